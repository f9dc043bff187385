"""Markets and instruments as a model file declares them."""

from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from cvarhedge.errors import DataError
from cvarhedge.jobs.base import Spec
from cvarhedge.jobs.notes.terms import NoteInLife, PerUnderlying, one_for_all

if TYPE_CHECKING:
    from cvarhedge.instruments import Instrument, Market

Underlying = Annotated[str, Field(description="Its name in the market and the scenarios.")]
Expiry = Annotated[float | date, Field(description="Years from now, or a date.")]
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

    def market(self) -> "Market":
        from cvarhedge.instruments import Market

        values = self.pick(*MarketSpec.model_fields)
        for key in values.keys() & {"volatility", "spot", "dividend", "correlation"}:
            values[key] = one_for_all(values[key])
        pairs = values.get("correlation")
        if isinstance(pairs, list) and pairs and isinstance(pairs[0], float):
            values["correlation"] = _matrix(pairs)
        return Market(**values)


def _matrix(pairs: list[float]) -> Any:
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


class _EuropeanSpec(_Entry):
    underlying: Underlying
    type: Literal["call", "put"] = Field(description="The side it pays on.")
    strike: float = Field(description="The strike, as a price.")
    expiry: Expiry
    volatility: float | None = Field(None, description="Its own, in place of the market's.")


class OptionSpec(_EuropeanSpec):
    """A European call or put."""

    kind: Literal["option"] = Field(description="The kind of instrument.")
    multiplier: Multiplier = 1.0
    price: float | None = Field(None, description="Its quote per unit, which implies a volatility.")


class DigitalSpec(_EuropeanSpec):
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
