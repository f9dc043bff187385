"""A note's terms as a model file declares them."""

from datetime import date
from typing import TYPE_CHECKING, Literal, TypeVar

from pydantic import Field

from cvarhedge.jobs.base import Spec

if TYPE_CHECKING:
    from cvarhedge.instruments import Autocallable

PerUnderlying = list[float] | float | dict[str, float]


Value = TypeVar("Value")


def one_for_all(values: list[Value] | Value) -> list[Value] | Value:
    """A flag always gives a list; one number in it stands for every underlying or date."""
    return values[0] if isinstance(values, list) and len(values) == 1 else values


class NoteTerms(Spec):
    """What an autocallable pays."""

    observations: list[float | date] = Field(
        description="Observation times: years since issue, or dates. The last is the maturity."
    )
    strikes: list[float] | float = Field(
        description="The level needed to redeem at each observation, such as 0.9; inf for none."
    )
    coupon: list[float] | float = Field(
        description="The annual coupon, such as 0.08, or one for each observation."
    )
    knock_in: float | None = Field(
        None,
        description="The barrier, such as 0.6. Without one, any level under the last strike loses.",
    )
    monitoring: Literal["daily", "maturity"] = Field(
        "daily", description="Which closes can knock the note in."
    )
    issue: date | None = Field(None, description="The issue date.")
    coupon_barrier: list[float] | float | None = Field(
        None, description="Pay the coupon at each observation at or above this level; 0 for always."
    )
    memory: bool = Field(False, description="A coupon that is paid brings the missed ones.")
    maturity_coupon: float | None = Field(
        None, description="The annual coupon under the last strike, if not knocked in."
    )
    put_strike: float | None = Field(
        None, description="A loss pays the worst level over this one, and at most 1."
    )
    floor: float = Field(0.0, description="The least that a loss pays, such as 0.8.")
    lizard_barrier: list[float] | None = Field(
        None, description="For the first observations: redeem if no close was under this level."
    )
    lizard_coupon: list[float] | float | None = Field(
        None, description="The annual coupon that a lizard redemption pays."
    )

    def note(self, **more: object) -> "Autocallable":
        from cvarhedge.instruments import Autocallable

        terms = self.pick(*NoteTerms.model_fields)
        for key in terms.keys() & {"strikes", "coupon", "coupon_barrier", "lizard_coupon"}:
            terms[key] = one_for_all(terms[key])
        terms.update(more)
        return Autocallable(**terms)


class NoteInLife(NoteTerms):
    """A note, and where it stands today."""

    initial: PerUnderlying | None = Field(None, description="The underlyings' fixings at issue.")
    age: float | None = Field(None, description="Years since issue, in place of issue and as_of.")
    knocked_in: bool = Field(False, description="A close has been under the barrier.")
    missed_coupons: int = Field(0, description="With memory: coupons in arrears before today.")
    lowest: float | None = Field(None, description="For lizards: the lowest level so far.")
    foreign_rate: PerUnderlying | None = Field(
        None, description="Quanto: the interest rate of each underlying's own currency."
    )
    fx_volatility: PerUnderlying | None = Field(
        None, description="Quanto: the volatility of that currency's price in the note's."
    )
    fx_correlation: PerUnderlying | None = Field(
        None, description="Quanto: the correlation of that price with the underlying."
    )

    def note(self, **more: object) -> "Autocallable":
        quanto = self.pick("foreign_rate", "fx_volatility", "fx_correlation")
        life = self.pick("initial", "age", "knocked_in", "missed_coupons", "lowest")
        return super().note(**life, **{k: one_for_all(v) for k, v in quanto.items()}, **more)
