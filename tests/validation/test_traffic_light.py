import numpy as np
import pytest
from scipy import stats

import cvarhedge as ch


def test_the_basel_table():
    lights = [ch.basel(np.arange(250) < count) for count in range(12)]
    assert [light.zone for light in lights] == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2
    assert [light.multiplier for light in lights] == [3] * 5 + [3.4, 3.5, 3.65, 3.75, 3.85, 4, 4]


@pytest.mark.parametrize(("days", "beta"), [(500, 0.99), (1000, 0.975)])
def test_other_samples_change_zone_at_the_same_probabilities(days, beta):
    yellow, red = stats.binom.ppf([0.95, 0.9999], days, 1 - beta)
    zones = [ch.basel(np.arange(days) < n, beta).zone for n in (yellow - 1, yellow, red - 1, red)]
    assert zones == ["green", "yellow", "yellow", "red"]


def test_no_hits_are_green_however_short_the_sample():
    assert ch.basel([0, 0]).zone == "green"


def test_capital_is_the_larger_of_the_last_var_and_the_multiplied_mean():
    hits, var = np.arange(250) < 6, np.r_[np.full(40, 99.0), np.full(60, 2.0)]
    assert ch.basel(hits, var=var).capital == pytest.approx(3.5 * 2 * np.sqrt(10))
    assert ch.basel(hits, var=np.r_[var, 50.0], horizon=10).capital == 50
    with pytest.raises(ch.DataError, match="60 days"):
        ch.basel(hits, var=var[:59])
