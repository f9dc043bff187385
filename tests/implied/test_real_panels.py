"""No false convergence on real chains. CVARHEDGE_EVERY_DAY=1 takes them all, in a few minutes."""

import os

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

import cvarhedge as ch
from cvarhedge.implied import FAMILIES
from cvarhedge.implied.chain import check_chain
from cvarhedge.implied.fit import fit_families
from cvarhedge.implied.quotes import filter_quotes

CRASH = pd.Timestamp("2018-02-05")


def rival_rmse(family, quotes, width, rng):
    """SciPy's trust region, from the best of many random points."""
    strikes, puts = quotes.as_puts()
    lower, upper = np.array(list(family.box.values())).T

    def errors(point):
        with np.errstate(all="ignore"):
            return np.nan_to_num((family.at(point, width).put(strikes) - puts) / width, nan=1e3)

    cloud = rng.uniform(lower, upper, (400, len(lower)))
    start = cloud[np.square(errors(cloud.T[:, :, None])).sum(axis=1).argmin()]
    best = least_squares(errors, start, bounds=(lower, upper), max_nfev=60)
    return np.sqrt(np.mean(best.fun**2)) * width * quotes.forward * quotes.discount


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "stride"), [("spx_2018", 6), ("50etf", 40)])
def test_no_other_search_does_better(market_data, name, stride):
    panel = check_chain(pd.read_csv(market_data / f"options_{name}_panel.csv.gz"))
    panel = panel[(panel["expiry"] - panel["date"]).dt.days.between(1, 34)]
    stride = 1 if os.environ.get("CVARHEDGE_EVERY_DAY") else stride
    rng, checked, beaten = np.random.default_rng(0), 0, []
    for number, ((day, _), chain) in enumerate(panel.groupby(["date", "expiry"])):
        if number % stride and day != CRASH:
            continue
        quotes = filter_quotes(chain)
        fits, _ = fit_families(quotes, list(FAMILIES))
        for family, fit in fits.items():
            width = fits["bs"].parameters["volatility"] * np.sqrt(fit.maturity)
            rival = rival_rmse(FAMILIES[family], quotes, width, rng)
            if family in ("tlm", "ggd"):
                rival = min(rival, fits["bs"].rmse)
            if not fit.converged or fit.rmse > 1.001 * rival + 1e-9 * fit.spot:
                beaten.append((day, family, fit.converged, fit.rmse, rival))
            assert fit.var(0.95) < fit.var(0.99) < fit.cvar(0.99) <= 1
            checked += 1
    assert checked >= 28
    assert not beaten


@pytest.mark.filterwarnings("error")
def test_the_widest_real_basis_is_not_taken_for_a_wrong_spot(market_data):
    panel = check_chain(pd.read_csv(market_data / "options_50etf_panel.csv.gz"))
    panic = panel[panel["date"].between("2015-08-25", "2015-09-10")]
    chains = panic[panic["expiry"] == "2015-09-23"].groupby("date")
    assert min(q.forward / q.spot for q in (filter_quotes(chain) for _, chain in chains)) < 0.92


def test_the_crash_day_keeps_its_forward_and_its_tail(market_data):
    panel = pd.read_csv(market_data / "options_spx_2018_panel.csv.gz")
    calm, crash = (ch.fit_density(panel, family="gev", as_of=day) for day in ("2018-01-16", CRASH))
    # The put at 2750 is bid 7.9 and offered at 139.6; the clean strikes put the forward near 2630.
    assert crash.forward == pytest.approx(2630, abs=3)
    assert (
        crash.dropped.query("strike == 2750 and type == 'P'")["reason"].item().startswith("spread")
    )
    assert crash.rmse < 5  # half the usual spread that evening
    assert crash.var(0.99) > 3 * calm.var(0.99)
