"""Corporate actions, as what one share held at a close has become by the next."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from cvarhedge.display import number
from cvarhedge.errors import DataError, listing, warn
from cvarhedge.models.tracking.fund import Mask
from cvarhedge.models.tracking.history.aliases import Aliases
from cvarhedge.models.tracking.inputs import calendar_days
from cvarhedge.risk import Array

KINDS = ("split", "dividend", "spinoff", "merger", "delisting", "rename")  # in a day's order
_ENDINGS = KINDS[3:]
_PLAIN_SPLIT = np.log(1.4)  # a smaller one may be lost in a day's move


class _Action(NamedTuple):
    """Stocks go by their column, and ``into`` is -1 for one without prices."""

    row: int
    stock: int
    kind: str
    value: float
    into: int
    cash: float


@dataclass
class Effect:
    """``shares`` by column and cash, for a share of ``stock``. ``unknown`` is cash estimated."""

    stock: int
    shares: dict[int, float]
    dividend: float = 0.0
    proceeds: float = 0.0
    unknown: float = 0.0
    heir: int | None = None
    """The column under which the company goes on, if it does."""
    kinds: list[str] = field(default_factory=list)

    def worth(self, prices: Array) -> float:
        stocks = sum(count * prices[at] for at, count in self.shares.items())
        return stocks + self.dividend + self.proceeds + self.unknown


class Outcome(NamedTuple):
    """Shares after a day's actions, and the cash that they paid, by the stock that paid it."""

    shares: Array
    dividends: Array
    proceeds: Array


class Actions:
    """``effects`` by row. Making them corrects ``marks`` and ``traded`` where prices are absent."""

    def __init__(
        self,
        table: pd.DataFrame | None,
        dates: pd.DatetimeIndex,
        tickers: pd.Index,
        marks: Array,
        traded: Mask,
    ) -> None:
        self.effects: dict[int, list[Effect]] = {}
        self.aliases = Aliases(tickers)
        self._tickers, self._marks, self._traded = tickers, marks, traded
        self._dates = dates
        self._estimated: list[Hashable] = []
        actions = [] if table is None else self._placed(_checked(table), dates)
        for row, group in groupby(actions, lambda action: action.row):
            day = list(group)
            stocks = dict.fromkeys(action.stock for action in day)
            self.effects[row] = [self._followed(stock, day) for stock in stocks]
        if self._estimated:
            warn(
                f"What {listing(self._estimated)} gave its holders has no price on the day. A "
                "spin-off is valued at its parent's fall, and a merger at the last price."
            )

    @property
    def has_dividends(self) -> bool:
        return any(effect.dividend for day in self.effects.values() for effect in day)

    def apply(self, shares: Array, row: int, recovery: float = 1.0, whole: bool = False) -> Outcome:
        """A delisting at no stated price pays ``recovery`` times the last.

        A fund of ``whole`` shares, which could never sell a fraction, is paid for it at the close.
        """
        after = Outcome(shares.copy(), *np.zeros((2, len(shares))))
        effects = self.effects.get(row, [])
        after.shares[[effect.stock for effect in effects]] = 0.0
        for effect in effects:
            held = shares[effect.stock]
            for at, count in effect.shares.items():
                given, price = held * count, self._marks[row, at]
                kept = np.floor(round(given, 6)) if whole and price and not held % 1 else given
                after.shares[at] += kept
                after.proceeds[effect.stock] += price * max(round(given - kept, 9), 0.0)
            share = recovery if "delisting" in effect.kinds else 1.0
            after.dividends[effect.stock] = held * effect.dividend
            after.proceeds[effect.stock] += held * (effect.proceeds + share * effect.unknown)
        return after

    def restate(self, orders: Array, row: int) -> Array:
        """Open orders follow a split or a new ticker, and lapse when the company ends."""
        restated, effects = orders.copy(), self.effects.get(row, [])
        restated[[effect.stock for effect in effects]] = 0.0
        for effect in effects:
            if effect.heir is not None:
                restated[effect.heir] += orders[effect.stock] * effect.shares[effect.heir]
        return restated

    def adjusted(self, marks: Array, traded: Mask) -> tuple[Array, Mask]:
        """Prices that grow as a holder's money did, and the days on which they were seen.

        A new ticker takes over the past of the old.
        """
        if not self.effects:
            return marks, traded
        steps, seen = np.ones(marks.shape), traded.copy()
        for row, effects in self.effects.items():
            for effect in effects:
                if (price := marks[row, effect.stock]) > 0 and (worth := effect.worth(marks[row])):
                    steps[row, effect.stock] = worth / price
        adjusted = marks * steps.cumprod(axis=0)
        for row, old, new in self._renames():
            if not seen[:row, new].any() and adjusted[row, old] > 0:
                adjusted[:row, new] = adjusted[:row, old] * adjusted[row, new] / adjusted[row, old]
                seen[:row, new] = seen[:row, old]
        return adjusted, seen

    def pass_on(self, members: Mask) -> None:
        """A company that ends leaves the index, and a new ticker takes the place of the old."""
        for row, effects in self.effects.items():
            for effect in (effect for effect in effects if effect.heir != effect.stock):
                ended = slice(row, row + _run(~self._traded[row:, effect.stock]))
                if effect.heir is not None:
                    members[ended, effect.heir] |= members[ended, effect.stock]
                members[ended, effect.stock] = False

    def renames(self, by: int) -> list[tuple[int, int]]:
        """Old and new columns, up to that row."""
        return [(old, new) for row, old, new in self._renames() if row <= by]

    def _renames(self) -> list[tuple[int, int, int]]:
        return [
            (row, effect.stock, effect.heir)
            for row, effects in self.effects.items()
            for effect in effects
            if effect.heir is not None and effect.heir != effect.stock
        ]

    def describe(self, effect: Effect) -> str:
        parts = [f"{count:g} {self._tickers[at]}" for at, count in effect.shares.items()]
        if cash := effect.dividend + effect.proceeds + effect.unknown:
            parts.append(f"{number(cash)} in cash")
        return (
            f"A share of {self._tickers[effect.stock]} became {' and '.join(parts) or 'nothing'}."
        )

    def _placed(self, table: pd.DataFrame, dates: pd.DatetimeIndex) -> list[_Action]:
        """An ex-date that is no row counts on the next. Actions on other stocks are left out."""
        renames = table[table.action == "rename"]
        self.aliases.follow([*zip(renames.ticker, renames.into, strict=True)])
        stock, into = (
            self._tickers.get_indexer(self.aliases.of(table[c])) for c in ("ticker", "into")
        )
        if len(table) and (stock < 0).all():
            warn(
                f"No action concerns a stock that has prices: the actions have "
                f"{listing(table.ticker.unique(), 3)}, and the prices {listing(self._tickers, 3)}."
            )
        row = calendar_days(dates).searchsorted(table.date)
        placed = table.assign(row=row, stock=stock, into=into, turn=table.action.map(KINDS.index))
        placed = placed[(stock >= 0) & (stock != into) & (row > 0) & (row < len(dates))]
        renamed = set(
            placed.loc[placed.action == "rename", ["row", "into"]].itertuples(False, None)
        )
        placed = placed.assign(
            late=[key in renamed for key in zip(placed.row, placed.stock, strict=True)]
        )
        columns = ["row", "stock", "action", "value", "into", "cash"]
        rows = placed.sort_values(["row", "late", "date", "turn"])[columns].itertuples(False, None)
        return list(map(_Action._make, rows))

    def _followed(self, stock: int, day: list[_Action]) -> Effect:
        row, effect = day[0].row, Effect(stock, {stock: 1.0}, heir=stock)
        last = self._marks[row - 1, stock]
        for _, at, kind, value, into, cash in day:
            if not (held := effect.shares.get(at, 0.0)):
                continue
            effect.kinds.append(kind)
            if kind in _ENDINGS:
                del effect.shares[at]
                self._traded[row:, at][: _run(self._traded[row:, at])] = False
                if at == effect.heir:
                    effect.heir = into if kind == "rename" and into >= 0 else None
            if kind == "split":
                effect.shares[at] *= value
            elif kind == "dividend":
                effect.dividend += held * value
            elif kind == "delisting" and not np.isnan(value):
                effect.proceeds += held * value
            else:
                effect.proceeds += held * cash
                is_valued = into >= 0 and (self._marks[row, into] > 0 or kind == "rename")
                if value and not is_valued:
                    left = max(last - effect.worth(self._marks[row]), 0.0)
                    self._estimated += [self._tickers[at]] * (kind != "delisting")
                    if into >= 0:
                        self._mark(row, into, left / (held * value))
                    else:
                        effect.unknown += left
                if value and into >= 0:
                    effect.shares[into] = effect.shares.get(into, 0.0) + held * value
        self._refuse_adjusted(effect, row)
        if (heir := effect.heir) is not None and not self._traded[row, heir]:
            others = effect.worth(self._marks[row]) - effect.shares[heir] * self._marks[row, heir]
            self._mark(row, heir, max(last - others, 0.0) / effect.shares[heir])
        return effect

    def _refuse_adjusted(self, effect: Effect, row: int) -> None:
        """A split that the prices do not show would multiply the holding's worth."""
        stock, ratio = effect.stock, effect.shares.get(effect.stock, 1.0)
        if self._traded[row - 1 : row + 1, stock].all() and abs(np.log(ratio)) > _PLAIN_SPLIT:
            before, after = self._marks[row - 1 : row + 1, stock]
            if abs(np.log(after / before)) < abs(np.log(ratio)) / 4:
                raise DataError(
                    f"{self._tickers[stock]} splits {ratio:g} for 1 on {number(self._dates[row])}, "
                    f"but its price goes from {before:g} to {after:g}. With actions, give prices "
                    "as they were traded and not adjusted ones; or check the ex-date."
                )

    def _mark(self, row: int, stock: int, price: float) -> None:
        """Until it next trades."""
        self._marks[row:, stock][: _run(~self._traded[row:, stock])] = price


def _run(flags: Mask) -> int:
    """How many of the first are true."""
    return len(flags) if flags.all() else int(flags.argmin())


def _checked(table: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or {"date", "ticker", "action", "value"} - set(table):
        raise DataError(
            "actions must be a table with the columns date, ticker, action and value, as "
            "read_actions gives it."
        )
    table = table.reindex(columns=["date", "ticker", "action", "value", "into", "cash"])
    try:
        value = table.value.astype(float).mask(table.action == "rename", 1.0).to_numpy()
        cash, date = table.cash.astype(float).fillna(0.0).to_numpy(), calendar_days(table.date)
    except (TypeError, ValueError) as error:
        raise DataError(f"actions must have dates, and numbers as values: {error}") from error
    table = table.reset_index(drop=True).assign(date=date, value=value, cash=cash)
    gives_shares = table.action.isin(["spinoff", "merger", "rename"]) & (value > 0)
    is_number = np.isfinite(value) & (value >= 0) | np.isnan(value) & (table.action == "delisting")
    faults = {
        f"is not one of {listing(KINDS)}": ~table.action.isin(KINDS),
        "has no date": table.date.isna(),
        "needs a positive value": ~is_number
        | (value == 0) & (table.action == "split")
        | (cash < 0),
        "needs the new ticker in a column into": gives_shares & table.into.isna(),
        "is listed twice": table.duplicated(["date", "ticker", "action", "into"])
        & (table.action != "dividend"),
    }
    for fault, rows in faults.items():
        for row in table[rows].itertuples():
            raise DataError(f"The {row.action} of {row.ticker} on {number(row.date)} {fault}.")
    return table
