"""Every closed form against numerical integration, or against SciPy's own laws."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from cvarhedge.implied import FAMILIES
from cvarhedge.implied.extreme_value import ExtremeValue
from cvarhedge.implied.generalised_gamma import GeneralisedGamma
from cvarhedge.implied.lognormal import Lognormal, Mixture

STRIKES = np.array([0.6, 0.85, 0.97, 1.0, 1.04, 1.15])
LEVELS = np.array([0.002, 0.01, 0.3, 0.5, 0.9, 0.999])
LAWS = [
    Lognormal(0.08),
    Mixture.at([-1.5, -2.0, 0.7, -0.4], 0.06),
    *(ExtremeValue(0.05, shape) for shape in (-0.6, -0.1, -3e-6, 0.0, 2e-5, 0.3)),
    *(GeneralisedGamma(0.06, q) for q in (-1.5, -0.2, -1e-3, 0.0, 1e-9, 2.1e-3, 0.7, 3.0)),
    GeneralisedGamma(0.004, 8.0),
]


def integral(function, *edges):
    return sum(
        integrate.tanhsinh(function, low, high, atol=1e-13).integral
        for low, high in pairwise(edges)
    )


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_closed_forms_match_integration(law):
    top = float(law.ppf(np.array(1 - 1e-15)))
    assert integral(lambda x: 1 - law.cdf(x), 0, 0.9, 1, top) == pytest.approx(1, abs=1e-8)
    assert integral(law.cdf, 0, STRIKES[0]) == pytest.approx(law.put(STRIKES[0]), abs=1e-9)
    points = law.ppf(LEVELS)
    assert law.cdf(points) == pytest.approx(LEVELS, abs=1e-8)
    assert integral(law.pdf, points[:-1], points[1:]) == pytest.approx(np.diff(LEVELS), abs=1e-8)
    between = integral(law.cdf, points[:-1], points[1:])
    assert between == pytest.approx(np.diff(law.put(points)), abs=1e-9)


@pytest.mark.parametrize("q", [-0.8, 0.3, 2.0])
def test_customary_gamma_parameters_describe_the_same_law(q):
    law = GeneralisedGamma(0.07, q)
    named = law.parameters(100.0, 101.0, 0.1)
    theirs = stats.gengamma(named["index"], named["power"], scale=named["scale"])
    assert theirs.mean() == pytest.approx(101.0, rel=1e-10)
    assert theirs.cdf(101 * STRIKES) == pytest.approx(law.cdf(STRIKES), abs=1e-11)


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.25])
def test_customary_gev_parameters_describe_the_loss(shape):
    law = ExtremeValue(0.05, shape)
    named = law.parameters(100.0, 101.0, 0.1)
    loss = stats.genextreme(-named["shape"], named["location"], named["scale"])
    assert loss.sf(1 - 1.01 * STRIKES) == pytest.approx(law.cdf(STRIKES), abs=1e-12)
    assert loss.sf(1) == pytest.approx(law.ruin(), abs=1e-15)


def test_generalised_gamma_passes_through_the_lognormal():
    assert GeneralisedGamma(0.1, 0.0).put(STRIKES) == pytest.approx(Lognormal(0.1).put(STRIKES))
    assert "scale" not in GeneralisedGamma(0.1, 1e-7).parameters(100.0, 100.0, 0.1)


@pytest.mark.parametrize(
    ("family", "seam"), [(GeneralisedGamma, 2e-3), (GeneralisedGamma, 0.03), (ExtremeValue, 1e-5)]
)
@pytest.mark.parametrize("sign", [-1, 1])
def test_no_jump_where_the_formula_changes(family, seam, sign):
    inside, outside = (family(0.08, sign * seam * (1 + nudge)) for nudge in (-1e-9, 1e-9))
    assert inside.put(STRIKES) == pytest.approx(outside.put(STRIKES), abs=1e-10)
    assert inside.ppf(LEVELS) == pytest.approx(outside.ppf(LEVELS), abs=1e-9)


@given(st.sampled_from(list(FAMILIES.values())), st.lists(st.floats(0, 1), min_size=4, max_size=4))
def test_prices_are_free_of_arbitrage_all_over_the_box(family, shares):
    lower, upper = np.array(list(family.box.values())).T
    law = family.at(lower + (upper - lower) * shares[: len(lower)], 0.015)
    strikes = np.linspace(0.5, 1.5, 101)
    puts = law.put(strikes)
    assert (puts >= np.maximum(strikes - 1, 0) - 1e-10).all()
    assert (np.diff(puts, 2) >= -1e-10).all()
