"""The route for many small solves trusts HiGHS no more than the others do."""

import cvxpy as cp
import highspy
import numpy as np
import pytest

import cvarhedge as ch
from cvarhedge.engine.routes.repeated import Repeated
from tests.helpers import factor_returns

R = factor_returns(200, 4)
BOOK, GAINS, HELD = R[:, 0], R[:, 1:], np.array([0.2, 0.0, 0.1])
x, held = cp.Variable(3), cp.Parameter(3)


def hedge(losses):
    risk = ch.cvar(losses, 0.9) + 1e-3 * cp.norm1(x - held)
    return cp.Problem(cp.Minimize(risk), [cp.sum(x) == 0.8, x <= 0.3])


@pytest.mark.parametrize(
    ("part", "change"),
    [
        ("row_dual", lambda z: z + 1e-3),  # it breaks the rules
        ("row_dual", lambda z: z + 0.1 * (np.arange(len(z)) == 0)),  # it is not the best
        ("col_value", lambda y: 0.99 * y),  # its proof does not hold
    ],
)
def test_a_wrong_optimum_goes_to_the_second_method_and_then_is_refused(monkeypatch, part, change):
    repeated = Repeated(hedge(np.eye(4, 3) @ x), x, held)
    held.value = HELD
    ch.solve(hedge(BOOK - GAINS @ x))
    honest, faulty = highspy.Highs.getSolution, ["simplex"]

    def spoilt(highs):
        solution = honest(highs)
        if highs.getOptionValue("solver")[1] in faulty:
            setattr(solution, part, change(np.array(getattr(solution, part))))
        return solution

    monkeypatch.setattr(highspy.Highs, "getSolution", spoilt)
    assert repeated.solve(BOOK, -GAINS, HELD) == pytest.approx(x.value, abs=1e-7)
    faulty.append("ipm")
    with pytest.raises(ch.SolverError):
        repeated.solve(BOOK, -GAINS, HELD)
