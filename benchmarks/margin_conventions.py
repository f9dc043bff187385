"""How the mean GARCH margin depends on choices that the published comparison leaves unstated."""

import numpy as np
from scipy import signal, stats

import cvarhedge as ch
from benchmarks.harness import real, report
from cvarhedge.volatility import rolling_forecasts

START, END, WINDOW = "2012-01-02", "2016-06-15", 750
PRINTED = {"kospi200": 3.12, "skhynix": 7.65}


def sigma_of_raw_returns(returns, day, fit):
    """The paper's recursion, which has no mean, run over the window before ``day``."""
    past = returns[:day].to_numpy()[-WINDOW - 1 : -1]
    news = fit["omega"] + fit["alpha"] * past**2
    return np.sqrt(
        signal.lfilter([1], [1, -fit["beta"]], news, zi=[fit["beta"] * past.var()])[0][-1]
    )


def mean_rates(name):
    close = ch.read_prices(real(f"{name}_ohlc"))["close"][:END]
    returns = np.log(close[close > 0]).diff(2).dropna()
    zero, constant, ar1 = (
        rolling_forecasts(returns, window=WINDOW, dist="t", mean=mean, start=START)
        for mean in ("zero", "constant", "ar1")
    )
    sigmas = {
        "here: a zero mean, and sigma is the standard deviation": zero.sigma,
        "a constant mean": constant.sigma,
        "the t law's scale in place of its deviation, sigma·√(1 - 2/nu)": zero.sigma
        * np.sqrt(1 - 2 / zero.parameters["nu"]),
        "parameters fitted with an AR(1) mean, run without it": [
            sigma_of_raw_returns(returns, *fitted) for fitted in ar1.parameters.iterrows()
        ],
        "one fit to the tested days, which looks ahead": ch.fit_volatility(
            returns[START:], dist="t", mean="zero"
        ).sigma,
    }
    rates = {
        way: 100 * stats.t.ppf(0.995, WINDOW) * np.mean(sigma) for way, sigma in sigmas.items()
    }
    return rates | {"printed": PRINTED[name]}


def main():
    rates = [mean_rates(name) for name in PRINTED]
    rows = [[way, *(f"{product[way]:.2f}" for product in rates)] for way in rates[0]]
    report("margin-conventions", ["mean rate at 99%, in percent", "KOSPI200", "SK Hynix"], rows)


if __name__ == "__main__":
    main()
