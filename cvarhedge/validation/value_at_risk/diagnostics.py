"""What a series of returns says about the model it needs, before any is fitted."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

from cvarhedge.risk import Array
from cvarhedge.validation.scorecard import SIGNIFICANCE

LAGS = 10
# For each test: what a rejection means, and what its absence does.
_READINGS = {
    "Jarque-Bera": ("not normal", "normal will do"),
    "Ljung-Box, returns": ("autocorrelated", "no autocorrelation found"),
    "Ljung-Box, squares": ("volatility clusters", "no clustering found"),
    "ARCH-LM": ("volatility clusters", "no clustering found"),
    "ADF": ("stationary", "may have a unit root"),
    "Phillips-Perron": ("stationary", "may have a unit root"),
    "Cross-correlation": ("rises and falls move volatility unequally", "no asymmetry found"),
}


def moments(returns: pd.Series) -> dict[str, float]:
    """The usual summary; kurtosis is 3 for a normal law."""
    from scipy import stats

    return {
        "days": len(returns),
        "mean": returns.mean(),
        "sd": returns.std(),
        "min": returns.min(),
        "max": returns.max(),
        "skewness": stats.skew(returns),
        "kurtosis": stats.kurtosis(returns, fisher=False),
    }


def diagnostics(returns: Array) -> pd.DataFrame:
    """Each test's statistic and p-value, and what it says at the 5% level."""
    from arch.unitroot import ADF, PhillipsPerron
    from arch.utility.exceptions import InfeasibleTestException
    from scipy import stats
    from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch
    from statsmodels.tsa.stattools import ccf

    scaled = returns / returns.std()
    residuals = scaled[1:] - np.polyval(np.polyfit(scaled[:-1], scaled[1:], 1), scaled[:-1])
    tests = {"Jarque-Bera": tuple(stats.jarque_bera(scaled))}
    for name, values in (("returns", scaled), ("squares", scaled**2)):
        tests[f"Ljung-Box, {name}"] = tuple(acorr_ljungbox(values, lags=[LAGS]).iloc[0])
    with warnings.catch_warnings():  # statsmodels is moving from tuples to named results
        warnings.simplefilter("ignore", FutureWarning)
        tests["ARCH-LM"] = tuple(het_arch(residuals, nlags=LAGS))[:2]
    for name, test in (("ADF", ADF(scaled)), ("Phillips-Perron", PhillipsPerron(scaled))):
        try:
            tests[name] = test.stat, test.pvalue
        except InfeasibleTestException:  # a series that hardly ever moves
            tests[name] = np.nan, np.nan
    # Today's squared residual against each earlier residual, pooled as in Box and Pierce's test.
    leverage = ccf(residuals**2, residuals, adjusted=False)[1 : LAGS + 1]
    pooled = len(residuals) * (leverage @ leverage)
    tests["Cross-correlation"] = pooled, stats.chi2.sf(pooled, LAGS)

    table = pd.DataFrame(tests, ["statistic", "pvalue"]).T.rename_axis("test")
    table["reading"] = [
        "cannot be computed" if np.isnan(p) else _READINGS[name][int(p >= SIGNIFICANCE)]
        for name, p in table["pvalue"].items()
    ]
    return table
