"""How a model file refers to scenarios: a recipe file, a saved set, or a recipe written inline."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from cvarhedge.errors import DataError
from cvarhedge.jobs.base import Source
from cvarhedge.jobs.model_file import build_job, load_job
from cvarhedge.jobs.risk.scenarios import ScenariosJob

if TYPE_CHECKING:
    from cvarhedge.scenarios import ScenarioSet

ScenarioSource = Source | ScenariosJob
"""The path of a recipe (.toml) or of a saved set (.parquet), or a table of a recipe's keys."""


def load_scenarios(source: str | Path | ScenariosJob, *, seed: int | None = None) -> "ScenarioSet":
    """The set that ``source`` stands for; with a ``seed``, a fresh draw from the same recipe."""
    from cvarhedge.scenarios import ScenarioSet

    if isinstance(source, ScenariosJob):
        recipe = source
    elif Path(source).suffix.lower() == ".toml":
        recipe = _recipe_in(source)
    else:
        saved = ScenarioSet.load(source)
        if seed is None:
            return saved
        recipe = _recipe_of(saved, source)
    if seed is None:
        return recipe.scenarios()
    return recipe.model_copy(update={"seed": seed}).scenarios()


def note_origin(path: Path) -> None:
    """If this is a saved set, note as inputs the files that a fresh draw of it would read."""
    from cvarhedge.scenarios import ScenarioSet
    from cvarhedge.scenarios.storage import is_saved_set

    if is_saved_set(path):
        with suppress(DataError):  # a run that does draw afresh says what is wrong
            _recipe_of(ScenarioSet.load(path), path)


def _recipe_in(path: str | Path) -> ScenariosJob:
    if not isinstance(job := load_job(path), ScenariosJob):
        raise DataError(f'{path} is not a scenario recipe: it lacks job = "scenarios".')
    return job


def _recipe_of(saved: "ScenarioSet", path: str | Path) -> ScenariosJob:
    recipe = saved.recipe
    from_data = "history" in recipe or recipe.get("model") != "gbm"
    if from_data and not {"prices", "implied"} & recipe.keys():
        raise DataError(
            f"{path} does not name the data it was made from, so it cannot be drawn afresh. "
            "Refer to a recipe instead."
        )
    values = {key: value for key, value in recipe.items() if key in ScenariosJob.model_fields}
    job = build_job("scenarios", values, origin=Path(path))
    assert isinstance(job, ScenariosJob)
    return job
