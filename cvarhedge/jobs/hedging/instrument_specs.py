"""Markets and instruments as a model file declares them."""

from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from cvarhedge.errors import DataError, listing
from cvarhedge.jobs.base import Source, Spec
from cvarhedge.jobs.notes.terms import NoteInLife, PerUnderlying, one_for_all

if TYPE_CHECKING:
    from cvarhedge.instruments import Instrument, Market
    from cvarhedge.market.surface import Surface
    from cvarhedge.risk import Array

Underlying = Annotated[str, Field(description="Its name in the market and the scenarios.")]
Expiry = Annotated[float | date, Field(description="Years from now, or a date.")]
Exercise = Annotated[
    Literal["european", "american"], Field(description="When a call or put may be exercised.")
]
Multiplier = Annotated[float, Field(description="Units of the underlying in one contract.")]


class MarketSpec(Spec):
    """Today's prices, volatilities and rates."""

    volatility: PerUnderlying | None = Field(
        None, description="Annual volatility: one for all underlyings, or one for each."
    )
    spot: PerUnderlying | None = Field(
        None, description="Today's prices; for a note without initial, its levels (default: 1)."
    )
    dividend: PerUnderlying = Field(0.0, description="Continuous dividend yields.")
    rate: float = Field(0.0, description="The continuous interest rate.")
    correlation: list[float] | float | list[list[float]] | None = Field(
        None, description="One for every pair; or the pairs 1-2, 1-3, 2-3; or a matrix."
    )
    underlyings: list[str] = Field([], description="Names, in the order that lists follow.")
    as_of: date | None = Field(None, description="Today, for terms that are given as dates.")
    trading_days: int = Field(252, description="Closes in a year.")
    calendar: str | None = Field(
        None, description="The days with a close: weekdays (default), 24/7, or a code such as XNYS."
    )
    chains: dict[str, Source] = Field(
        {},
        description="By underlying, a file of option quotes. The surface fitted to it gives the "
        "volatilities, forwards and discounts, and the defaults of spot and as_of.",
    )
    cash_dividends: dict[str, dict[date, float]] | None = Field(
        None, description="By underlying, the money paid on a share by ex-date."
    )
    american: list[str] = Field(
        [], description="The chains whose options are American (default: told from the quotes)."
    )

    def market(self) -> "Market":
        from cvarhedge.instruments import Market

        values = self.pick(*MarketSpec.model_fields.keys() - {"chains", "american"})
        for key in values.keys() & {"volatility", "spot", "dividend", "correlation"}:
            values[key] = one_for_all(values[key])
        pairs = values.get("correlation")
        if isinstance(pairs, list) and pairs and isinstance(pairs[0], float):
            values["correlation"] = _matrix(pairs)
        if stray := set(self.american) - set(self.chains):
            raise DataError(f"american names {listing(stray)}, but chains does not.")
        if self.chains:
            values["volatility"] = self._flat_volatilities(values.get("volatility")) | {
                name: self._surface(name) for name in self.chains
            }
        return Market(**values)

    def _flat_volatilities(self, given: PerUnderlying | None) -> dict[str, float]:
        """By name, to stand beside the surfaces."""
        if isinstance(given, float):
            named = self.spot if isinstance(self.spot, dict) else ()
            return dict.fromkeys(self.underlyings or named, given)
        if isinstance(given, list):
            raise DataError("Beside chains, volatility is one number or a table by name.")
        return given or {}

    def _surface(self, name: str) -> "Surface":
        from cvarhedge.data import read_chain
        from cvarhedge.market.fitting import fit_surface

        try:
            return fit_surface(
                read_chain(self.chains[name]),
                self.as_of,
                exercise="american" if name in self.american else None,
                cash_dividends=(self.cash_dividends or {}).get(name),
            )
        except DataError as error:
            raise DataError(f"chains.{name}: {error}") from None


def _matrix(pairs: list[float]) -> "Array":
    from scipy.spatial.distance import is_valid_y, squareform

    if not is_valid_y(pairs):
        raise DataError(f"correlation has {len(pairs)} values: give one, or one for each pair.")
    return 1 - squareform([1 - pair for pair in pairs])


class _Entry(Spec):
    """An instrument in the book, or among the candidate hedges."""

    kind: str
    name: str | None = Field(None, description="Its label (default: from its terms).")
    quantity: float | None = Field(
        None, description="In the book: contracts held, negative if sold."
    )
    bounds: tuple[float, float] | None = Field(
        None, description="As a hedge: the fewest and most contracts, in place of the job's."
    )
    cost: float | None = Field(
        None,
        ge=0,
        description="As a hedge: the management cost per contract, in place of the job's.",
    )
    volume: float | None = Field(
        None, ge=0, description="As a hedge: contracts traded in a day, for volume_share."
    )

    def instruments(self) -> "list[Instrument]":
        from cvarhedge import instruments

        return [getattr(instruments, self.kind.capitalize())(**self._terms("name"))]

    def _terms(self, *shared: str) -> dict[str, Any]:
        return self.pick(*shared, *type(self).model_fields.keys() - _Entry.model_fields.keys())


class StockSpec(_Entry):
    """Shares of one underlying."""

    kind: Literal["stock"] = Field(description="The kind of instrument.")
    underlying: Underlying
    multiplier: Multiplier = 1.0


class BasketSpec(_Entry):
    """A unit of a portfolio of the scenarios' assets."""

    kind: Literal["basket"] = Field(description="The kind of instrument.")
    weights: dict[str, float] = Field(description="Value weights by asset, which sum to one.")
    price: float = Field(1.0, description="The money in one unit.")
    dividend: float = Field(0.0, description="Its yield beyond the scenarios' returns.")
    basis_risk: float = Field(0.0, description="The annual volatility of further noise in it.")


class FutureSpec(_Entry):
    """A futures contract."""

    kind: Literal["future"] = Field(description="The kind of instrument.")
    underlying: Underlying
    expiry: Expiry
    multiplier: Multiplier = 1.0
    price: float | None = Field(None, description="Its quote (default: the spot with carry).")
    basis_risk: float = Field(0.0, description="The annual volatility of its basis.")


class BondSpec(_Entry):
    """A zero-coupon bond."""

    kind: Literal["bond"] = Field(description="The kind of instrument.")
    expiry: Expiry
    face: float = Field(1.0, description="What it pays.")


class _StruckSpec(_Entry):
    underlying: Underlying
    type: Literal["call", "put"] = Field(description="The side it pays on.")
    strike: float = Field(description="The strike, as a price.")
    expiry: Expiry
    volatility: float | None = Field(None, description="Its own, in place of the market's.")


class OptionSpec(_StruckSpec):
    """A call or put."""

    kind: Literal["option"] = Field(description="The kind of instrument.")
    multiplier: Multiplier = 1.0
    price: float | None = Field(None, description="Its quote per unit, which implies a volatility.")
    exercise: Exercise = "european"


class DigitalSpec(_StruckSpec):
    """A cash-or-nothing call or put."""

    kind: Literal["digital"] = Field(description="The kind of instrument.")
    multiplier: float = Field(1.0, description="The cash that it pays.")


class GridSpec(_Entry):
    """An option for each type, strike and expiry."""

    kind: Literal["grid"] = Field(description="The kind of instrument.")
    underlying: Underlying
    strikes: list[float] = Field(description="Strikes, which are multiplied by spot.")
    expiries: list[float | date] = Field(description="Years from now, or dates.")
    types: list[Literal["call", "put", "digital-call", "digital-put"]] = Field(
        ["call", "put"], description="The types of option."
    )
    spot: float = Field(1.0, description="Give the spot to state strikes as moneyness.")
    multiplier: Multiplier = 1.0
    exercise: Exercise = "european"

    def instruments(self) -> "list[Instrument]":
        from cvarhedge.instruments import option_grid

        if self.name is not None:
            raise DataError(f"name, {self.name!r}: a grid's options are named after their terms.")
        return list(option_grid(**self._terms()))


class AutocallableSpec(NoteInLife, _Entry):
    """A step-down autocallable note."""

    kind: Literal["autocallable"] = Field(description="The kind of instrument.")
    underlyings: list[str] = Field([], description="Their names (default: all of the market's).")
    notional: float = Field(1.0, description="The money in one contract.")

    def instruments(self) -> "list[Instrument]":
        return [self.note(**self.pick("name", "underlyings", "notional"))]


InstrumentSpec = Annotated[
    StockSpec
    | BasketSpec
    | FutureSpec
    | BondSpec
    | OptionSpec
    | DigitalSpec
    | GridSpec
    | AutocallableSpec,
    Field(discriminator="kind"),
]
