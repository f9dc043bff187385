"""Value at risk and conditional value at risk of a discrete loss distribution."""

import sys
from typing import Any

from numpy.typing import ArrayLike

from cvarhedge.risk.inputs import (
    check_beta,
    check_losses,
    check_probabilities,
    confidence_levels,
    probabilities_of,
)
from cvarhedge.risk.measures import Array, quantile, tail_mean, tail_weights

__all__ = [
    "Array",
    "check_beta",
    "check_probabilities",
    "confidence_levels",
    "cvar",
    "quantile",
    "tail_mean",
    "tail_weights",
    "var",
]


def var(losses: ArrayLike, beta: float, probabilities: ArrayLike | None = None) -> float:
    """The smallest loss whose cumulative probability reaches ``beta``.

    Args:
        losses: One for each scenario, in any unit; the VaR is in the same.
        probabilities: One for each scenario, summing to 1; equal by default.

    >>> ch.var([-1, 0, 4, 10], 0.75)
    4.0
    """
    values = check_losses(losses)
    return quantile(values, check_beta(beta), probabilities_of(losses, probabilities))


def cvar(losses: Any, beta: float, probabilities: ArrayLike | None = None) -> Any:
    """The mean loss over the worst ``1 - beta`` of the probability, in the unit of the losses.

    Args:
        losses: One for each scenario. Numbers give a float, and a CVXPY expression gives a convex
            term for an objective or a limit.
        probabilities: One for each scenario, summing to 1; equal by default.

    >>> ch.cvar([-1, 0, 4, 10], 0.5)
    7.0
    """
    beta = check_beta(beta)
    cvxpy = sys.modules.get("cvxpy")  # not imported means that this is no expression
    if cvxpy is not None and isinstance(losses, cvxpy.Expression):
        from cvarhedge.risk.term import CVaR

        return CVaR(losses, beta, check_probabilities(probabilities, losses.size))
    return tail_mean(check_losses(losses), beta, probabilities_of(losses, probabilities))
