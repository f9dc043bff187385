"""skfolio, Riskfolio-Lib and PyPortfolioOpt themselves, through ``register``."""

import cvxpy as cp
import numpy as np
import pytest

import cvarhedge as ch
from benchmarks.libraries import CVAR_CALLS, LIBRARIES, THROUGH_US, riskfolio, score, skfolio
from tests.helpers import factor_returns

pytestmark = pytest.mark.filterwarnings("ignore")
for package in ("skfolio", "riskfolio", "pypfopt"):
    pytest.importorskip(package, reason="the other libraries are absent: run make test-peers")

R = factor_returns(1510, 12)
ch.register()


@pytest.fixture
def solvers(monkeypatch):
    """Who solved each problem that was given ``method="cvarhedge"``."""
    names, solve = [], cp.Problem.REGISTERED_SOLVE_METHODS["cvarhedge"]

    def watched(problem, **options):
        value = solve(problem, **options)
        names.append(problem.solver_stats.solver_name)
        return value

    monkeypatch.setitem(cp.Problem.REGISTERED_SOLVE_METHODS, "cvarhedge", watched)
    return names


@pytest.mark.parametrize(("library", "aim"), CVAR_CALLS)
def test_a_library_finds_its_own_optimum_through_us(library, aim, solvers):
    ours, own = (LIBRARIES[library](aim, R, options) for options in (THROUGH_US, {}))
    assert solvers == ["CVARHEDGE"]
    assert score(aim, R, ours) == pytest.approx(score(aim, R, own), rel=1e-6)
    assert ours == pytest.approx(own, abs=1e-4)


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_problem_without_cvar_is_untouched(library, solvers):
    ours, own = (LIBRARIES[library]("least variance", R, o) for o in (THROUGH_US, {}))
    assert len(solvers) == 1
    assert solvers != ["CVARHEDGE"]
    assert ours == pytest.approx(own, abs=1e-4)


@pytest.mark.parametrize("aim", ["least CVaR", "best ratio"])
@pytest.mark.parametrize(
    "more",
    [
        {"transaction_costs": 1e-4, "previous_weights": 1 / 12, "management_fees": 1e-5},
        {"l1_coef": 1e-3, "l2_coef": 1e-2, "min_weights": -0.1},
        {"max_cvar": 0.03, "max_standard_deviation": 0.02, "min_return": 0.0012},
        {"max_mean_absolute_deviation": 0.0075, "max_worst_realization": 0.05},
    ],
    ids=["costs", "penalties", "limits", "other risks"],
)
def test_skfolio_with_more_terms(aim, more, solvers):
    ours, own = (skfolio(aim, R, options, **more) for options in (THROUGH_US, {}))
    assert solvers == ["CVARHEDGE"]
    assert ours == pytest.approx(own, abs=2e-4)


def test_a_frontier_of_skfolio(solvers):
    ours, own = (skfolio("least CVaR", R, o, efficient_frontier_size=5) for o in (THROUGH_US, {}))
    assert solvers.count("CVARHEDGE") >= 5
    assert ours == pytest.approx(own, abs=1e-4)


@pytest.mark.parametrize(
    "more",
    [{"obj": "Utility"}, {"kelly": "approx", "obj": "Sharpe"}, {"rm": "MAD"}, {"rm": "CDaR"}],
)
def test_riskfolio_with_other_aims_and_risks(more):
    ours, own = (riskfolio("least CVaR", R, options, **more) for options in (THROUGH_US, {}))
    assert ours == pytest.approx(own, abs=2e-4)


def test_each_library_reports_an_impossible_limit_in_its_own_way(solvers):
    from pypfopt import EfficientCVaR, exceptions

    with pytest.raises(cp.SolverError):
        skfolio("least CVaR", R, THROUGH_US, max_cvar=1e-4)
    with pytest.raises(exceptions.OptimizationError, match="infeasible"):
        EfficientCVaR(np.mean(R, axis=0), R, solver_options=THROUGH_US).efficient_risk(1e-4)
    assert solvers == ["CVARHEDGE"] * 2
