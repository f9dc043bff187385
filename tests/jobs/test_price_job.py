from pathlib import Path

import pytest

MODELS = Path(__file__).parents[2] / "models"
NOTE = ["--observations", "0.25,0.5", "--strikes", "0.9", "--coupon", "0.08", "--knock-in", "0.7"]


def test_flags_override_the_model_file(cli):
    late = ["--age", "2.75", "--spot", "0.85,0.75", "--knocked-in", "--json"]
    found = cli("price", MODELS / "price.toml", *late).json
    assert found["loss_probability"] == pytest.approx(0.725, abs=1e-3)
    assert list(found["delta"]) == ["KOSPI200", "HSCEI"]


def test_a_dated_note_with_a_band(cli):
    found = cli("run", MODELS / "price-hscei.toml", "--json").json
    assert found["bounds"]["best"] < found["value"] < found["bounds"]["worst"]
    assert next(iter(found["redemption_probabilities"])) == "2013-07-02"


def test_three_underlyings_take_their_correlations_by_pair(cli):
    market = ["--volatility", "0.2,0.3,0.25", "--correlation", "0.5,0.6,0.7", "--n", "1000"]
    assert "Method  monte-carlo" in cli("price", *NOTE, *market).out


@pytest.mark.parametrize(
    ("field", "flags"),
    [
        ("volatility", ["--volatility=-0.2"]),
        ("correlation", ["--volatility", "0.2,0.3"]),
        ("correlation", ["--volatility", "0.2,0.3,0.2", "--correlation", "0.5,0.6"]),
        ("correlation", ["--volatility", "0.2,0.3,0.2", "--correlation=0.9,0.9,-0.9"]),
    ],
)
def test_bad_markets_exit_with_the_field(cli, field, flags):
    outcome = cli("price", *NOTE, *flags)
    assert outcome.code == 2
    assert field in outcome.err
