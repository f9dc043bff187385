"""Option hedges on real chains: ``python -m benchmarks.options [PART ...]``.

The parts are surface, txo, etf, txo-closes, etf-closes, crash and speed. Losses are in basis points
of one contract's notional, and every setting that is not a cost is the default.
"""

from __future__ import annotations

import time
from functools import partial

import numpy as np
import pandas as pd
import psutil
from scipy import stats

import cvarhedge as ch
from benchmarks.harness import real, report, run_parts, timed
from cvarhedge.backtest.options.books import NAMED, books_of
from cvarhedge.backtest.options.strategies import DESK_RULES, LEAST_CVAR

# A round trip on TAIEX costs the spread and 0.4 points, or 2 points in the forward. On the SSE it
# costs 2 yuan and 0.25% of the premium each way.
MARKETS = {
    "txo": ("options_txo_2015_2020", 50, {"fee": 10, "future_spread": 0.00016}, 2),
    "etf": ("options_50etf_2015_2024", 10_000, {"fee": 2, "future_spread": 0.00007}, 5),
}
WARM_UP = 380  # days of chains before the first hedge


def chains(name: str) -> pd.DataFrame:
    return ch.read_chain(real(name))


def surface() -> pd.DataFrame:
    """The share of two-sided quotes out of the money, 7 days to 2 years, priced in their spread."""
    rows = {}
    for day, chain in chains("options_spx_chains").groupby("date"):
        began = time.process_time()
        fitted, seconds, inside = ch.fit_surface(chain), time.process_time() - began, []
        quoted = chain[(chain.bid > 0) & (chain.ask >= chain.bid)]
        quoted = quoted[(quoted.expiry - day).dt.days.between(7, 730)]
        for (expiry, root), quotes in quoted.groupby(["expiry", "root"]):
            quotes = quotes[(quotes.type == "C") == (quotes.strike > fitted.forward(expiry))]
            prices = fitted.price(quotes.type, quotes.strike, expiry, root=root)
            inside += list((quotes.bid <= prices) & (prices <= quotes.ask))
        rows[day.date()] = {
            "quotes": len(inside),
            "inside, %": 100 * np.mean(inside),
            "seconds": seconds,
        }
    return pd.DataFrame(rows).T


def trial(market: str) -> pd.DataFrame:
    """Realised CVaR after costs, by strategy and book."""
    name, multiplier, costs, step = MARKETS[market]
    history, columns = ch.OptionHistory(chains(name), multiplier=multiplier), {}
    for book in NAMED:
        test = ch.backtest_options(book, history, start=history.dates[WARM_UP], step=step, **costs)
        points = (1e4 * test.periods.loss / test.periods.unit).unstack("strategy")
        realised, own = points.apply(ch.cvar, beta=0.95), test.statistics.loc[LEAST_CVAR]
        interval = test.differences / own.cvar
        best = realised[list(DESK_RULES)].idxmin()
        columns[book] = {
            **realised[test.statistics.index],
            "over the best rule": realised[LEAST_CVAR] / realised[best],
            "losses over the forecast, %": 100 * own.over_cvar,
            "Kupiec p": own.kupiec_p,
            "best rule's excess, low": interval.low[best],
            "minimum variance's excess, low": interval.low["minimum-variance"],
            "minimum variance's excess, high": interval.high["minimum-variance"],
            "periods": own.periods,
            "estimated marks": own.estimated,
        }
    table = pd.DataFrame(columns)
    ratio, breaches = "over the best rule", "losses over the forecast, %"
    means = {ratio: stats.gmean(table.loc[ratio]), breaches: table.loc[breaches].mean()}
    return table.assign(mean=pd.Series(means))


def closes_only(market: str) -> pd.DataFrame:
    """Each hedge sees that day's chain and the index's closes, and is marked on the later chain."""
    name, multiplier, costs, step = MARKETS[market]
    panel = chains(name)
    closes = panel.groupby("date").underlying.first()
    whole, rows = ch.OptionHistory(panel, multiplier=multiplier), []
    for day, end in list(zip(whole.dates, whole.dates[5:], strict=False))[WARM_UP :: 2 * step + 1]:
        today = ch.OptionHistory(
            panel[panel.date == day], multiplier=multiplier, prices=closes[:day]
        )
        for book in NAMED:
            if len(lines := books_of(book, whole)(whole, day)):
                hedge = ch.hedge_options(lines, today, lot=0, **costs)
                loss, unit = realised_loss(whole, day, end, lines, hedge.positions)
                rows.append((book, 1e4 * (loss + 2 * hedge.cost) / unit, loss > hedge.cvar))
    books = pd.DataFrame(rows, columns=["book", "loss", "over"]).groupby("book", sort=False)
    found = {
        "least-cvar": books.loss.apply(ch.cvar, beta=0.95),
        "losses over the forecast, %": 100 * books.over.mean(),
    }
    return pd.DataFrame(found | {"periods": books.size()}).T


def realised_loss(
    history: ch.OptionHistory, day: pd.Timestamp, end: pd.Timestamp, *books: pd.DataFrame
) -> tuple[float, float]:
    """The loss from mark to mark, and one contract's notional."""
    now = history._priced(books_of(pd.concat(books), history).lines, day)
    later = history._later(now, day, end)
    loss = now.contracts @ (now.mark * now["size"] - later.mark * later["size"])
    return float(loss), float((now.forward * now["size"]).mean())


def crash() -> pd.DataFrame:
    """SPX hedges made just before 5 February 2018, from 21 calm days of one expiry's chains."""
    history, rows = ch.OptionHistory(chains("options_spx_2018_panel")), {}
    for day in ("2018-02-01", "2018-02-02"):
        for horizon in (2, 5):
            end = history.dates[history.dates.get_loc(day) + horizon]
            for book in NAMED:
                test = ch.backtest_options(
                    book, history, horizon=horizon, start=day, end=end, fee=1
                )
                points = 1e4 * test.periods.loss / test.periods.unit
                rows[f"{day}, {horizon} closes, {book}"] = points.droplevel("date")[
                    test.statistics.index
                ]
    return pd.DataFrame(rows).T


def speed() -> pd.DataFrame:
    """Seconds, and the process's memory afterwards."""
    panel, found = chains(MARKETS["txo"][0]), {}

    def prepared() -> ch.OptionHistory:
        history = ch.OptionHistory(panel, multiplier=50)
        history._records[""].observed(5)
        return history

    seconds, history = timed(prepared, 1)
    found[f"prepare {len(panel):,} quotes of {len(history.dates):,} days, seconds"] = seconds
    day = history.dates[-1]
    book = books_of("dealer", history)(history, day).assign(contracts=lambda t: 100 * t.contracts)
    candidates = panel[(panel.date == day) & (panel.expiry > day) & (panel.bid > 0)]
    candidates = candidates.nlargest(200, "volume")
    for name, lot in (("fractional", 0), ("whole", 1)):
        hedge = partial(ch.hedge_options, book, history, lot=lot, fee=10, candidates=candidates)
        found[f"{name} hedge among {len(candidates)} candidates, seconds"] = timed(hedge)[0]
    found["memory, GB"] = psutil.Process().memory_info().rss / 1e9
    return pd.Series(found).to_frame("measured")


PARTS = {
    "surface": surface,
    "txo": lambda: trial("txo"),
    "etf": lambda: trial("etf"),
    "txo-closes": lambda: closes_only("txo"),
    "etf-closes": lambda: closes_only("etf"),
    "crash": crash,
    "speed": speed,
}


def show(part: str) -> None:
    table = PARTS[part]()
    rows = [[label, *map(rounded, row)] for label, row in table.iterrows()]
    report(f"options-{part}", ["", *table.columns], rows)


def rounded(value: float) -> str:
    if np.isnan(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


if __name__ == "__main__":
    run_parts({part: partial(show, part) for part in PARTS})
