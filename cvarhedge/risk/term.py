"""CVaR as a CVXPY atom. Unlike ``cvxpy.cvar`` it takes unequal probabilities."""

import cvxpy as cp
import numpy as np
from cvxpy.atoms import NONPOS_ATOMS
from cvxpy.atoms.atom import Atom
from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS
from scipy import sparse

from cvarhedge.errors import DataError
from cvarhedge.risk.measures import Array, tail_mean, tail_weights


class CVaR(Atom):
    """Convex and increasing in the losses; any CVXPY solver can take a problem that holds it."""

    def __init__(self, losses: cp.Expression, beta: float, probabilities: Array | None) -> None:
        if sum(length > 1 for length in losses.shape) > 1:
            raise DataError(f"Losses must be one per scenario; got the shape {losses.shape}.")
        self.beta, self.probabilities = beta, probabilities
        super().__init__(losses)

    def name(self) -> str:
        return f"cvar({self.args[0].name()}, {self.beta})"

    def get_data(self) -> list[object]:
        return [self.beta, self.probabilities]

    def numeric(self, values: list[Array]) -> float:
        return tail_mean(np.ravel(values[0]), self.beta, self.probabilities)

    def _grad(self, values: list[Array]) -> list[sparse.csc_array]:
        weights = tail_weights(np.ravel(values[0]), self.beta, self.probabilities)
        return [sparse.csc_array(weights[:, None])]

    def shape_from_args(self) -> tuple[int, ...]:
        return ()

    def sign_from_args(self) -> tuple[bool, bool]:
        return self.args[0].is_nonneg(), self.args[0].is_nonpos()

    def is_atom_convex(self) -> bool:
        return True

    def is_atom_concave(self) -> bool:
        return False

    def is_incr(self, idx: int) -> bool:
        return True

    def is_decr(self, idx: int) -> bool:
        return False

    def is_pwl(self) -> bool:
        return bool(self.args[0].is_pwl())


def _textbook_form(
    term: CVaR, args: list[cp.Expression], solver_context: object = None
) -> tuple[cp.Expression, list[cp.Constraint]]:
    """Rockafellar and Uryasev's linear program, with one variable and one row per scenario."""
    losses = cp.vec(args[0], order="F")
    threshold, excess = cp.Variable(), cp.Variable(losses.size)
    mean = cp.mean(excess) if term.probabilities is None else term.probabilities @ excess
    return threshold + mean / (1 - term.beta), [excess >= losses - threshold, excess >= 0]


CANON_METHODS[CVaR] = _textbook_form
NONPOS_ATOMS.append(CVaR)  # so that CVXPY expects inequalities when it picks a solver
