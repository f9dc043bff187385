"""A pandas index is read as the dates of a file are."""

import numpy as np
import pandas as pd
import pytest

from cvarhedge.data import in_order
from cvarhedge.errors import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error")

DAYS = pd.bdate_range("2024-03-01", periods=30)
VALUES = pd.Series(np.arange(30.0), DAYS, name="x")
ZONES = ["Asia/Seoul", "America/New_York", None]
LABELS = {
    "iso": DAYS.strftime("%Y-%m-%d"),
    "american": DAYS.strftime("%m/%d/%Y"),
    "german": DAYS.strftime("%d.%m.%Y"),
    "integer": DAYS.strftime("%Y%m%d").astype(int),
    "float": DAYS.strftime("%Y%m%d").astype(float),
    "serial": (DAYS - pd.Timestamp("1899-12-30")).days,
    "unix": DAYS.as_unit("s").astype("int64"),
    "date": DAYS.date,
    "period": DAYS.to_period("D"),
    "zone": DAYS.tz_localize("Asia/Seoul"),
    "close": (DAYS + pd.Timedelta(hours=22)).tz_localize("America/New_York"),
    "zones": pd.Index([day.tz_localize(ZONES[n % 3]) for n, day in enumerate(DAYS)], dtype=object),
}


@pytest.mark.parametrize("labels", LABELS)
def test_any_spelling_newest_first(labels):
    given = VALUES.set_axis(LABELS[labels]).iloc[::-1]
    for found in (in_order(given), in_order(given.to_frame())["x"]):
        assert (list(found.index), found.tolist()) == (list(DAYS), VALUES.tolist())


@pytest.mark.parametrize(
    "index",
    [DAYS[:3], pd.RangeIndex(3), [45003, 45002, 45001], ["b", "a", "c"], ["005930", "010120", "3"]],
)
def test_what_needs_nothing_is_untouched(index):
    given = pd.Series([1.0, 2.0, 3.0], index)
    assert in_order(given) is given


def test_months_are_their_last_days():
    found = in_order(pd.Series([1, 2, 3], [202402, 202401, 202312]))
    assert found.index.strftime("%F").tolist() == ["2023-12-31", "2024-01-31", "2024-02-29"]


def test_hours_of_one_day_are_kept():
    hours = pd.date_range("2024-03-01 09:00", periods=4, freq="h")
    for labels in (hours, hours.astype(str)):
        assert list(in_order(pd.Series(range(4), labels).iloc[::-1]).index) == list(hours)


def test_repeats_merge_and_doubts_are_refused():
    with pytest.warns(DataWarning, match="merged 1 rows"):
        assert in_order(VALUES.iloc[[1, 0, 1]]).tolist() == [0, 1]
    with pytest.raises(DataError, match="losses: 2024-03-01 is repeated with conflicting"):
        in_order(pd.Series([1, 2], DAYS[[0, 0]]), "losses")
    with pytest.raises(DataError, match="ambiguous.*pandas.to_datetime"):
        in_order(pd.Series([1, 2], ["01/02/2024", "01/03/2024"]))
    with pytest.raises(DataError, match="row 3.*'soon' is not a date"):
        in_order(pd.Series([1, 2, 3], ["2024-01-02", "2024-01-03", "soon"]))
