"""Volatility models: fit one, forecast with it, or roll it through time."""

from cvarhedge.volatility.fit import VolatilityFit, fit_volatility
from cvarhedge.volatility.laws import ErrorLaw
from cvarhedge.volatility.ranges import rogers_satchell, yang_zhang
from cvarhedge.volatility.rolling import RollingForecasts, rolling_forecasts, rolling_volatility

__all__ = [
    "ErrorLaw",
    "RollingForecasts",
    "VolatilityFit",
    "fit_volatility",
    "rogers_satchell",
    "rolling_forecasts",
    "rolling_volatility",
    "yang_zhang",
]
