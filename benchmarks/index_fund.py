"""A fund that knows its index's weights, on real prices; and the check for undeclared splits.

Name parts to run only those: ivv, other, speed, jumps. ``jumps`` needs skfolio, for its prices.
"""

import resource
import sys

import numpy as np
import pandas as pd

import cvarhedge as ch
from benchmarks.harness import map_rows, real, report, run_parts, timed
from cvarhedge.models.tracking.history import History
from cvarhedge.models.tracking.history.jumps import find_jumps

COSTS = ch.TransactionCost(5e-4)
HEADER = ["names", "tracking error", "turnover", "realised / forecast", "the largest names"]


def read(file: str) -> pd.DataFrame:
    return ch.read_prices(real(file))


def ivv() -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Prices as traded, weights and splits."""
    file = real("ivv_holdings_daily")
    return ch.read_prices(file), ch.read_index_weights(file), ch.read_actions(file)


def largest_names(history: History, names: int) -> str:
    """The simple rule: the largest names, scaled by sector. It trades free, and at once."""
    assert history.weights is not None
    held, errors, traded = np.zeros(len(history.tickers)), [], 0.0
    known = history.weights.sectors(len(history.dates) - 1)
    sectors = 0 * held if known is None else known.reindex(history.tickers).fillna("").to_numpy()
    for row in range(260, len(history.dates) - 1):
        if (row - 260) % 5 == 0:
            weights = pd.Series(history.weights.by_day[row])
            ranks = (weights * np.where(held > 0, 1.5, 1)).rank(ascending=False, method="first")
            kept = weights * (ranks <= names)
            scale = weights.groupby(sectors).transform("sum") / kept.groupby(sectors).transform(
                "sum"
            )
            new = (kept * scale).fillna(0.0).to_numpy()
            new = new / new.sum()
            traded, held = traded + held.any() * np.abs(new - held).sum(), new
        held = held * np.nan_to_num(history.adjusted[row + 1] / history.adjusted[row])
        errors.append(held.sum() - history.index.iloc[row + 1] / history.index.iloc[row])
        held /= held.sum()
    return f"{np.std(errors) * 252**0.5:.3%}, {traded * 252 / len(errors):.0%}"


def rows_of(
    prices: pd.DataFrame, weights: pd.DataFrame, actions: pd.DataFrame | None, *sizes: int | None
) -> list[list[object]]:
    history = History(prices, None, None, weights, actions)
    known = {"index_weights": weights, "actions": actions, "start": prices.index[260]}

    def row(names: int | None) -> list[object]:
        terms = [COSTS] if names is None else [COSTS, ch.MaxNames(names)]
        fund = ch.backtest_tracker(prices, None, terms=terms, cash=1e9, **known)
        ratio = fund.tracking_error / fund.expected_tracking_error
        figures = [f"{fund.tracking_error:.3%}", f"{fund.turnover:.1%}", f"{ratio:.2f}"]
        return [names or "all", *figures, largest_names(history, names or len(history.tickers))]

    return map_rows(row, sizes)


def ivv_part() -> None:
    report("fund-ivv", HEADER, rows_of(*ivv(), None, 250, 100, 50))


def other_part() -> None:
    """No weights are published for these, so they are fitted to the real index once a year."""
    rows = []
    for market, file, sizes in (
        ("KOSPI200", "kospi200_members", (100, 40)),
        ("Hang Seng", "hsi_members", (20,)),
    ):
        prices = read(file).dropna(axis=1).iloc[:764]
        index = prices.columns[0]
        fits = {
            prices.index[row]: ch.track(prices[row - 260 : row + 1], index, objective="changes")
            for row in (260, 512)
        }
        weights = pd.DataFrame({day: fit.weights for day, fit in fits.items()}).T
        stocks = prices.drop(columns=index)
        rows += [[market, *row] for row in rows_of(stocks, weights, None, *sizes)]
    report("fund-other", ["market", *HEADER], rows)


def simulated_decision(count: int, names: int | None) -> float:
    """Seconds for a week's orders, in a fund that was bought a month earlier."""
    generator = np.random.default_rng(0)
    loadings = generator.normal(0, 0.003, (12, count)) + 0.01 * np.eye(12, 1)
    own = generator.uniform(0.008, 0.03, count) * generator.standard_t(5, (320, count))
    growth = np.exp((generator.normal(size=(320, 12)) @ loadings + own).cumsum(axis=0))
    prices = pd.DataFrame(50 * growth, pd.bdate_range("2024-01-01", periods=320)).add_prefix("S")
    asked = {
        "index_weights": prices[:1] * generator.lognormal(0, 1.6, count),
        "accept_jumps": prices.columns,  # the tails are fat, and nothing splits
        "terms": [COSTS] if names is None else [COSTS, ch.MaxNames(names)],
    }
    first, bought = timed(lambda: ch.rebalance(prices[:300], None, cash=1e9, **asked), 1)
    later, _ = timed(
        lambda: ch.rebalance(prices, None, holdings=bought.holdings, cash=1e7, **asked), 1
    )
    return max(first, later)


def speed_part() -> None:
    rows = [
        [f"One decision, 3,000 simulated stocks, {names or 'all'} names", f"{seconds:.1f} s"]
        for names in (None, 500)
        for seconds in [simulated_decision(3000, names)]
    ]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    rows.append(["The most memory that those took", f"{peak:.1f} GB"])
    data = ivv()
    seconds, _ = timed(lambda: rows_of(*data, 100), 1)
    rows.append(["The S&P 500 backtest with 100 names, 143 decisions", f"{seconds:.0f} s"])
    report("fund-speed", ["case", "measured"], rows)


def jumps_part() -> None:
    """Real moves that would stop the orders, and planted splits that would not."""
    from skfolio.datasets import load_sp500_dataset

    prices, weights, splits = ivv()
    dow = ch.read_prices(real("stocks_unadjusted_2006_2018"))
    twenty = load_sp500_dataset()
    markets = {
        "20 US stocks, 1990 to 2022": (twenty, None, None),
        "the same, February to April 2020": (twenty["2019-08":"2020-04"], None, None),
        "18 Dow stocks, 2006 to 2018": (dow, None, None),
        "S&P 500, 2010 to 2016": (read("sp500_members_adjusted"), None, None),
        "S&P 500, 2022 to 2026": (prices, None, splits),
        "the same, with daily weights": (prices, weights, splits),
    }
    generator, rows = np.random.default_rng(0), []
    for name, (stocks, known, actions) in markets.items():
        history = History(stocks, pd.Series(1.0, stocks.index), None, known, actions)
        days, everything = range(120, len(history.dates)), np.ones(len(history.tickers), bool)
        moves = np.abs(np.diff(np.log(history.adjusted[119:]), axis=0))
        large = np.sum(np.isfinite(moves) & (moves > np.log(1.25)))
        false = find_jumps(history, days, everything)
        caught = "" if known is not None else f"{planted_splits(history, generator):.0%}"
        rows.append([name, f"{history.traded[120:].sum():,}", large, len(false), caught or "-"])
        print(name, *false, sep="; ", file=sys.stderr)
    header = [
        "prices",
        "stock days",
        "moves past -20% or +25%",
        "taken for splits",
        "splits caught",
    ]
    report("fund-jumps", header, rows)


def planted_splits(history: History, generator: np.random.Generator, count: int = 200) -> float:
    """The share found of splits from 3 for 2 to 10 for 1, each on a random stock and day."""
    places, caught = np.argwhere(history.traded[120:] & history.traded[119:-1]), 0
    for day, stock in generator.choice(places, count):
        row, ratio = 120 + day, generator.choice([1.5, 2, 3, 4, 10, 0.1])
        history.adjusted[row:, stock] /= ratio
        alone = np.arange(len(history.tickers)) == stock
        caught += bool(find_jumps(history, range(row, row + 1), alone))
        history.adjusted[row:, stock] *= ratio
    return caught / count


if __name__ == "__main__":
    run_parts({"ivv": ivv_part, "other": other_part, "speed": speed_part, "jumps": jumps_part})
