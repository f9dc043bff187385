"""Margin rates for 106 products over 1,098 days, against a plain loop over arch.

No real table at hand has the 1,850 days that this takes, so the prices are simulated: GARCH with
Student-t shocks and other parameters for each product.

The plain loop runs on one core, and is timed on a random sample of the products' days. The
likelihood of overlapping returns often has two peaks, and where arch stops on the lower one the
GARCH rates differ; the last column counts the rates that agree.
"""

import warnings

import numpy as np
import pandas as pd
from arch import arch_model
from scipy import stats
from threadpoolctl import threadpool_limits

import cvarhedge as ch
from benchmarks.harness import report, timed

PRODUCTS, DAYS, WINDOW, BETA, SAMPLE = 106, 1098, 750, 0.99, 200


def simulated_prices(rng):
    days = DAYS + WINDOW + 200
    alpha, persistence = rng.uniform(0.03, 0.12, PRODUCTS), rng.uniform(0.93, 0.99, PRODUCTS)
    degrees, usual = rng.uniform(4, 10, PRODUCTS), rng.uniform(0.004, 0.025, PRODUCTS)
    returns = rng.standard_t(degrees, (days, PRODUCTS)) * np.sqrt(1 - 2 / degrees)
    variance = np.ones(PRODUCTS)
    for day in returns:
        day *= np.sqrt(variance)
        variance = 1 - persistence + alpha * day**2 + (persistence - alpha) * variance
    dates, names = pd.bdate_range("2008-01-01", periods=days), [f"P{n}" for n in range(PRODUCTS)]
    return pd.DataFrame(100 * np.exp(np.cumsum(usual * returns, axis=0)), dates, names)


def plain_rates(history):
    """One day's four rates from the 750 two-day returns before it."""
    z, t = stats.norm.ppf((1 + BETA) / 2), stats.t.ppf((1 + BETA) / 2, WINDOW)
    krx = max(abs(history[-n:].mean()) + z * history[-n:].std(ddof=1) for n in (60, 120, 250))
    variance = history.var()
    for move in history:
        variance = 0.94 * variance + 0.06 * move**2
    fit = arch_model(100 * history, mean="Zero", dist="t").fit(disp="off", show_warning=False)
    garch = np.sqrt(fit.forecast().variance.iloc[-1, 0]) / 100
    return krx, np.quantile(np.abs(history[-250:]), BETA), t * np.sqrt(variance), t * garch


def main():
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(0)
    prices = simulated_prices(rng)
    days = prices.index[WINDOW + 2 :][-DAYS:]
    ch.margin(prices.iloc[: WINDOW + 20, 0])  # compiled once per installation, so not timed
    seconds, result = timed(lambda: ch.margin(prices, start=days[0], workers=2), repeats=1)

    returns = np.log(prices).diff(2)
    sample = list(zip(rng.choice(prices.columns, SAMPLE), rng.choice(days, SAMPLE), strict=True))
    histories = [returns[name].loc[:day].to_numpy()[-WINDOW - 1 : -1] for name, day in sample]
    plain_rates(histories[0])
    with threadpool_limits(1):
        sampled, plain = timed(lambda: [plain_rates(history) for history in histories], repeats=2)
    baseline = sampled / SAMPLE * PRODUCTS * len(days)
    gaps = np.abs([result.rates[name].loc[day] for name, day in sample] / np.array(plain) - 1)
    row = [
        f"{PRODUCTS} simulated products x {len(days):,} days",
        f"{seconds:.1f}",
        f"{baseline:,.0f}",
        f"{baseline / seconds:.0f}x",
        f"{gaps[:, :3].max():.0e}",
        f"{np.median(gaps[:, 3]):.0e}",
        f"{np.mean(gaps[:, 3] < 0.01):.0%}",
    ]
    header = [
        "four models",
        "cvarhedge, two cores (s)",
        f"plain loop, one core, from {SAMPLE} fits (s)",
    ]
    header += ["faster", "largest gap: KRX, HS, EWMA", "median gap: GARCH", "GARCH within 1%"]
    report("margin", header, [row])


if __name__ == "__main__":
    main()
