"""How far a hedge moves from one sample of scenarios to the next, with its cost and without."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from cvarhedge.display import Chart, Layer, Result, Table, View
from cvarhedge.models.hedging.result import Hedge

WITH_COST, WITHOUT_COST = "with cost", "without cost"


@dataclass(frozen=True, eq=False, repr=False)
class Stability(Result):
    """The same model solved on several samples. The first answer with the cost is the hedge."""

    hedges: Mapping[str, Sequence[Hedge]]

    @property
    def positions(self) -> pd.DataFrame:
        """Instruments by case and sample."""
        return pd.DataFrame(
            {
                f"{case} {sample}": hedge.positions
                for case, hedges in self.hedges.items()
                for sample, hedge in enumerate(hedges, start=1)
            }
        )

    @property
    def stability(self) -> pd.DataFrame:
        """Means over samples. ``jump`` is the contracts traded between two samples' answers."""
        rows = {}
        for case, hedges in self.hedges.items():
            held = [hedge.positions for hedge in hedges]
            rows[case] = {
                "instruments": np.mean([np.count_nonzero(one) for one in held]),
                "contracts": np.mean([one.abs().sum() for one in held]),
                "jump": np.mean([(a - b).abs().sum() for a, b in combinations(held, 2)]),
                "cvar": np.mean([hedge.cvar for hedge in hedges]),
            }
        return pd.DataFrame(rows).T.rename_axis("case")

    def to_dict(self) -> dict[str, object]:
        return self.hedges[WITH_COST][0].to_dict() | {"stability": self.stability}

    def _view(self) -> View:
        view, positions = self.hedges[WITH_COST][0]._view(), self.positions
        charts = [
            Chart(
                f"Positions in two samples, {case}",
                [Layer("points", "", hedges[0].positions, hedges[1].positions)],
                "first sample",
                "second sample",
            )
            for case, hedges in self.hedges.items()
        ]
        note = (
            f"Stability is over {len(self.hedges[WITH_COST])} samples of scenarios; the jump is "
            "the number of contracts to trade from one sample's answer to another's."
        )
        return replace(
            view,
            tables=[
                *view.tables,
                Table("Stability", self.stability),
                Table("Samples", positions, most=0),
            ],
            charts=[*charts, *view.charts],
            notes=[*view.notes, note],
        )
