"""Hedges of a note with a day's listed contracts: the contracts to hold of each on a menu."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from cvarhedge.instruments import Autocallable, Market
from cvarhedge.instruments.notes.grid import Grid
from cvarhedge.instruments.notes.state import NoteState
from cvarhedge.market.calendar import MONTH
from cvarhedge.market.contracts import greeks
from cvarhedge.models.options.desk import Desk, Exposure, Menu
from cvarhedge.models.options.liquidity import separations
from cvarhedge.models.options.mandate import OptionMandate
from cvarhedge.risk import Array
from cvarhedge.scenarios.options.chain_moves import instrument_pnl

_LEVEL_STEP, _VOLATILITY_STEP = 0.005, 0.002


@dataclass(frozen=True, eq=False)
class Sold:
    """One contract of a note that was sold, on one day. Its figures are in money."""

    note: Autocallable
    desk: Desk
    market: Market

    @cached_property
    def state(self) -> NoteState:
        return self.note._state(self.market)

    @cached_property
    def value(self) -> float:
        return self._value(self.state)

    @cached_property
    def delta(self) -> float:
        """The money to hold in the index, where each strike keeps its implied volatility."""
        levels = (self.state.levels * (1 + side * _LEVEL_STEP) for side in (-1, 1))
        down, up = (self._value(replace(self.state, levels=level)) for level in levels)
        return (up - down) / (2 * _LEVEL_STEP)

    @cached_property
    def vega(self) -> float:
        """For a move of the surface that is 1 at a year, and larger at shorter expiries."""
        moved = self.state.adjusted(0, lambda implied, _, t: implied + _VOLATILITY_STEP * _swing(t))
        return (self._value(moved) - self.value) / _VOLATILITY_STEP

    @cached_property
    def exposure(self) -> Exposure:
        """The issuer's gain in each scenario and stress."""
        desk, outlooks = self.desk, (self.desk.outlook, self.desk.outlook.stressed())
        gains = (instrument_pnl([self.note], one, self.market, desk.aliases) for one in outlooks)
        usual, stressed = (-gain[:, 0] for gain in gains)
        return Exposure(usual, stressed, self.note.notional)

    def _value(self, state: NoteState) -> float:
        return self.note.notional * Grid(state).value()


def _by_greeks(with_vega: bool, sold: Sold, menu: Menu, mandate: OptionMandate) -> Array:
    """The vega with one option, at first at the money and near the maturity; then the delta."""
    table, each = menu.table, greeks(menu.table)
    lower, upper = mandate.limits(np.inf, table)
    amounts, size = np.zeros(len(table)), table["size"].to_numpy()
    options = np.flatnonzero(table["offered"] & (table["type"] != "F"))
    if with_vega and len(options):
        kept = options[table["held"].to_numpy()[options] != 0]  # a roll costs two spreads
        options = kept if len(kept) else options
        centre = table.iloc[options[:1]].assign(years=sold.state.schedule.times[-1])
        at = options[
            separations(centre.assign(strike=centre["forward"]), table.iloc[options]).argmin()
        ]
        amounts[at] = sold.vega / (size[at] * each["vega"][at] * _swing(table["years"].iloc[at]))
    amounts, money = (
        np.clip(amounts, lower, upper),
        each["delta"] * size * table["forward"].to_numpy(),
    )
    for future in np.flatnonzero(table["offered"] & (table["type"] == "F")):
        amounts[future] += (sold.delta - money @ amounts) / money[future]
    return amounts


def _swing(years: float) -> float:
    """Implied volatilities move about as one over the root of their time to expiry."""
    return max(years, MONTH) ** -0.5


STRATEGIES: dict[str, Callable[[Sold, Menu, OptionMandate], Array]] = {
    "futures": partial(_by_greeks, False),
    "delta-vega": partial(_by_greeks, True),
    "options": lambda sold, menu, mandate: mandate.hedge(sold.exposure, menu)[0],
}
