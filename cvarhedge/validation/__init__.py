"""Which risk model can be trusted: tests of a forecast, and the backtests built on them."""

from cvarhedge.validation.accuracy import forecast_errors, mean_relative_bias
from cvarhedge.validation.coverage import christoffersen, independence, kupiec
from cvarhedge.validation.implied_var import backtest_implied
from cvarhedge.validation.margins import margin
from cvarhedge.validation.tail_severity import cvar_test
from cvarhedge.validation.traffic_light import basel
from cvarhedge.validation.transforms import berkowitz
from cvarhedge.validation.value_at_risk import backtest_var

__all__ = [
    "backtest_implied",
    "backtest_var",
    "basel",
    "berkowitz",
    "christoffersen",
    "cvar_test",
    "forecast_errors",
    "independence",
    "kupiec",
    "margin",
    "mean_relative_bias",
]
