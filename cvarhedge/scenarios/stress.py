"""Named stress scenarios, mixed into a set at a given probability."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from datetime import date
from numbers import Real

import numpy as np
import pandas as pd

from cvarhedge.checks import check_date, day_text
from cvarhedge.data import in_order, require_columns
from cvarhedge.errors import DataError, listing
from cvarhedge.risk import Array
from cvarhedge.scenarios.dependence import STRESS, Lineage
from cvarhedge.scenarios.request import Draws, Request, complete


@dataclass(frozen=True)
class Stress:
    """One named scenario: a shock, or a dated episode.

    Args:
        name: Its label in the set.
        probability: Its share of the set's probability, a decimal.
        shock: A simple return for every asset, or for some by name; the others stay unchanged.
        propagate: Move the others by their regression on the shocked ones in the history.
        start, end: The first and last dates of an episode, whose returns are compounded.

    >>> returns = np.log(ch.read_prices("sample:us-markets")).diff()
    >>> crash = ch.Stress("crash", probability=0.01, shock={"SP500": -0.2}, propagate=True)
    >>> ch.simulate(returns, "normal", n=100, stress=crash).returns.loc["crash"].round(2).tolist()
    [-0.2, -0.23, -0.08]
    """

    name: str
    _: KW_ONLY
    probability: float
    shock: float | Mapping[str, float] | None = None
    propagate: bool = False
    start: str | date | None = None
    end: str | date | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise DataError(f"A stress needs a name; got {self.name!r}.")
        if not (isinstance(self.probability, Real) and 0 < self.probability < 1):
            raise self._error(f"probability is between 0 and 1; got {self.probability!r}")
        if (self.start is None, self.end is None) != (self.shock is not None,) * 2:
            raise self._error("give either a shock, or a start and an end")
        named = isinstance(self.shock, Mapping | pd.Series)
        if self.propagate and not named:
            raise self._error("propagate needs a shock that names its assets")
        if self.shock is None:
            if self._day(self.start) > self._day(self.end):
                raise self._error(f"start, {self.start}, is after end, {self.end}")
            return
        shock = self.shock
        given = shock.items() if isinstance(shock, Mapping | pd.Series) else [("", shock)]
        moves = {str(asset): move for asset, move in given}
        if not moves or not all(isinstance(x, Real) and -1 <= x < np.inf for x in moves.values()):
            raise self._error(f"a shock is a simple return, such as -0.2 for 20% down; got {shock}")
        if named:
            object.__setattr__(self, "shock", moves)

    def _record(self) -> dict[str, object]:
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        return {key: value for key, value in given.items() if value is not None}

    def _path(self, assets: pd.Index, request: Request) -> Array:
        """Log returns so far, day by asset. A shock strikes on the first day."""
        try:
            if self.shock is None:
                return self._episode(request)
            with np.errstate(divide="ignore"):
                return np.tile(self._shocked(assets, request), (request.horizon, 1))
        except DataError as error:
            raise self._error(str(error).rstrip(".")) from None

    def _shocked(self, assets: pd.Index, request: Request) -> Array:
        if not isinstance(self.shock, Mapping):
            return np.log1p(np.full(len(assets), self.shock))
        require_columns(pd.DataFrame(columns=assets), self.shock)
        given = np.log1p(pd.Series(self.shock, dtype=float))
        moves = pd.Series(0.0, assets)
        if self.propagate:
            if not np.isfinite(given).all():
                raise DataError("a total loss cannot be propagated")
            history = request.history(least=len(given) + 2, mean="zero")
            moves[:] = given.to_numpy() @ np.linalg.lstsq(history[given.index], history)[0]
        moves[given.index] = given
        return moves.to_numpy()

    def _episode(self, request: Request) -> Array:
        """The whole episode, stretched or squeezed to the horizon."""
        returns = in_order(request.returns)
        if returns is None or not isinstance(returns.index, pd.DatetimeIndex):
            raise DataError("an episode needs a history of returns by date")
        start, end, dates = self._day(self.start), self._day(self.end), returns.index.date
        days = returns[(dates >= start) & (dates <= end)]
        if start < dates[0] or end > dates[-1] or days.empty:
            span = f"{dates[0]} to {dates[-1]}"
            raise DataError(f"the returns ({span}) do not cover {start} to {end}")
        so_far = np.vstack([np.zeros(days.shape[1]), complete(days).cumsum()])
        times = np.linspace(0, len(days), request.horizon + 1)[1:]
        return np.column_stack([np.interp(times, range(len(so_far)), path) for path in so_far.T])

    def _day(self, value: object) -> date:
        return check_date(f"Stress {self.name!r}: start or end", value).date()

    def _error(self, problem: str) -> DataError:
        return DataError(f"Stress {self.name!r}: {problem}{'' if problem[-1] == '?' else '.'}")


def mix_in(stresses: Sequence[Stress], draws: Draws, request: Request) -> Draws:
    """Append the stresses; the other scenarios share the probability that is left."""
    assert draws.lineage and draws.labels is not None and draws.probabilities is not None
    mass = np.array([stress.probability for stress in stresses], dtype=float)
    if mass.sum() >= 1:
        raise DataError(f"The stresses' probabilities sum to {mass.sum():g}; it must be under one.")
    names = [stress.name for stress in stresses]
    labels = [day_text(label).removeprefix("row ") for label in draws.labels]
    if taken := {name for name in names if names.count(name) > 1 or name in labels}:
        raise DataError(f"A stress needs a name of its own: {listing(sorted(taken))}.")
    paths = np.array([stress._path(draws.assets, request) for stress in stresses])
    independent, starts, span = draws.lineage
    if starts is not None:
        starts = np.append(starts, [STRESS] * len(stresses))
    return Draws(
        np.concatenate([draws.logs, paths[:, -draws.logs.shape[1] :]]),
        draws.assets,
        Lineage(independent, starts, span),
        pd.Index(labels + names, name="scenario"),
        np.concatenate([draws.probabilities * (1 - mass.sum()), mass]),
    )
