"""The result of a hedge."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cvarhedge.display import Chart, Layer, Table, View, number
from cvarhedge.errors import DataError
from cvarhedge.models.hedging.folds import FOLDS, CrossValidation
from cvarhedge.models.hedging.inputs import Book, ByScenario, HedgeInputs, Pnl, hedge_inputs
from cvarhedge.models.results.binding import limit_tables
from cvarhedge.models.results.losses import Evaluation, loss_chart, risk_table
from cvarhedge.models.results.optimum import Optimum

_CHARTED = 20


@dataclass(frozen=True, eq=False, repr=False)
class Hedge(Optimum):
    """Positions, and the risk with them. Before them there is the book, with any holdings."""

    positions: pd.Series
    cost: pd.Series
    """The management cost per unit of each instrument."""
    _holdings: pd.Series | None
    _book: Book
    _: KW_ONLY
    _doubts: tuple[str, ...] = ()
    _folds: CrossValidation | None = None

    @cached_property
    def cross_validated_cvar(self) -> float | None:
        """Where the tail is thin for so many positions: the CVaR on scenarios left out of the fit.

        It takes five more solves, when first asked for. History is left out in blocks.
        """
        return None if self._folds is None else self._folds.cvar(self.beta)

    @property
    def mean(self) -> float:
        """The expected P&L of the book and the positions together."""
        return -self._after.mean

    @property
    def management_cost(self) -> float:
        return float(self.cost @ self.positions.abs())

    def evaluate(
        self,
        pnl: Pnl,
        book: Book = None,
        *,
        probabilities: ByScenario | None = None,
        confidence: float = 0.95,
    ) -> Evaluation:
        """The CVaR of these positions on fresh scenarios, given as to ``hedge``.

        A book that was given by column names is found in the new scenarios by itself.
        """
        if book is None and self._book is not None:
            if np.asarray(self._book).shape[:1] == self._after.values.shape:
                raise DataError("Pass the book's P&L in the fresh scenarios too.")
            book = self._book
        fresh = hedge_inputs(pnl, book, probabilities, self.positions.index)
        return self._evaluated(fresh, confidence)

    def _evaluated(self, fresh: HedgeInputs, confidence: float) -> Evaluation:
        losses = fresh.losses(self.positions.to_numpy(), self.beta)
        return Evaluation(self._after, losses, confidence, fresh.risk_neutral)

    def to_dict(self) -> dict[str, object]:
        own = {"positions": self.positions, "mean": self.mean, "cost": self.cost}
        more = {key: getattr(self, key) for key in ("management_cost", "cross_validated_cvar")}
        return own | more | super().to_dict()

    def _view(self) -> View:
        table = pd.DataFrame({"position": self.positions}).rename_axis("instrument")
        if self._holdings is not None:
            table["held"], table["trade"] = self._holdings, self.positions - self._holdings
        table["CVaR contribution"] = self.contributions
        table = table[table.any(axis=1)].sort_values("CVaR contribution", key=abs, ascending=False)
        charted = table["CVaR contribution"].head(_CHARTED)

        before = "" if self._before is None else f", from {number(self._before.cvar)} before"
        days = f", {self._after.horizon}-day" if self._after.horizon else ""
        if (origin := self._after.origin) and not origin._rows.daily:
            days = f", of {origin._rows.span(origin.horizon)}"
        facts = {f"CVaR {self.beta * 100:g}%": number(self.cvar) + before}
        if (held_out := self.cross_validated_cvar) is not None:
            facts["Cross-validated"] = (
                f"{number(held_out)}, on scenarios left out of the fit ({FOLDS} parts)"
            )
        shared = self._after.independent < len(self._after.values) / 2
        facts |= {
            "Instruments held": f"{(self.positions != 0).sum()} of {len(self.positions)}",
            "Mean P&L": number(self.mean),
            "Management cost": number(self.management_cost),
            "Scenarios": f"{len(self._after.values):,}{days}"
            + f", worth {self._after.independent:,.0f} independent ones" * shared
            + " (risk-neutral)" * self._risk_neutral,
        }
        notes = self._notes()
        if self._book is not None:
            rest = number(self.cvar - self.contributions.sum())
            notes.insert(0, f"The book contributes {rest} to the CVaR; the positions, the rest.")
        losses = {"before": self._before, "after": self._after}
        both = {name: one for name, one in losses.items() if one is not None}
        return View(
            "Hedge",
            facts,
            [
                Table("Positions", table, most=200, part="decision"),
                risk_table(both),
                *limit_tables(self.limits),
            ],
            [
                loss_chart("Loss before and after the hedge" if before else "Loss", both),
                Chart("Largest contributions to CVaR", [Layer("bars", "", charted.index, charted)]),
            ],
            notes,
            warnings=[*self._doubts, *self._warnings()],
            details=self._details(),
        )
