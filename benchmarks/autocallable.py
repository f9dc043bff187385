"""The grid pricer against plain Monte Carlo, and revaluation against pricing."""

from dataclasses import replace

import numpy as np
import pandas as pd

import cvarhedge as ch
from benchmarks.cases import NOTE
from benchmarks.harness import report, timed

ERROR, CLOSES, BATCH = 5e-4, 126, 4000
TWO = replace(NOTE, strikes=[0.90, 0.90, 0.85, 0.85, 0.80, 0.80], coupon=0.08)
INDEX = ch.Market(volatility=[0.2], dividend=[0.04], rate=0.015)
PAIR = ch.Market(volatility=[0.2, 0.3], dividend=[0.01, 0.04], rate=0.02, correlation=0.6)
CASES = {"one": (NOTE, INDEX, 0.98409), "two": (TWO, PAIR, 0.92737)}  # values from 12 million paths
KNOWN_TO = {"one": 5e-5, "two": 8e-5}  # their standard errors
DESCRIBED = {
    "one": "one index: volatility 20%, dividend 4%, rate 1.5%; strikes 95 95 85 85 80 80, "
    "barrier 60, coupon 7%",
    "two": "two indices (`models/price.toml`)",
}
# The age of the note, and its level. At 2.48 years an observation falls inside the horizon.
STAGES = (0.0, 1.0), (1.2, 0.65), (2.48, 0.7), (2.6, 0.65), (2.9, 0.65)


def plain_monte_carlo(note: ch.Autocallable, market: ch.Market) -> tuple[float, int]:
    """The value alone, from batches of daily paths until its standard error is ``ERROR``.

    It is given its best chance: batches fit in the cache, and redeemed paths are dropped.
    """
    names, generator = market.underlyings, np.random.default_rng(0)
    volatility = np.array([market._of("volatility", name) for name in names])
    dividend = np.array([market._of("dividend", name) for name in names])
    drift = ((market.rate - dividend - volatility**2 / 2) / 252)[:, None]
    root = volatility[:, None] * np.linalg.cholesky(market._correlations(names)) / np.sqrt(252)
    total, squares, count = 0.0, 0.0, 0
    while not count or squares / count - (total / count) ** 2 > ERROR**2 * count:
        logs, lowest, paid = np.zeros((len(names), BATCH)), np.zeros(BATCH), []
        for years, strike in zip(note.observations, note.strikes, strict=True):
            for _ in range(CLOSES):
                logs += drift + np.dot(root, generator.standard_normal(logs.shape))
                np.minimum(lowest, logs.min(axis=0), out=lowest)
            worst, discount = np.exp(logs.min(axis=0)), np.exp(-market.rate * years)
            payout, alive = 1 + note.coupon * years, worst < strike
            paid.append(np.full((~alive).sum(), discount * payout))
            logs, lowest, worst = np.ascontiguousarray(logs[:, alive]), lowest[alive], worst[alive]
        paid.append(discount * np.where(lowest < np.log(note.knock_in), worst, payout))
        values = np.concatenate(paid)
        total, squares, count = total + values.sum(), squares + values @ values, count + BATCH
    return total / count, count


def pricing_row(name: str) -> list[str]:
    note, market, known = CASES[name]
    grid, found = timed(lambda: ch.price(note, market), 7)
    plain, (value, paths) = timed(lambda: plain_monte_carlo(note, market), 3)
    return [
        name,
        f"{grid:.3g} s, off by {abs(found.value - known):.0e}",
        f"{plain:.3g} s, {paths:,} paths, off by {abs(value - known):.0e}",
        f"{plain / grid:.1f}x",
    ]


def value_row(name: str) -> list[str]:
    note, market, known = CASES[name]
    grid, drawn = ch.price(note, market), ch.price(note, market, method="monte-carlo")
    figures = f"{grid.value:.5f}", f"{drawn.value:.5f} ± {drawn.standard_error:.5f}"
    return [DESCRIBED[name], f"{known:.5f} ± {KNOWN_TO[name]:.5f}", *figures]


def revaluation_row(name: str, age: float, level: float) -> list[str]:
    note, market, _ = CASES[name]
    note, market = replace(note, age=age), replace(market, spot=level)
    shape = 100_000, len(market.underlyings)
    returns = pd.DataFrame(np.expm1(0.04 * np.random.default_rng(0).standard_t(5, shape)))
    pricing, _ = timed(lambda: ch.price(note, market), 7)
    revaluing, _ = timed(lambda: ch.revalue(note, market, returns, horizon=10), 7)
    stage = f"{age:g} years on, at {level:.0%}" if age else "at issue"
    return [name, stage, f"{pricing:.3g} s", f"{revaluing:.3g} s", f"{revaluing / pricing:.2f}"]


if __name__ == "__main__":
    report(
        "note-pricers",
        ["note, at issue", "12 million plain paths", "grid", "Monte Carlo, default paths"],
        [value_row(name) for name in CASES],
    )
    report(
        "autocallable",
        ["underlyings", "grid, with all Greeks", "plain Monte Carlo, value only", "speed-up"],
        [pricing_row(name) for name in CASES],
    )
    report(
        "autocallable-revaluation",
        ["underlyings", "note", "one pricing", "100,000 scenarios of 10 days", "in pricings"],
        [revaluation_row(name, *stage) for name in CASES for stage in STAGES],
    )
