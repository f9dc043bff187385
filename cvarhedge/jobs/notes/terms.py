"""A note's terms as a model file declares them."""

from datetime import date
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field

from cvarhedge.jobs.base import Spec

if TYPE_CHECKING:
    from cvarhedge.instruments import Autocallable

PerUnderlying = list[float] | float | dict[str, float]


def one_for_all(values: Any) -> Any:
    """A flag always gives a list; one number in it stands for every underlying or date."""
    return values[0] if isinstance(values, list) and len(values) == 1 else values


class NoteTerms(Spec):
    """What a step-down autocallable pays."""

    observations: list[float | date] = Field(
        description="Observation times: years since issue, or dates. The last is the maturity."
    )
    strikes: list[float] | float = Field(
        description="The level needed to redeem at each observation, such as 0.9."
    )
    coupon: float = Field(description="The annual coupon, paid at redemption, such as 0.08.")
    knock_in: float | None = Field(
        None,
        description="The barrier, such as 0.6. Without one, any level under the last strike loses.",
    )
    monitoring: Literal["daily", "maturity"] = Field(
        "daily", description="Which closes can knock the note in."
    )
    issue: date | None = Field(None, description="The issue date.")

    def note(self, **more: Any) -> "Autocallable":
        from cvarhedge.instruments import Autocallable

        terms = self.pick(*NoteTerms.model_fields) | {"strikes": one_for_all(self.strikes)}
        return Autocallable(**terms, **more)


class NoteInLife(NoteTerms):
    """A note, and where it stands today."""

    initial: PerUnderlying | None = Field(None, description="The underlyings' fixings at issue.")
    age: float | None = Field(None, description="Years since issue, in place of issue and as_of.")
    knocked_in: bool = Field(False, description="A close has been under the barrier.")

    def note(self, **more: Any) -> "Autocallable":
        return super().note(**self.pick("initial", "age", "knocked_in"), **more)
