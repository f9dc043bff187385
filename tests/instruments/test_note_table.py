import datetime

import pandas as pd
import pytest

import cvarhedge as ch

TABLE = """\
Name,Underlyings,Initial,Issue date,Months,Strikes,Knock-in,Coupon,Coupon barrier,Memory,Quantity
step-down,SPX; SX5E,"4,700.5; 4,500",2024-01-31,6,90-90-85,60,7.5%,n/a,,-3
phoenix,SPX,4800,2024-03-15,3,none 100% 95%,0.6,0.08,0.7,yes,2
"""


def read(tmp_path, text):
    (path := tmp_path / "notes.csv").write_text(text, encoding="utf-8")
    return ch.read_notes(path)


def terms(book):
    return [(vars(note), contracts) for note, contracts in book.items()]


def test_a_row_is_the_note_that_its_cells_describe(tmp_path):
    first = ch.Autocallable(
        name="step-down", initial={"SPX": 4700.5, "SX5E": 4500}, issue="2024-01-31",
        observations=["2024-07-31", "2025-01-31", "2025-07-31"], strikes=[0.9, 0.9, 0.85],
        knock_in=0.6, coupon=0.075,
    )  # fmt: skip
    second = ch.Autocallable(
        name="phoenix", initial={"SPX": 4800}, issue="2024-03-15",
        observations=["2024-06-15", "2024-09-15", "2024-12-15"], strikes=[None, 1, 0.95],
        knock_in=0.6, coupon=0.08, coupon_barrier=0.7, memory=True,
    )  # fmt: skip
    assert terms(read(tmp_path, TABLE)) == terms({first: -3, second: 2})


@pytest.mark.parametrize(
    "text",
    [
        "observations,strikes,coupon,contracts\n0.5 1,0.9 0.85,0.07,-1\n",
        'observations,strikes,coupon (%),contracts\n"0.5,1.0","0.9,0.85",7,-1\n',
        'observations,strikes,coupon,contracts\n"[0.5, 1.0]","[0.9, 0.85]",0.07,-1\n',
        "observations;strikes;coupon;contracts\n0,5 / 1;0,9 / 0,85;7 %;-1\n",
        "months\t상환조건\t쿠폰\t수량\n6\t90-85\t7%\t(1)\n",
    ],
)
def test_lists_as_people_write_them(tmp_path, text):
    note = ch.Autocallable(observations=[0.5, 1], strikes=[0.9, 0.85], coupon=0.07)
    assert terms(read(tmp_path, text)) == terms({note: -1})


@pytest.mark.filterwarnings("error")
def test_a_lone_lizard_barrier_is_for_the_first_observation_and_says_so(tmp_path):
    row = "months,strikes,coupon,contracts,lizard_barrier\n6,90-90-85,7%,-1,"
    with pytest.warns(ch.DataWarning, match="first observation only"):
        (lone,) = read(tmp_path, row + "85")
    (spelt,), (both,) = (read(tmp_path, row + cell) for cell in ("85/none", "85/80"))
    assert lone.lizard_barrier == spelt.lizard_barrier == (0.85, None, None)
    assert both.lizard_barrier == (0.85, 0.8, None)


def test_a_frame_may_hold_lists_and_dates_and_equal_notes():
    dates = [datetime.date(2024, 7, 2), datetime.date(2025, 1, 2)]
    row = {"issue": "2024-01-02", "observations": dates, "strikes": 0.9, "coupon": 0.07}
    with pytest.warns(ch.DataWarning) as caught:
        book = ch.read_notes(pd.DataFrame([row | {"flor": 0.8}] * 2))
    assert "Did you mean 'floor'" in str(caught[0].message)
    assert "one of each" in str(caught[1].message)
    assert [note.name for note in book] == ["note 2024-01-02 #1", "note 2024-01-02 #2"]
    assert [*book][1].observations == tuple(dates)


def test_a_maturity_gives_the_count_and_the_last_date(tmp_path):
    text = "issue,maturity,months,strike,coupon,contracts\n2024-01-02,2024-12-30,1,1,0.1,1\n"
    (note,) = read(tmp_path, text)
    assert (len(note.observations), str(note.observations[-1])) == (12, "2024-12-30")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("7.5%", "7.5", "line 2.*coupon is a decimal"),
        ("90-90-85", "90-9o-85", "line 2, column 'Strikes'"),
        ("yes", "maybe", "line 3.*yes or no"),
        (",6,", ",,", "line 2.*months"),
        (",-3", ",", "line 2.*contracts"),
        (",-3", ",NaN", "line 2.*contracts"),
        ("phoenix", "step-down", "listed twice"),
        ("Strikes", "Levels", "no column is named 'strikes'"),
    ],
)
def test_a_faulty_cell_is_named(tmp_path, old, new, message):
    with pytest.raises(ch.DataError, match=message):
        read(tmp_path, TABLE.replace(old, new))


@pytest.mark.parametrize("observations", ["2024-07-05; 2025-01-05", "0.5; 1"])
def test_a_maturity_must_agree_with_the_observations(observations):
    row = {"strikes": 0.9, "coupon": 0.07, "contracts": 1, "issue": "2024-01-05"}
    row["observations"] = observations
    (note,) = ch.read_notes(pd.DataFrame([row | {"maturity": "2025-01-09"}]))
    assert len(note.observations) == 2
    with pytest.raises(ch.DataError, match="maturity is 2025-07-05, but observations end on 2025"):
        ch.read_notes(pd.DataFrame([row | {"maturity": "2025-07-05"}]))


def test_two_strikes_that_read_as_a_decimal_are_warned_of():
    row = {"strikes": "90,85", "months": 6, "coupon": "7%", "contracts": 1}
    with pytest.warns(ch.DataWarning, match="For two, write 90-85"):
        ch.read_notes(pd.DataFrame([row]))
