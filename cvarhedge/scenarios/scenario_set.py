"""An immutable, labelled set of possible returns."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvarhedge.risk import Array, check_probabilities


class ScenarioSet:
    """Simple returns of several assets over one horizon, a row per scenario."""

    def __init__(
        self,
        returns: pd.DataFrame,
        *,
        probabilities: ArrayLike | None = None,
        horizon: int = 1,
        recipe: Mapping[str, Any] | None = None,
        risk_neutral: bool = False,
    ) -> None:
        frame = pd.DataFrame(returns)
        self._values = frame.to_numpy(dtype=float, copy=True)
        self._labels, self._assets = frame.index, frame.columns.map(str)
        mass = check_probabilities(probabilities, len(frame))
        self._probabilities = np.full(len(frame), 1 / len(frame)) if mass is None else mass
        self._values.flags.writeable = self._probabilities.flags.writeable = False
        self._horizon, self._risk_neutral = horizon, risk_neutral
        self._recipe = json.dumps(dict(recipe or {}))

    @property
    def returns(self) -> pd.DataFrame:
        """Simple returns over the horizon: scenarios by assets."""
        return pd.DataFrame(self._values, index=self._labels, columns=self._assets, copy=False)

    @property
    def probabilities(self) -> Array:
        """One probability per row of ``returns``; they sum to one."""
        return self._probabilities

    @property
    def horizon(self) -> int:
        """Trading days that each scenario spans."""
        return self._horizon

    @property
    def recipe(self) -> dict[str, Any]:
        """The options that made this set."""
        return json.loads(self._recipe)

    @property
    def risk_neutral(self) -> bool:
        """Whether the probabilities are implied by option prices, not real-world forecasts."""
        return self._risk_neutral

    def __len__(self) -> int:
        return len(self._values)
