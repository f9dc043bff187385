"""What has been released keeps working. Lines and files here are added to, and never changed."""

import shutil

import pytest

import cvarhedge as ch
from cvarhedge.checkpoint import Checkpoint
from tools.surface import PINNED, job_surface, pinned, python_surface


@pytest.mark.parametrize(("part", "surface"), [("python", python_surface), ("jobs", job_surface)])
def test_signatures_flags_and_keys_are_kept(part, surface):
    today = set(surface())
    assert pinned(part) - today == set(), "released, and now changed or gone"
    assert today - pinned(part) == set(), (
        "new: if it is meant to be public, run python -m tools.surface"
    )


def test_a_scenario_set_of_format_1():
    scenarios = ch.ScenarioSet.load(PINNED / "scenarios-v1.parquet")
    assert scenarios.returns.loc["crash"].to_dict() == {"005930": -0.1, "선물": -0.05}
    assert list(scenarios.probabilities) == pytest.approx([0.4, 0.3, 0.25, 0.05])
    assert (scenarios.horizon, scenarios.risk_neutral) == (10, True)
    assert scenarios.recipe == {"model": "simulated"}


def test_a_model_file_of_format_1(cli):
    found = cli("run", PINNED / "model-v1.toml", "--json").json
    assert found["positions"] == pytest.approx({"선물": -4})
    assert found["objective"] == pytest.approx(0.004)


def test_a_checkpoint_of_format_1(tmp_path):
    copy = shutil.copy(PINNED / "checkpoint-v1.jsonl", tmp_path / "run.jsonl")
    ((task, (result, (warning,))),) = Checkpoint(copy, "abc").load().items()
    assert (task, result, repr(warning)) == (1, {"objective": 0.5}, "DataWarning('a gap')")
