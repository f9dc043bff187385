"""The base of every scenario model, ours or a user's."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import fields, is_dataclass
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvarhedge.errors import DataError
from cvarhedge.scenarios.dependence import resampled
from cvarhedge.scenarios.request import Draws, Request


class ScenarioModel(ABC):
    """A way to draw scenarios. Subclass it, and pass an instance in place of a model's name.

    >>> class Shuffled(ch.ScenarioModel):
    ...     def draw(self, request):
    ...         days = request.history().to_numpy()
    ...         return request.random().choice(days, (request.count, request.horizon))
    >>> returns = np.log(ch.read_prices("sample:us-markets")).diff()
    >>> ch.simulate(returns, Shuffled(), horizon=5, n=100)
    <ScenarioSet: 100 5-day scenarios of SP500, NASDAQ, WTI>
    """

    @property
    def name(self) -> str:
        """What recipes and results call the model: by default, its class."""
        return type(self).__name__

    @abstractmethod
    def draw(self, request: Request) -> ArrayLike | Draws:
        """Daily log returns, as an array of scenarios by days by assets.

        ``request.history()`` is the frame of past daily log returns, whose columns are the assets.
        ``request.count`` scenarios of ``request.horizon`` days are wanted, and ``request.random()``
        is a NumPy generator at the start of the seed's stream.
        """

    def pieces(self, request: Request) -> float:
        """How many independent pieces of history are resampled; infinite for draws from a law."""
        return np.inf

    def _draws(self, request: Request) -> Draws:
        """What ``draw`` gives, checked and summed over the days, with its lineage."""
        drawn = self.draw(request)
        if not isinstance(drawn, Draws):
            drawn = self._summed(drawn, request)
        if drawn.lineage is not None:
            return drawn
        if not (isinstance(pieces := self.pieces(request), Real) and pieces > 0):
            raise DataError(f"{self.name}.pieces must give a positive number; got {pieces!r}.")
        return drawn._replace(lineage=resampled(len(drawn.logs), float(pieces)))

    def _summed(self, days: ArrayLike, request: Request) -> Draws:
        try:
            logs = np.asarray(days, dtype=float)
        except (TypeError, ValueError) as error:
            raise DataError(f"{self.name}.draw must give an array of numbers: {error}.") from error
        if request.returns is not None:
            assets = request.returns.columns
        else:
            assets = pd.RangeIndex(logs.shape[-1] if logs.ndim else 1).map(str)
        if logs.shape != (wanted := (request.count, request.horizon, len(assets))):
            raise DataError(
                f"{self.name}.draw must give daily log returns of the shape {wanted}: scenarios, "
                f"days, assets. It gave {logs.shape}."
            )
        return Draws(logs.cumsum(axis=1) if request.paths else logs.sum(1, keepdims=True), assets)

    def _record(self) -> dict[str, str]:
        """A dataclass's fields, for the recipe."""
        if not is_dataclass(self):
            return {}
        return {f.name: repr(getattr(self, f.name)) for f in fields(self) if f.repr}
