"""A tracker through time: the rolling study, one fund's backtest, and this week's orders."""

from cvarhedge.backtest.tracker.fund import backtest_tracker
from cvarhedge.backtest.tracker.orders import rebalance
from cvarhedge.backtest.tracker.windows import study

__all__ = ["backtest_tracker", "rebalance", "study"]
