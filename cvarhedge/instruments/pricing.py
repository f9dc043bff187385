"""``price``: the value and Greeks of a note or of any other instrument."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from itertools import combinations
from typing import Any, Literal, overload

import pandas as pd

from cvarhedge.checks import check_choice
from cvarhedge.display import Result, Table, View, number
from cvarhedge.errors import DataError
from cvarhedge.instruments import checks
from cvarhedge.instruments.instrument import Instrument
from cvarhedge.instruments.market import Market
from cvarhedge.instruments.notes import standing
from cvarhedge.instruments.notes.autocallable import Autocallable
from cvarhedge.instruments.notes.result import NotePrice
from cvarhedge.instruments.notes.sensitivities import Sensitivities, by_grid, by_monte_carlo
from cvarhedge.instruments.notes.state import NoteState
from cvarhedge.instruments.notes.terms import by_date

Method = Literal["auto", "grid", "monte-carlo"]


@dataclass(frozen=True)
class Price(Result):
    """The value of one contract, and its Greeks.

    ``delta`` and ``gamma`` are by the spot, ``vega`` is per 1.00 of volatility, ``theta`` per year
    that passes and ``rho`` per 1.00 of the rate. A future's are those of its margin flow.
    """

    name: str
    value: float
    delta: float
    gamma: float
    vega: float
    theta: float
    rho: float

    def to_dict(self) -> dict[str, object]:
        return asdict(self)

    def _view(self) -> View:
        greeks = pd.DataFrame([self.to_dict()]).set_index("name")
        return View(self.name, {"Value": number(self.value)}, [Table("Greeks", greeks)])


@overload
def price(  # type: ignore[overload-overlap]
    instrument: Autocallable,
    market: Market,
    *,
    method: Method = ...,
    n: int = ...,
    seed: int = ...,
    volatility_band: tuple[float, float] | None = ...,
) -> NotePrice: ...
@overload
def price(instrument: Instrument, market: Market) -> Price: ...
def price(
    instrument: Instrument,
    market: Market,
    *,
    method: Method = "auto",
    n: int = 2**17,
    seed: int = 0,
    volatility_band: tuple[float, float] | None = None,
) -> NotePrice | Price:
    """Value an ``Autocallable`` per 1 of notional, or one contract of another instrument.

    Args:
        instrument: A note, or any other instrument.
        market: Today's market.
        method: For a note: "auto" is the grid for one or two underlyings, and otherwise Monte
            Carlo.
        n: The fewest paths that Monte Carlo takes.
        volatility_band: A low and a high annual volatility, for the uncertain-volatility ``bounds``
            of a note on one underlying.

    >>> put = ch.Option("X", type="put", strike=100, expiry=1)
    >>> round(ch.price(put, ch.Market(spot=100, volatility=0.2)).value, 2)
    7.97
    """
    if not isinstance(instrument, Instrument) or not isinstance(market, Market):
        raise DataError("price takes an instrument, such as an Autocallable, and then a Market.")
    check_choice("method", method, ("auto", "grid", "monte-carlo"))
    if isinstance(instrument, Autocallable):
        draws = checks.whole(n, "n"), checks.whole(seed, "seed", 0)
        return _price_note(instrument, market, method, draws, volatility_band)
    if method != "auto" or volatility_band is not None:
        raise DataError(f"method and volatility_band are for notes, not for {instrument.name}.")
    greeks = map(float, instrument._greeks(market))
    return Price(instrument.name, float(instrument.value(market)), *greeks)


def _price_note(
    note: Autocallable,
    market: Market,
    method: str,
    draws: tuple[int, int],
    band: tuple[float, float] | None,
) -> NotePrice:
    from cvarhedge.instruments.notes import grid, uncertain

    state = note._state(market)
    bounds = None if band is None else uncertain.bounds(state, band)
    if method == "auto":
        method = "grid" if grid.suits_grid(state) else "monte-carlo"
    errors = None
    if method == "grid":
        found, outcomes = by_grid(state)
    else:
        found, errors, outcomes = by_monte_carlo(state, *draws)
    return NotePrice(
        **_labelled(found, state),
        method=method,
        errors=_labelled(errors, state) if errors else {},
        bounds=bounds,
        _state=state,
        _outcomes=outcomes,
        _richer=standing.richer(note, market),
        _coupon=next(rate for rate in by_date(note)["coupon"] if rate is not None),
        _draws=draws,
    )


def _labelled(found: Sensitivities, state: NoteState) -> dict[str, Any]:
    names = pd.Index(state.underlyings, name="underlying")
    pairs = pd.Index([f"{a}/{b}" for a, b in combinations(state.underlyings, 2)], name="pair")
    return {"value": float(found.value[0])} | {
        field: pd.Series(values, index=index, name=field, dtype=float)
        for field, values, index in zip(
            found._fields[1:], found[1:], (names, names, names, pairs), strict=True
        )
    }
