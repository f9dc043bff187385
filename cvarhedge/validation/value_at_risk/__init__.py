"""VaR and CVaR from several models, backtested side by side."""

from cvarhedge.validation.value_at_risk.result import VarBacktest
from cvarhedge.validation.value_at_risk.study import backtest_var

__all__ = ["VarBacktest", "backtest_var"]
