"""Notes on three underlyings in 10,000 simulated scenarios: error against nested pricing, and time.

The parts are times and errors, which prices the scenarios one by one and takes minutes.
"""

import resource
from dataclasses import replace

import numpy as np
import pandas as pd

import cvarhedge as ch
from benchmarks.harness import map_rows, report, run_parts, timed
from cvarhedge.instruments.moves import Moves
from cvarhedge.instruments.notes.monte_carlo import simulate

NAMES, HORIZON, SAMPLE = ["A", "B", "C"], 10, 15
MARKET = ch.Market(
    underlyings=NAMES,
    spot=1.0,
    volatility=[0.2, 0.3, 0.25],
    dividend=[0.01, 0.04, 0.02],
    rate=0.02,
    correlation=[[1, 0.6, 0.7], [0.6, 1, 0.5], [0.7, 0.5, 1]],
)
NOTE = ch.Autocallable(
    observations=[0.5, 1.0, 1.5, 2.0, 2.5, 3.0],
    strikes=[0.9, 0.9, 0.85, 0.85, 0.8, 0.8],
    coupon=0.08,
    knock_in=0.6,
)
MONTHLY = {
    "observations": np.arange(1, 37) / 12,
    "strikes": [None if month % 6 else NOTE.strikes[month // 6 - 1] for month in range(1, 37)],
    "coupon_barrier": 0.65,
    "memory": True,
}
SHOCKS = {"horizon": HORIZON, "volatility_shock": 0.8, "shock_correlation": -0.7}


def at(levels: list[float], **terms: object) -> ch.Autocallable:
    return replace(NOTE, initial=[1 / level for level in levels], **terms)


CASES = {
    "at issue": NOTE,
    "near the barrier": at([0.8, 0.65, 0.7], age=1.2),
    "two days from an observation": at([0.95, 0.9, 0.92], age=1 - 12 / 252),
    "near barrier and maturity": at([0.75, 0.66, 0.68], age=2.8),
    "lizard": at([0.95, 0.9, 0.92], lizard_barrier=[0.85, 0.8], lizard_coupon=0.16),
    "monthly coupons with memory": at([0.9, 0.75, 0.8], **MONTHLY),
}


def scenarios(count: int = 10_000) -> pd.DataFrame:
    """Student's t with five degrees of freedom, at the market's covariance."""
    generator = np.random.default_rng(0)
    normals = generator.multivariate_normal(np.zeros(3), MARKET.correlation, count)
    fat = normals * np.sqrt(3 / generator.chisquare(5, (count, 1)))
    spread = np.array([*MARKET.volatility.values()]) * np.sqrt(HORIZON / 252)
    return pd.DataFrame(np.expm1(fat * spread), columns=NAMES)


def nested(note: ch.Autocallable, returns: pd.DataFrame, rows: np.ndarray) -> np.ndarray:
    """The P&L of some scenarios, each priced by Monte Carlo at its own levels and volatilities."""
    moves, today = Moves(returns, MARKET, followed=NAMES, **SHOCKS), note._state(MARKET)
    closes = [[moves.log_growth(name, day) for name in NAMES] for day in range(1, HORIZON + 1)]
    levels = today.levels[:, None] * np.exp(closes)
    factors = np.array([moves.volatility_factor(name) for name in NAMES])
    # Paths are few where they are dear, and many near maturity, where the payoff jumps most.
    values, paths = [], 2**15 if (note.age or 0) < 2.5 else 2**18
    for row in rows:
        lowest = {"lowest": levels[:, :, row].min(), "initial": None}
        later = replace(note, age=(note.age or 0) + HORIZON / 252, **lowest)
        volatility = today.volatility * factors[:, row]
        market = replace(MARKET, spot=levels[-1, :, row], volatility=volatility)
        values.append(simulate([later._state(market)], paths, int(row))[0].mean())
    return np.array(values) - simulate([today], 8 * paths, 0)[0].mean()


def error_row(name: str) -> list[str]:
    note, returns = CASES[name], scenarios()
    pnl = ch.revalue(note, MARKET, returns, **SHOCKS).pnl.iloc[:, 0].to_numpy()
    # Scenarios are independent, so the first ones are a random sample. Each tail is its worst 1%.
    order, spaced = pnl.argsort(), np.linspace(0, 99, SAMPLE).astype(int)
    rows = np.array([np.arange(SAMPLE), order[spaced], order[::-1][spaced]])
    errors = pnl[rows] - nested(note, returns, rows.ravel()).reshape(rows.shape)
    spreads = np.sqrt(np.mean(errors**2, axis=1))
    return [name, f"{pnl.std():.1%}", *(f"{x:.3%}" for x in (*spreads, np.abs(errors).max()))]


def book(count: int = 100) -> list[ch.Autocallable]:
    """Notes of every age, each with its own fixings, barrier and coupon; a fifth are lizards."""
    generator, notes = np.random.default_rng(1), []
    for number in range(count):
        levels = generator.uniform(0.68, 1.0) * generator.uniform(0.92, 1.15, 3)
        terms = {"knock_in": generator.choice([0.5, 0.55, 0.6]), "name": str(number)}
        terms |= {"age": generator.uniform(0, 2.9), "coupon": generator.uniform(0.04, 0.1)}
        lizard = {"lizard_barrier": [0.8, 0.75], "lowest": levels.min()} if not number % 5 else {}
        notes.append(at(levels, **terms, **lizard))
    return notes


def time_row(name: str, notes: object, repeats: int) -> list[str]:
    seconds, _ = timed(lambda: ch.revalue(notes, MARKET, scenarios(), **SHOCKS), repeats)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return [name, f"{seconds:.2f} s", f"{memory:.1f} GB"]


def errors() -> None:
    header = ["error, all", "holder's worst 1%", "issuer's worst 1%", "largest"]
    report("worst-of-errors", ["note", "sd of P&L", *header], map_rows(error_row, [*CASES]))


def times() -> None:
    rows = [time_row(name, note, 2) for name, note in CASES.items()]
    rows.append(time_row("a book of 100", book(), 1))
    report("worst-of-times", ["note", "time", "peak memory of the process"], rows)


if __name__ == "__main__":
    run_parts({"times": times, "errors": errors})
