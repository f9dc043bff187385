import datetime

import pandas as pd
import pytest
import QuantLib as ql

from cvarhedge.errors import DataError, DataWarning
from cvarhedge.market.calendar import Calendar, frequency, require_daily, years_between


def test_weekdays_are_the_default():
    calendar = Calendar()
    assert calendar.closes("2025-05-02", "2025-05-16") == 10
    assert calendar.closes("2025-05-02", "2025-05-04") == 0
    assert calendar.after("2025-05-02", 1) == datetime.date(2025, 5, 5)
    assert calendar.after("2025-05-03", 0) == datetime.date(2025, 5, 3)
    assert years_between("2024-01-01", "2025-01-01") == 366 / 365


def test_a_zoned_time_keeps_its_own_date():
    late = pd.Timestamp("2025-05-01 23:00", tz="America/New_York")
    assert Calendar().closes(late, "2025-05-02") == 1


def test_new_york_agrees_with_quantlib_across_a_decade_s_end():
    theirs = ql.UnitedStates(ql.UnitedStates.NYSE).businessDayList(
        ql.Date(2, 1, 2018), ql.Date(29, 12, 2023)
    )
    calendar = Calendar("nyse")
    ours = calendar.between("2018-01-01", "2023-12-29")
    assert list(ours.date) == [day.to_date() for day in theirs]
    assert calendar.after("2018-01-01", len(ours)) == datetime.date(2023, 12, 29)


def test_a_market_that_never_shuts():
    assert Calendar("24/7").closes("2025-05-02", "2025-05-16") == 14


def test_weekdays_stand_in_where_holidays_are_not_known():
    with pytest.warns(DataWarning, match="holidays of XSHG are known"):
        assert Calendar("XSHG").closes("2060-01-02", "2060-01-16") == 10


def test_an_unknown_exchange_is_refused():
    with pytest.raises(DataError, match="Did you mean 'XNYS'"):
        Calendar("XNYSS")


@pytest.mark.parametrize(
    ("step", "name", "per_year"),
    [
        ("B", "daily", 252),
        ("D", "seven-day", 365),
        (pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu"), "daily", 252),
        (pd.offsets.CustomBusinessDay(weekmask="1111110"), "six-day", 302),
        ("W-FRI", "weekly", 52),
        ("5B", "weekly", 52),
        ("2W", "fortnightly", 26),
        ("BME", "monthly", 12),
        ("QE", "quarterly", 4),
        ("YE", "yearly", 1),
        ("h", "intraday", 24 * 365),
    ],
)
def test_the_rows_in_a_year_come_from_the_dates(step, name, per_year):
    dates = pd.date_range("1990-01-01", periods=240, freq=step)
    for given in dates, dates[::-1], dates.tz_localize("Asia/Seoul"), dates.delete([5, 6, 7, 90]):
        assert frequency(given) == (name, per_year)
    assert (f"{per_year:,} rows" in frequency(dates).note) == (name != "daily")


def test_rows_without_dates_and_a_long_weekend_are_daily():
    assert frequency(pd.RangeIndex(9)) == ("daily", 252)
    assert frequency(pd.to_datetime(["2025-04-17", "2025-04-22"])) == ("daily", 252)


def test_a_daily_job_refuses_other_data():
    assert require_daily(pd.date_range("2020-01-01", periods=30), "replay").per_year == 365
    with pytest.raises(DataError, match="replay needs daily data, and these dates are monthly"):
        require_daily(pd.period_range("2020-01", periods=30, freq="M"), "replay")


def test_an_unnamed_spacing_is_counted():
    dates = pd.date_range("2020-01-01", periods=240, freq="3D")
    assert frequency(dates) == ("about 3 days apart", 122)


def test_a_history_that_turns_from_weekly_to_daily_is_warned_of_but_a_suspension_is_not(recwarn):
    days = pd.bdate_range("2020-01-01", periods=600)
    assert frequency(days.delete(slice(100, 300))).daily
    assert not recwarn
    with pytest.warns(DataWarning, match="change their spacing"):
        frequency(days[:100:5].append(days[100:]))
