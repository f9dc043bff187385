"""How well the trackers do out of sample, what the tie-break saves, and a 50-name tracker.

Needs skfolio. Name parts to run only those: weekly, other, turnover, names, limit. Each takes a
minute or two, except ``weekly``, which fits every week of three markets.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import cvarhedge as ch
from benchmarks.harness import map_rows, real, report, run_parts, timed

WINDOW, HORIZON = 300, 252
MARKETS = {
    "S&P 500": "sp500_members_adjusted",
    "KOSPI200": "kospi200_members",
    "Hang Seng": "hsi_members",
}
Markets = Iterator[tuple[str, pd.DataFrame]]


def read(file: str) -> pd.DataFrame:
    """The index is the first column."""
    return ch.read_prices(real(file))


def three_markets() -> Markets:
    return ((name, read(file)) for name, file in MARKETS.items())


def other_markets() -> Markets:
    """Data on which no setting was chosen."""
    yield "S&P 500 without dividends", read("sp500_members_close")
    generator = np.random.default_rng(0)
    for (name, prices), count in zip(three_markets(), (100, 100, 30), strict=True):
        yield f"{name}, windows 40 days later", prices.iloc[40:]
        some = 1 + generator.choice(prices.shape[1] - 1, count, replace=False)
        yield f"{name}, {count} members at random", prices.iloc[:, [0, *some]]
    members = read("sp500_members_close").iloc[:, 1:201]
    priced = members.iloc[:, :30].sum(axis=1)
    yield "30 US stocks by price, 24 on offer", pd.concat([priced, members.iloc[:, :24]], axis=1)
    even = (1 + members.pct_change().mean(axis=1).fillna(0)).cumprod()
    yield "200 US stocks evenly, 150 on offer", pd.concat([even, members.iloc[:, :150]], axis=1)
    yield "Simulated sample", ch.read_prices("sample:simulated-market")


def held_error(prices: pd.DataFrame, day: pd.Timestamp, weights: np.ndarray) -> float:
    growth = (prices[day:].iloc[: HORIZON + 1] / prices.loc[day]).to_numpy()
    return np.diff(np.log(growth[:, 1:] @ weights / growth[:, 0])).std(ddof=1) * 252**0.5


def skfolio_error(prices: pd.DataFrame, days: pd.Index) -> float:
    from skfolio.optimization import BenchmarkTracker

    def error(day: pd.Timestamp) -> float:
        returns = prices[:day].iloc[-WINDOW:].pct_change().to_numpy()[1:]
        weights = BenchmarkTracker().fit(returns[:, 1:], returns[:, 0]).weights_
        return held_error(prices, day, weights)

    return float(np.mean(map_rows(error, days)))


def errors(table: str, markets: Markets, step: int) -> None:
    rows = []
    for name, prices in markets:
        level, changes = (
            ch.study(prices.iloc[:, 1:], prices.iloc[:, 0], objective=objective, step=step)
            for objective in ("level", "changes")
        )
        rivals = level.tracking_error, skfolio_error(prices, level.windows.index)
        shown = [f"{error:.3%}" for error in (*rivals, changes.tracking_error)]
        gains = [f"{1 - changes.tracking_error / rival:.1%}" for rival in rivals]
        rows.append([name, len(level.windows), *shown, *gains])
    header = ["market", "windows", "level", "skfolio", "changes", "below level", "below skfolio"]
    report(table, header, rows)


def turnover() -> None:
    rows = []
    for name, prices in three_markets():
        year = prices.iloc[: WINDOW + HORIZON]
        for objective in ("level", "changes"):
            funds = [
                ch.backtest_tracker(year, year.columns[0], objective=objective, **ties)
                for ties in ({"tie_break": 0.0}, {})
            ]
            figures = [f"{fund.turnover:.0%}" for fund in funds]
            rows.append([name, objective, *figures, *(f"{f.tracking_error:.2%}" for f in funds)])
    header = ["turnover without", "with the tie-break", "tracking error without", "with"]
    report("tie-break", ["market, one year of weeks", "objective", *header], rows)


def fifty_names() -> None:
    prices, rows = read(MARKETS["S&P 500"]), []
    for objective in ("level", "changes"):
        settings = {"objective": objective, "terms": [ch.MaxNames(50)]}
        seconds, tracker = timed(lambda s=settings: ch.track(prices[:WINDOW], "SP500", **s), 1)
        error = held_error(prices, prices.index[WINDOW - 1], tracker.weights.to_numpy())
        names = (tracker.weights > 0).sum()
        rows.append([objective, names, f"{seconds:.0f}", f"{tracker.gap:.2%}", f"{error:.2%}"])
    report("fifty-names", ["objective", "names", "s", "gap", "tracking error next year"], rows)


def cvar_limit() -> None:
    rows = []
    for name, prices in three_markets():
        study = ch.study(prices, prices.columns[0], objective="changes", cvar_limit=0.001, step=80)
        figures = study.limits[["tracking_error", "shortfall_cvar"]].to_numpy().T.ravel()
        rows.append([name, *(f"{figure:.2%}" for figure in figures)])
    header = ["TE, no limit", "limit 0.001", "realised CVaR, no limit", "limit 0.001"]
    report("cvar-limit", ["Windows 80 days apart", *header], rows)


PARTS = {
    "weekly": lambda: errors("tracking-error-weekly", three_markets(), 5),
    "other": lambda: errors("tracking-error-other", other_markets(), 80),
    "turnover": turnover,
    "names": fifty_names,
    "limit": cvar_limit,
}

if __name__ == "__main__":
    run_parts(PARTS)
