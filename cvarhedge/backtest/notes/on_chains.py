"""A replay on option chains: notes are marked on each day's surface, and hedged at real quotes."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cvarhedge.backtest.ledger import Ledger
from cvarhedge.backtest.notes.attribution import PARTS
from cvarhedge.backtest.notes.chain_strategies import STRATEGIES, Sold
from cvarhedge.backtest.notes.history import History
from cvarhedge.backtest.notes.life import Hedged, Life
from cvarhedge.display.progress import progress
from cvarhedge.errors import DataError
from cvarhedge.instruments import Autocallable, Market, checks
from cvarhedge.market.calendar import DAYS_A_YEAR
from cvarhedge.models.options.desk import Desk, Menu
from cvarhedge.models.options.lines import carried, labelled, read_lines
from cvarhedge.models.options.mandate import OptionMandate
from cvarhedge.parallel import map_tasks
from cvarhedge.risk import Array
from cvarhedge.scenarios.options.history import OptionHistory

_UNITS = 1e4  # of the index in a note, so that its hedge is a usual number of contracts
_LABEL, _TASKS = "Replaying notes", 8  # tasks for a cluster
_SLACK = 45  # days planned beyond the last maturity


class _Hedge:
    """One strategy's account for one note: what it holds, and the parts of each day's P&L."""

    def __init__(self, lines: pd.DataFrame) -> None:
        self.lines, self.profit = lines, 0.0
        self.rows: dict[pd.Timestamp, dict[str, float]] = defaultdict(
            lambda: dict.fromkeys(PARTS, 0.0)
        )


class _Account:
    """One note on its days of trading, with a ``_Hedge`` for each strategy."""

    def __init__(self, note: Autocallable, history: History, hedges: dict[str, _Hedge]) -> None:
        first = history.dates.get_loc(pd.Timestamp(note.issue))
        self.life, self.hedges, self.is_closed = Life(note, history, first), hedges, False
        fixing = history.closes[first]
        self.note = replace(note, initial=fixing, notional=_UNITS * fixing)
        self.marks: dict[pd.Timestamp, dict[str, float]] = {}
        self.owing, self._day = 0.0, -1

    def mark(self, row: int, desk: Desk, market: Market) -> tuple[Sold | None, float]:
        """The note if it lives on, and the fall in what is owed on it, with what it has paid."""
        life, size = self.life, self.note.notional
        day, sold = min(row - life.first, life.last), None
        marks = {
            "level": np.exp(life.logs[day]),
            "volatility": np.nan,
            "value": life.paid,
            "delta": 0,
        }
        if day < life.last or life.ending == "open":
            past = {"lowest": np.exp(life.lowest[day]), "missed_coupons": life.missed(day)}
            sold = Sold(replace(self.note, **past), desk, market)
            marks |= {"volatility": sold.state.volatility[0], "value": sold.value / size}
            marks["delta"] = sold.delta / size
        owing, coupons = size * marks["value"], life.coupons[self._day + 1 : day + 1].sum()
        fall = self.owing - owing - size * coupons if day else 0.0
        marks["value"] += life.coupons[day]
        self.marks[desk.day], self.owing, self._day = marks, owing, day
        return sold, fall

    def table(self) -> pd.DataFrame:
        """By strategy and date, per 1 of notional."""
        marks, tables = pd.DataFrame.from_dict(self.marks, orient="index"), {}
        for name, hedge in self.hedges.items():
            money = pd.DataFrame.from_dict(hedge.rows, orient="index") / self.note.notional
            money["pnl"] = money[list(PARTS)].sum(axis=1)
            tables[name] = marks.join(money[["futures", "options", *PARTS, "pnl"]])
        return pd.concat(tables, names=["strategy", "date"])


@dataclass(frozen=True, eq=False)
class ChainReplay:
    """All notes trade on the same days: every ``mandate.horizon`` closes, or at the next chain."""

    note: Autocallable
    history: History
    chains: OptionHistory
    mandate: OptionMandate
    strategies: Sequence[str]

    def run(
        self, issues: Sequence[int], workers: int | None, scheduler: str | None
    ) -> list[Hedged]:
        """Each note is sold on the first day of trading from its row in ``issues``."""
        planned = self._planned(wanted := self.history.dates[issues])
        starts = self._open(planned[planned.searchsorted(wanted)]).unique()
        notes = [self._dated(start, planned) for start in starts[starts < self._quoted[-1]]]
        if not notes:
            raise DataError(
                "No note can be issued: the chains end before its first day of trading."
            )
        observed = pd.DatetimeIndex([day for note in notes for day in note.observations])
        days = self._open(planned.append(observed)).union(self._quoted[-1:]).unique()
        days = days[days <= self._quoted[-1]]
        if scheduler is None and workers in (None, 1):
            return self._hedged((notes, days))
        # Notes that live together share each day's surface and scenarios, so they stay together.
        size = math.ceil(len(notes) / checks.whole(workers or _TASKS, "workers"))
        tasks = [(notes[at : at + size], days) for at in range(0, len(notes), size)]
        parts = map_tasks(
            ChainReplay._hedged,
            tasks,
            shared=self,
            label=_LABEL,
            workers=workers,
            scheduler=scheduler,
        )
        return [hedged for part in parts for hedged in part]

    def _hedged(self, task: tuple[list[Autocallable], pd.DatetimeIndex]) -> list[Hedged]:
        notes, days = task
        accounts = [
            _Account(note, self.history, {name: _Hedge(self._nothing) for name in self.strategies})
            for note in notes
        ]
        with progress(_LABEL, len(days)) as advance:
            for day, end in zip(days, [*days[1:], days[-1]], strict=True):
                sold = (one for one in accounts if pd.Timestamp(one.note.issue) <= day)
                if live := [one for one in sold if not one.is_closed]:
                    self._period(live, day, end)
                advance()
        return [account.life.hedged(account.table()) for account in accounts]

    @cached_property
    def _quoted(self) -> pd.DatetimeIndex:
        """The days with both a chain and a close."""
        return self.chains.dates.intersection(self.history.dates)

    @cached_property
    def _nothing(self) -> pd.DataFrame:
        return read_lines(pd.DataFrame(), self.chains, "book")

    def _planned(self, issues: pd.DatetimeIndex) -> pd.DatetimeIndex:
        life = self.note.observations[-1]
        beyond = pd.Timedelta(days=_SLACK + (DAYS_A_YEAR * life if isinstance(life, float) else 0))
        closes = self.chains._calendar.between(issues[0], self._quoted[-1] + beyond)
        return closes.insert(0, issues[0])[:: self.mandate.horizon]

    def _open(self, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Each day, or the next with a chain; after the last chain, the day itself."""
        places = self._quoted.searchsorted(days)
        inside = places < len(self._quoted)
        return days.where(~inside, self._quoted[np.where(inside, places, 0)])

    def _dated(self, issue: pd.Timestamp, planned: pd.DatetimeIndex) -> Autocallable:
        """An observation in years falls on the nearest day of trading, as the hedge ends there."""
        if self.note.issue is not None and issue != pd.Timestamp(self.note.issue):
            raise DataError(f"issue, {self.note.issue}, is a day without a chain.")
        if not isinstance(self.note.observations[0], float):
            return self.note
        wanted = issue + pd.to_timedelta(
            np.round(DAYS_A_YEAR * np.array(self.note.observations)), "D"
        )
        dates = self._open(planned[planned.get_indexer(wanted, "nearest")])
        if dates.has_duplicates or dates[0] <= issue:
            raise DataError("Two observations fall on one day of trading: shorten step.")
        return replace(self.note, issue=issue, observations=list(dates))

    def _period(self, live: list[_Account], day: pd.Timestamp, end: pd.Timestamp) -> None:
        """Mark each note, and trade each hedge. One desk serves them all."""
        held = pd.concat([hedge.lines for one in live for hedge in one.hedges.values()])
        desk, bare = (
            self.mandate.desk(self.chains, day, self._nothing, others={self.note: 0}, held=lines)
            for lines in (held.reset_index(drop=True), None)
        )
        row, table = self.history.dates.get_loc(day), desk.menu
        market = replace(desk.market, spot=self.history.closes[row], rate=self.history.rate[row])
        later = self.chains._later(table, day, end)
        marks = np.array([one["mark"] * one["size"] for one in (table, later)])
        table = table.assign(offered=table.index.isin(bare.menu.index))
        outlooks, size = (desk.outlook, desk.outlook.stressed()), table["size"].to_numpy()
        gains = [outlook.pnl(table) * size for outlook in outlooks]
        interest = np.expm1(market.rate * market.years_to(end.date()))
        for account in live:
            sold, fall = account.mark(row, desk, market)
            account.is_closed = sold is None or end == day
            for name, hedge in account.hedges.items():
                own = labelled(hedge.lines)["contracts"].reindex(table.index, fill_value=0.0)
                at = np.flatnonzero(table["offered"] | (own != 0))
                menu = Menu(table.assign(held=own).iloc[at], *(part[:, at] for part in gains))
                wanted = np.zeros(len(at))
                if sold and not account.is_closed:
                    wanted = STRATEGIES[name](sold, menu, self.mandate)
                hedge.rows[day]["note"] = fall
                premium = self._trade(hedge, menu.table, wanted, marks[:, at], (day, end))
                if not account.is_closed:
                    hedge.rows[end]["carry"] = interest * (account.owing + hedge.profit - premium)

    def _trade(
        self,
        hedge: _Hedge,
        table: pd.DataFrame,
        wanted: Array,
        marks: Array,
        days: tuple[pd.Timestamp, pd.Timestamp],
    ) -> float:
        """Deal on the first day, and mark on the second. Return the money that options tie up."""
        ledger = Ledger(pd.DatetimeIndex(days), table.index, marks, 0.0)
        held = table["held"].to_numpy()
        ledger.trade(0, held, kind="opening")
        if (orders := wanted - held).any():
            ledger.trade(0, orders, self.mandate.costs(table, orders))
        money, is_future = wanted * marks[0], (table["type"] == "F").to_numpy()
        today = hedge.rows[days[0]]
        today |= {
            "cost": ledger.value(0),
            "futures": money @ is_future,
            "options": money @ ~is_future,
        }
        hedge.profit += sum(today[part] for part in PARTS)
        if wanted.any():
            hedge.rows[days[1]]["hedge"] = ledger.value(1) - ledger.value(0)
        hedge.lines = carried(table, wanted, self.chains, *days)
        return today["options"]
