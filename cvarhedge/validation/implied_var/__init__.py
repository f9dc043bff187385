"""Option-implied VaR against time-series VaR, on horizons that do not overlap."""

from cvarhedge.validation.implied_var.result import ImpliedBacktest
from cvarhedge.validation.implied_var.study import backtest_implied

__all__ = ["ImpliedBacktest", "backtest_implied"]
