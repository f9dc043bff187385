import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch


def test_errors_by_hand():
    errors = ch.forecast_errors([1.0, -2.0, 0.0, 6.0, 4.0], sigma=2.0, var=3.0)
    assert errors.to_dict() == pytest.approx(
        {
            "days": 5,
            "rmse": np.sqrt((1 + 0 + 4 + 16 + 4) / 5),
            "mae": 9 / 5,
            "mape": (1 + 0 + 4 / 6 + 2 / 4) / 4,
            "rse": np.sqrt((4 + 1 + 9 + 9 + 1) / 5),
            "mean_excess": 2,
            "largest_excess": 3,
        }
    )


def test_nothing_to_measure():
    errors = ch.forecast_errors([0.0, 0.0], sigma=1.0, var=2.0)
    assert (errors.mape, errors.mean_excess, errors.largest_excess) == (None, 0, 0)
    assert "mape" not in errors.summary()
    with pytest.raises(ch.DataError, match="sigma, var or both"):
        ch.forecast_errors([1.0])


def test_mean_relative_bias_weighs_each_day_alike():
    forecasts = {"low": pd.Series([1.0, 100, 0]), "high": pd.Series([0, 100, 3.0], [2, 1, 0])}
    assert ch.mean_relative_bias(forecasts).to_dict() == {"low": -0.25, "high": 0.25}
