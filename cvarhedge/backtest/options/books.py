"""The book of each period: fixed, rolled by a rule, or made by the user's function."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from cvarhedge.checks import check_choice
from cvarhedge.errors import DataError
from cvarhedge.market.calendar import DAYS_A_YEAR
from cvarhedge.market.contracts import greeks
from cvarhedge.models.options.lines import OptionBook, book_lines, read_lines
from cvarhedge.scenarios.options.history import OptionHistory

Rule: TypeAlias = Callable[[pd.DataFrame], pd.DataFrame]
"""From a day's quoted options to the book to hold."""
Books: TypeAlias = Callable[[OptionHistory, pd.Timestamp], pd.DataFrame]

_LEGS = {
    "straddle": {"type": ["C", "P"], "moneyness": 1.0, "contracts": -1},
    "put": {"type": ["P"], "delta": 0.1, "contracts": -1},
    "risk-reversal": {"type": ["P", "C"], "delta": 0.25, "contracts": [-1, 1]},
}
NAMED = (*_LEGS, "dealer")
_USUAL_DAYS, _FEWEST_DAYS, _DEALT = 73, 12, 20


def books_of(book: OptionBook | str | Rule, history: OptionHistory) -> Books:
    """What gives each day's book, which is empty on a day without one."""
    if isinstance(book, str):
        if check_choice("book", book, NAMED) == "dealer":
            return Chosen(dealer)
        book = pd.DataFrame(_LEGS[book]).assign(days=_USUAL_DAYS)
    if callable(book):
        return Chosen(book)
    if isinstance(book, pd.DataFrame) and "days" in book and "expiry" not in book:
        return Chosen(Rolled.checked(book))
    lines, others = book_lines(book, history, history.dates[0])
    if others:
        raise DataError("backtest_options takes options, futures and shares; replay takes notes.")
    if not lines["contracts"].any():
        raise DataError("The book holds nothing.")
    return Fixed(lines, _first_day(lines, history))


@dataclass(frozen=True, eq=False)
class Fixed:
    """The same contracts from the day ``first``, each until it expires."""

    lines: pd.DataFrame
    first: pd.Timestamp

    def __call__(self, history: OptionHistory, day: pd.Timestamp) -> pd.DataFrame:
        lines = self.lines[~(self.lines["expiry"] <= day) & (day >= self.first)]
        if not len(lines):
            return lines
        return history._adjusted(history._priced(lines, day), self.first, day)[lines.columns]


@dataclass(frozen=True, eq=False)
class Chosen:
    """A new book each period."""

    rule: Rule

    def __call__(self, history: OptionHistory, day: pd.Timestamp) -> pd.DataFrame:
        chain = pd.concat([history._listed(n, day) for n in history.underlyings], ignore_index=True)
        chain = chain.assign(
            date=day, days=(chain["years"] * DAYS_A_YEAR).round(), delta=greeks(chain)["delta"]
        )
        return read_lines(self.rule(chain.assign(multiplier=chain["size"])), history, "The book")


@dataclass(frozen=True, eq=False)
class Rolled:
    """Legs of ``type``, ``days`` to expiry, ``delta`` or ``moneyness``, and ``contracts``."""

    legs: pd.DataFrame

    @classmethod
    def checked(cls, legs: pd.DataFrame) -> Rolled:
        legs = legs.reindex(
            columns=["underlying", "type", "days", "delta", "moneyness", "contracts"]
        )
        numbers = legs.iloc[:, 2:].apply(pd.to_numeric, errors="coerce")
        kind = legs["type"].astype(str).str.strip().str.upper().str[:1]
        placed = numbers["delta"].abs().between(0, 1, "neither") ^ (numbers["moneyness"] > 0)
        sound = (kind == "F") | (kind.isin(["C", "P"]) & placed)
        if (
            not len(legs)
            or not (sound & (numbers["days"] > 0) & numbers["contracts"].notna()).all()
        ):
            raise DataError(
                "Each leg of a rolled book needs a type (C, P or F), days to expiry and contracts; "
                "an option also needs a delta such as 0.25, or a moneyness such as 0.95."
            )
        return cls(numbers.assign(type=kind, underlying=legs["underlying"]))

    def __call__(self, chain: pd.DataFrame) -> pd.DataFrame:
        rows = []
        for leg in self.legs.itertuples():
            if isinstance(leg.underlying, str):
                options = chain[chain["underlying"] == leg.underlying]
            elif (options := chain)["underlying"].nunique() > 1:
                raise DataError("With several underlyings, each leg must name its own.")
            options = options[options["days"] >= min(leg.days, _FEWEST_DAYS)]
            if leg.type != "F":
                options = options[options["type"] == leg.type]
            if options.empty:
                return chain[:0].assign(contracts=0.0)
            options = options[
                options["years"] == options["years"][(options["days"] - leg.days).abs().idxmin()]
            ]
            miss = options["delta"].abs() - abs(leg.delta)
            miss = miss.fillna(options["strike"] / options["forward"] - leg.moneyness).fillna(0)
            rows.append(miss.abs().idxmin())
        columns = {name: self.legs[name].to_numpy() for name in ("type", "contracts")}
        return chain.loc[rows].assign(**columns)


def dealer(chain: pd.DataFrame) -> pd.DataFrame:
    """Twenty traded contracts at random, more often sold than bought."""
    rng = np.random.default_rng(chain["date"].iloc[0].toordinal())
    traded = chain[(chain["days"] >= _FEWEST_DAYS) & (chain["volume"] != 0)]
    traded = traded[traded["delta"].abs().between(0.02, 0.9)]
    book = traded.iloc[rng.permutation(len(traded))[:_DEALT]]
    return book.assign(contracts=rng.normal(-0.1, 0.25, len(book)))


def _first_day(lines: pd.DataFrame, history: OptionHistory) -> pd.Timestamp:
    """The day by which every option that is ever listed has been."""
    days = [history.dates[0]]
    for line in lines[lines["type"].isin(["C", "P"])].itertuples():
        panel = history._records[line.underlying].panel
        assert panel is not None
        series = panel.series[panel.series["expiry"] == line.expiry]
        signs, strikes = (
            np.full(len(series), v) for v in (1 if line.type == "C" else -1, line.strike)
        )
        listed = panel.rows_on(series.index.to_numpy(), signs, strikes) >= 0
        days += list(series["date"][listed if listed.any() else slice(None)][:1])
    return max(days)
