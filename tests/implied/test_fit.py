import numpy as np
import pytest
from scipy import special, stats

import cvarhedge as ch
from cvarhedge.implied import fit_densities, search


def test_lognormal_recovers_its_volatility(chain, market, lognormal, forward):
    fit = ch.fit_density(chain, family="bs", **market)
    assert fit.parameters == pytest.approx({"volatility": 0.3}, rel=1e-7)
    assert fit.mean() == pytest.approx(forward)
    assert fit.pdf([90, 104]) == pytest.approx(lognormal(0.3).pdf([90, 104]), rel=1e-6)


@pytest.mark.parametrize(("weight", "level"), [(0.15, 0.9), (0.6, 0.98), (0.05, 1.1)])
def test_mixture_recovers_its_parameters(chain_from, market, lognormal, forward, weight, level):
    means = forward * level, forward * (1 - weight * level) / (1 - weight)
    wild, calm = lognormal(0.45, means[0]), lognormal(0.18, means[1])
    chain = chain_from(lambda x: weight * wild.sf(x) + (1 - weight) * calm.sf(x))
    found = ch.fit_density(chain, family="tlm", **market).parameters
    assert list(found.values()) == pytest.approx([weight, means[0], 0.45, means[1], 0.18], rel=1e-5)


@pytest.mark.parametrize("shape", [-0.4, -0.1, 0.0, 1e-6, 0.05])
def test_gev_recovers_its_parameters(chain_from, market, forward, shape):
    location = 1 - forward / 100 - stats.genextreme(-shape, scale=0.04).mean()
    loss = stats.genextreme(-shape, location, 0.04)
    fit = ch.fit_density(chain_from(lambda x: loss.cdf(1 - x / 100)), family="gev", **market)
    assert list(fit.parameters.values()) == pytest.approx([location, 0.04, shape], abs=2e-6)
    assert fit.converged


@pytest.mark.parametrize(("power", "index"), [(20.0, 0.6), (6.0, 4.0), (0.8, 300.0), (-9.0, 2.5)])
def test_gamma_recovers_its_parameters(chain_from, market, forward, power, index):
    scale = forward / special.poch(index, 1 / power)
    chain = chain_from(stats.gengamma(index, power, scale=scale).sf)
    found = ch.fit_density(chain, family="ggd", **market).parameters
    expected = [scale, power, index]
    assert [found["scale"], found["power"], found["index"]] == pytest.approx(expected, rel=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("family", ["ggd", "tlm"])
def test_wider_families_find_the_lognormal_inside_them(chain, market, lognormal, family):
    fit = ch.fit_density(chain, family=family, **market)
    levels = [0.001, 0.05, 0.5, 0.99]
    assert fit.ppf(levels) == pytest.approx(lognormal(0.3).ppf(levels), rel=1e-6)
    assert fit.converged


def test_var_and_cvar_are_those_of_the_fitted_law(chain, market):
    for fit in fit_densities(chain, **market).families.values():
        losses = 1 - fit.ppf((np.arange(20_000) + 0.5) / 20_000) / 100
        assert fit.var(0.95) == pytest.approx(ch.var(losses, 0.95), abs=5e-5)
        assert fit.cvar(0.95) == pytest.approx(ch.cvar(losses, 0.95), abs=5e-5)
        assert fit.var(0.95, log=True) == pytest.approx(np.log(100 / fit.ppf(0.05)))


def test_units_do_not_matter(chain, market):
    scaled = chain.assign(strike=chain["strike"] * 1e4, price=chain["price"] * 1e4)
    large = ch.fit_density(scaled, family="gev", **market | {"spot": 1e6})
    assert large.cvar(0.99) == pytest.approx(
        ch.fit_density(chain, family="gev", **market).cvar(0.99)
    )


def test_edges_of_the_density(chain, market):
    fit = ch.fit_density(chain, **market)
    assert fit.cdf([-1, 0, np.inf]).tolist() == [0, 0, 1]
    assert fit.pdf([-1, 0, np.inf]).tolist() == [0, 0, 0]
    assert fit.ppf(0) == 0
    assert isinstance(fit.cdf(100), float)
    with pytest.raises(ch.DataError, match="between 0 and 1"):
        fit.ppf(5)


@pytest.mark.parametrize(("family", "size"), [("tlm", 5), ("gev", 3), ("ggd", 3)])
def test_fewer_quotes_than_parameters_are_refused(chain_from, lognormal, market, family, size):
    chain = chain_from(lognormal(0.3).sf, 98 + np.arange(size))
    assert ch.fit_density(chain, family=family, **market).converged
    with pytest.raises(ch.DataError, match=f"{size} parameters.*there are {size - 1}"):
        ch.fit_density(chain[chain["strike"] > 98], family=family, **market)


def test_a_comparison_goes_on_without_a_refused_family(chain_from, lognormal, market):
    with pytest.warns(ch.FitWarning, match="tlm has 5"):
        fits = fit_densities(chain_from(lognormal(0.3).sf, [95, 100, 105]), **market)
    assert list(fits.families) == ["bs", "gev", "ggd"]
    assert fits.to_dict()["families"]["bs"]["beyond_strikes"].all()
    assert "risk-neutral" in fits.summary()


def test_a_search_that_is_cut_short_says_so(chain, market, monkeypatch):
    finish = search.least_squares
    monkeypatch.setattr(search, "_STEPS", 1)
    monkeypatch.setattr(search, "least_squares", lambda *a, **k: finish(*a, **k | {"max_nfev": 1}))
    with pytest.warns(ch.FitWarning, match="did not converge"):
        assert not ch.fit_density(chain, family="gev", **market).converged


def test_unknown_family(chain, market):
    with pytest.raises(ch.DataError, match="Did you mean 'ggd'"):
        ch.fit_density(chain, family="gdd", **market)
