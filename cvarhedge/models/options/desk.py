"""One day at the desk: a book, the contracts that may hedge it, and the scenarios of both."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from cvarhedge.errors import DataError, listing, warn
from cvarhedge.instruments import Instrument, Market
from cvarhedge.models.options.lines import TERMS, labelled, refuse_expired
from cvarhedge.models.options.liquidity import Liquidity
from cvarhedge.risk import Array
from cvarhedge.scenarios.options.chain_moves import instrument_pnl, market_of
from cvarhedge.scenarios.options.history import OptionHistory
from cvarhedge.scenarios.options.outlook import Outlook


class NothingToTrade(DataError):
    """No contract passes the filters."""


class Exposure(NamedTuple):
    """A book's gain by scenario and by stress, and the money that its lines refer to."""

    gains: Array
    stresses: Array
    notional: float


class Menu(NamedTuple):
    """The contracts on offer, as ``Desk.menu``, and one's gain by scenario and by stress."""

    table: pd.DataFrame
    gains: Array
    stresses: Array


class Desk:
    """``book``, ``held`` and ``candidates`` are tables as ``read_lines`` gives them.

    ``menu`` is what may be traded, by label: priced, with its dealing ``cost`` and the number
    ``held``. Every gain is in money, and the menu's are for one contract.
    """

    def __init__(
        self,
        history: OptionHistory,
        day: pd.Timestamp,
        book: pd.DataFrame,
        horizon: int,
        window: int,
        liquidity: Liquidity,
        others: Mapping[Instrument, float],
        candidates: pd.DataFrame | None,
        held: pd.DataFrame | None,
    ) -> None:
        self.history, self.day, self.others = history, day, others
        refuse_expired(book, day, "The book")
        self.book = labelled(history._priced(book, day))
        followed = (name for other in self.others for name in _underlyings(other, history))
        self.aliases = {name: history._name(name, _kind(name, history)) for name in followed}
        names = {*book["underlying"], *self.aliases.values()}
        end = pd.Timestamp(history._calendar.after(day, horizon))
        self.menu = self._menu(names, end, liquidity, candidates, held)
        self.outlook = history._outlook(names | set(self.menu["underlying"]), day, horizon, window)

    @cached_property
    def gains(self) -> tuple[Array, Array]:
        """By scenario: the book's gain, and that of each contract on the menu."""
        return self.gains_in(self.outlook)

    @cached_property
    def problem(self) -> tuple[Exposure, Menu]:
        """All that a mandate needs to choose a hedge."""
        (book, menu), stresses = self.gains, self.gains_in(self.outlook.stressed())
        return Exposure(book, stresses[0], self.notional), Menu(self.menu, menu, stresses[1])

    @cached_property
    def market(self) -> Market:
        """What the book's other instruments are valued in."""
        return market_of(self.outlook, self.aliases)

    @cached_property
    def notional(self) -> float:
        """The money in the underlyings that the book's lines refer to, long and short alike."""
        book = self.book
        others = sum(abs(count) * held.exposure(self.market) for held, count in self.others.items())
        return float((book["contracts"].abs() * book["size"] * book["forward"]).sum() + others)

    def gains_in(self, outlook: Outlook) -> tuple[Array, Array]:
        """By scenario of an outlook: the book's gain, and that of each contract on the menu."""
        book = outlook.pnl(self.book) @ (self.book["contracts"] * self.book["size"]).to_numpy()
        menu = outlook.pnl(self.menu) * self.menu["size"].to_numpy()
        return book + self.gains_of_others(outlook), menu

    def gains_of_others(self, outlook: Outlook) -> Array:
        """The part of the book's gain that comes from instruments that no chain lists."""
        if not self.others:
            return np.zeros(len(outlook))
        each = instrument_pnl(list(self.others), outlook, self.market, self.aliases)
        return each @ np.array(list(self.others.values()))

    def _menu(
        self,
        names: set[str],
        end: pd.Timestamp,
        liquidity: Liquidity,
        candidates: pd.DataFrame | None,
        held: pd.DataFrame | None,
    ) -> pd.DataFrame:
        history, day, book = self.history, self.day, self.book
        optioned = set(history.underlyings)
        if candidates is not None:
            offered = set(candidates["underlying"])
        else:  # stocks without options of their own are hedged with whatever has a chain
            offered = names if names and names <= optioned else optioned
        holding = set() if held is None else set(held["underlying"])
        chains = {
            name: history._listed(name, day) for name in sorted((offered | holding) & optioned)
        }
        is_quoted = pd.Series({name: chain["ask"].notna().any() for name, chain in chains.items()})

        def dealt(lines: pd.DataFrame) -> pd.DataFrame:
            return liquidity.dealt(history._priced(lines[TERMS], day), is_quoted)

        parts = []
        if held is not None and len(held):
            refuse_expired(held, day, "held")
            parts.append(dealt(held).assign(held=held["contracts"]))
        if candidates is not None:
            if (expired := candidates["expiry"] <= day).any():
                gone = listing(labelled(candidates[expired]).index)
                warn(f"Left out expired candidates: {gone}.")
            parts.append(_open(dealt(candidates[~expired])))
        for name in sorted(offered & optioned) if candidates is None else ():
            chain = liquidity.dealt(chains[name], is_quoted)
            parts.append(liquidity.options(chain, book[book["underlying"] == name], end))
            parts.append(dealt(liquidity.front(chain, end)))
        menu = labelled(pd.concat(parts, ignore_index=True))
        total = menu["held"].groupby(level=0).sum() if "held" in menu else 0.0
        menu = menu[~menu.index.duplicated()].assign(held=total)
        if menu.empty or not (menu["underlying"].isin(optioned).any() or names & optioned):
            raise NothingToTrade(
                f"No contract can be traded on {day:%Y-%m-%d}: give candidates with quotes, or "
                "loosen min_volume and max_spread."
            )
        return menu


def _open(candidates: pd.DataFrame) -> pd.DataFrame:
    closed = candidates["bid"].isna() & candidates["ask"].isna()
    if closed.any():
        warn(f"Left out candidates without a quote: {listing(labelled(candidates[closed]).index)}.")
    return candidates[~closed]


def _underlyings(instrument: Instrument, history: OptionHistory) -> list[str]:
    """A note that does not name its underlyings is on those of the chains."""
    for field in ("underlyings", "weights"):
        names = getattr(instrument, field, None)
        names = names.index.tolist() if isinstance(names, pd.Series) else names
        if isinstance(names, Mapping | list | tuple) and names:
            return list(names)
    return [instrument.underlying] if hasattr(instrument, "underlying") else history.underlyings


def _kind(name: str, history: OptionHistory) -> str:
    return "S" if name in history._closes and len(history._closes) > 1 else "F"
