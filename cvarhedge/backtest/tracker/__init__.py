"""A tracker through time: the rolling study, one fund's backtest, and this week's orders."""

from cvarhedge.backtest.tracker.running.fund import backtest_tracker
from cvarhedge.backtest.tracker.studies.windows import study
from cvarhedge.backtest.tracker.week.orders import rebalance

__all__ = ["backtest_tracker", "rebalance", "study"]
