"""``OptionHistory``: the chains and closes that hedges and their backtests draw on."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from cvarhedge.checks import check_date
from cvarhedge.data import in_order
from cvarhedge.errors import DataError, listing, suggest, warn
from cvarhedge.instruments import checks
from cvarhedge.market import contracts as quoted
from cvarhedge.market.black import Numbers
from cvarhedge.market.calendar import WEEKDAYS, Calendar, Day, frequency, require_daily
from cvarhedge.market.chains import family, tidy, underlyings
from cvarhedge.market.fitting import last_day
from cvarhedge.market.panel import Panel
from cvarhedge.market.surface import Surface
from cvarhedge.scenarios.options.outlook import Outlook
from cvarhedge.scenarios.options.record import Record

Chains: TypeAlias = pd.DataFrame | Mapping[str, pd.DataFrame]
Closes: TypeAlias = pd.Series | pd.DataFrame

USUAL_MULTIPLIER = 100.0
# What price files and futures call the indices that have options.
_OTHER_NAMES = dict.fromkeys(("GSPC", "SP500", "INX", "ES", "MES"), "SPX")
_OTHER_NAMES |= {"NQ": "NDX", "MNQ": "NDX", "RTY": "RUT", "M2K": "RUT"}


class OptionHistory:
    """Option chains of one day or of years, prepared once for hedges and backtests.

    Args:
        chains: Quotes as ``read_chain`` gives them, or such tables by the name of their underlying.
            One table may hold several underlyings, told apart by its column ``root``.
        multiplier: Units of the underlying in one contract: one number, or numbers by underlying.
            By default the chain's column ``multiplier``, and otherwise 100.
        prices: Daily closes by date: a Series of the underlying's, or a table with a column for
            each underlying and each stock that a book holds. They give the returns of the days
            without a chain.
        volatility_index: Daily closes of an index such as the VIX, in any unit; for several
            underlyings, a table with a column named after each.
        calendar: The days with a close: ``"weekdays"``, ``"24/7"``, or an exchange such as
            ``"XNYS"``. By default weekdays, or every day if the chains cover weekends.
        as_of: The day of a chain that has no dates.

    Attributes:
        dates: The days with a chain.
        underlyings: The names of the underlyings with chains; "" for one that nothing names.

    >>> history = ch.OptionHistory(ch.read_chain("sample:simulated-chains"))
    >>> len(history.dates), history.underlyings
    (300, ['INDEX'])
    """

    def __init__(
        self,
        chains: Chains,
        *,
        multiplier: float | Mapping[str, float] | None = None,
        prices: Closes | None = None,
        volatility_index: Closes | None = None,
        calendar: str | None = None,
        as_of: Day | None = None,
    ) -> None:
        panels = {name: Panel(quotes) for name, quotes in self._split(chains, as_of)}
        self.underlyings = list(panels)
        self.dates = pd.DatetimeIndex(np.unique(np.concatenate([p.dates for p in panels.values()])))
        self._closes, indices = (
            _closes(prices, "prices"),
            _closes(volatility_index, "volatility_index"),
        )
        self._records = {
            name: Record(panel, self._own_closes(name, panel), self._own(indices, name))
            for name, panel in panels.items()
        }
        if indices and all(np.isnan(record.index).all() for record in self._records.values()):
            warn(
                "volatility_index was not used: it needs the dates of the chains or prices, and "
                "with several columns or underlyings, a column named after its underlying."
            )
        sizes = multiplier if isinstance(multiplier, Mapping) else dict.fromkeys(panels, multiplier)
        self._multipliers = {
            self._name(name): checks.positive(size, "multiplier")
            for name, size in sizes.items()
            if size is not None
        }
        always = len(self.dates) > 6 and frequency(self.dates).name == "seven-day"
        self._calendar = Calendar(calendar or ("24/7" if always else WEEKDAYS))

    def surface(self, as_of: Day | None = None, underlying: str | None = None) -> Surface:
        """The surface of the last chain up to ``as_of``, of the only or the named underlying."""
        panel = self._records[self._name(underlying, "F")].panel
        assert panel is not None
        return panel.surface(panel.dates.get_loc(last_day(panel.dates, as_of)))

    def __repr__(self) -> str:
        first, last = self.dates[[0, -1]].date
        names = f" of {listing(self.underlyings)}" if any(self.underlyings) else ""
        return f"<OptionHistory{names}: {len(self.dates):,} days from {first} to {last}>"

    def _day(self, as_of: Day | None) -> pd.Timestamp:
        day = last_day(self.dates, as_of)
        if as_of is not None and (age := (check_date("as_of", as_of).date() - day.date()).days) > 4:
            warn(
                f"The last chain up to {as_of} is {age} days older: the hedge is for {day.date()}."
            )
        return day

    def _name(self, given: object, kind: str = "C") -> str:
        """The record that a root or ticker means. Shares may be of a stock that has no chain."""
        text = "" if given is None or pd.isna(given) else str(given)
        if text in self._records or (kind == "S" and text in self._closes):
            if text not in self._records:
                self._records[text] = Record(None, self._closes[text])
            if kind == "S" or text in self.underlyings:
                return text
        for name in (
            self._roots.get(text),
            family(text),
            _OTHER_NAMES.get(family(text.lstrip("/"))),
        ):
            if name in self.underlyings:
                return str(name)
        if len(self.underlyings) == 1 and (not text or (kind != "S" and self.underlyings == [""])):
            return self.underlyings[0]
        if not text:
            raise DataError(f"Name each contract's underlying, one of {listing(self.underlyings)}.")
        if kind == "S":
            raise DataError(f"prices has no column for {text}.{suggest(text, self._closes)}")
        raise DataError(f"There is no chain for {text}, only for {listing(self.underlyings)}.")

    def _panel(self, name: str, day: pd.Timestamp) -> tuple[Panel, int]:
        panel = self._records[name].panel
        if panel is None or day not in panel.dates:
            raise DataError(f"There is no chain of {name} on {day:%Y-%m-%d}.")
        return panel, panel.dates.get_loc(day)

    def _listed(self, name: str, day: pd.Timestamp) -> pd.DataFrame:
        """An underlying's quoted options, priced and with their ``size``."""
        return self._sized(quoted.listed(*self._panel(name, day)).assign(underlying=name), np.nan)

    def _priced(self, table: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
        """Any contracts, each with its ``underlying``, and a ``size`` that may be NaN."""
        parts, names = [], table["underlying"].to_numpy()
        for name in dict.fromkeys(names):
            record, rows = self._records[name], table[names == name]
            if record.panel is None:
                parts.append(quoted.shares(rows, record.spot(day)))
            else:
                parts.append(quoted.priced(*self._panel(name, day), rows, record.spot))
        parts = parts or [quoted.shares(table, np.nan)]
        priced = parts[0] if len(parts) == 1 else pd.concat(parts).loc[table.index]
        return self._sized(priced, table["size"].to_numpy(float))

    def _adjusted(
        self, table: pd.DataFrame, day: pd.Timestamp, later: pd.Timestamp
    ) -> pd.DataFrame:
        """A day's contracts as the exchange has rescaled them by a later day or their expiry."""
        scales, until = np.ones(len(table)), table["expiry"].fillna(later).clip(upper=later)
        for name, at in table.groupby("underlying").indices.items():
            record = self._records[name]
            scales[at] = record.scales(until.iloc[at]) / record.scales(pd.DatetimeIndex([day]))
        return table.assign(strike=table["strike"] * scales, size=table["size"] / scales)

    def _later(self, table: pd.DataFrame, day: pd.Timestamp, later: pd.Timestamp) -> pd.DataFrame:
        """A day's priced contracts, priced again on a later one."""
        return self._priced(self._adjusted(table, day, later), later)

    @property
    def _fingerprint(self) -> object:
        """All that a result depends on."""
        panels = [self._records[name].panel for name in self.underlyings]
        quotes = [(panel.rows, panel.series) for panel in panels if panel]
        indices = [self._records[name].index for name in self.underlyings]
        return quotes, indices, self._closes, self._multipliers, self._calendar, self.underlyings

    def _sized(self, table: pd.DataFrame, size: Numbers) -> pd.DataFrame:
        """A contract's own size, else the stated multiplier, else the chain's, else the usual."""
        names = table["underlying"].to_numpy()
        stated, usual = (
            [by.get(n, np.nan) for n in names] for by in (self._multipliers, self._usual)
        )
        of_shares = np.where(table["type"].to_numpy() == "S", 1.0, np.nan)
        for fallback in (of_shares, stated, table["multiplier"].to_numpy(), usual):
            size = np.where(np.isnan(size), fallback, size)
        return table.assign(size=size)

    @cached_property
    def _usual(self) -> dict[str, float]:
        firsts = {name: self._records[name].panel for name in self.underlyings}
        sizes = {
            name: panel.rows_of(0)["multiplier"].median() for name, panel in firsts.items() if panel
        }
        return {name: size if size > 0 else USUAL_MULTIPLIER for name, size in sizes.items()}

    def _outlook(
        self, names: Iterable[str], day: pd.Timestamp, horizon: int, window: int
    ) -> Outlook:
        """Scenarios for these records, led by the chain with the longest past."""

        def rank(name: str) -> tuple[bool, int, str]:
            record = self._records[name]
            return record.panel is None, -min(record.row(day), window + 100), name

        records = {name: self._records[name] for name in sorted(set(names), key=rank)}
        for name in records.keys() & self.underlyings:
            self._panel(name, day)
        return Outlook.of(records, day, horizon, window, self._calendar)

    def _split(self, chains: Chains, as_of: Day | None) -> list[tuple[str, pd.DataFrame]]:
        """Tidy quotes by underlying; ``_roots`` then leads from each root to its name."""
        named = chains if isinstance(chains, Mapping) else {None: chains}
        if not named:
            raise DataError("chains is empty.")
        self._roots: dict[str, str] = {}
        parts = []
        for given, chain in named.items():
            found = underlyings(quotes := tidy(chain, as_of))
            if given is not None and len(found) > 1:
                raise DataError(f"The chain of {given} holds options on {listing(found)}.")
            for name, roots in found.items():
                name = name if given is None else str(given)
                self._roots |= {root: name for root in roots if root}
                parts.append(
                    (name, quotes[quotes["root"].isin(roots)] if len(found) > 1 else quotes)
                )
        return parts

    def _own(self, columns: dict[str, pd.Series], name: str) -> pd.Series | None:
        """The column named after an underlying, or the only one for the only underlying."""
        for label, column in columns.items():
            known = family(label)
            if name in (label, known, self._roots.get(known), _OTHER_NAMES.get(known)):
                return column
        return next(iter(columns.values())) if len(columns) == len(self.underlyings) == 1 else None

    def _own_closes(self, name: str, panel: Panel) -> pd.Series | None:
        closes = self._own(self._closes, name)
        if closes is None:  # a table of stocks may hold the index under a name of its own
            spots = pd.Series(panel.spot, panel.dates)
            same = [c for c in self._closes.values() if (c / spots - 1).abs().median() < 1e-3]
            return same[0] if len(same) == 1 else None
        forwards = panel.series.groupby("date")["forward"].first()
        tens = np.log10(closes.reindex(forwards.index, method="ffill", limit=3) / forwards).dropna()
        if len(tens) and abs((ratio := tens.median()) - round(ratio)) > 0.05:
            warn(
                f"The closes {closes.name} are taken for the underlying's, yet they are "
                f"{10**ratio:.3g} times its forward. If they are a stock's, give a table of prices "
                "with a column for the underlying too."
            )
        return closes


def _closes(given: Closes | None, what: str) -> dict[str, pd.Series]:
    """Each column's positive values by ascending date."""
    if given is None:
        return {}
    if not isinstance(given, pd.Series | pd.DataFrame):
        raise DataError(f"{what} must be a Series or a DataFrame; got {type(given).__name__}.")
    table = in_order(pd.DataFrame(given), what)
    if not isinstance(table.index, pd.DatetimeIndex):
        raise DataError(f"{what} must have dates as its index.")
    require_daily(table.index, what)
    bars = {str(label).lower(): label for label in table}
    if "close" in bars:
        table = table[[bars["close"]]]
    table = table.apply(pd.to_numeric, errors="coerce").set_axis(
        table.index.normalize().as_unit("ns")
    )
    return {str(label): c[(c > 0) & (c < np.inf)].astype(float) for label, c in table.items()}
