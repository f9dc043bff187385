"""The report: a result's view, its warnings, and what it takes to reproduce it."""

import hashlib
import platform
from base64 import b64encode
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from cvarhedge.display import Result
from cvarhedge.display.html import as_html, templates
from cvarhedge.files import atomic_write, model_file_encoding
from cvarhedge.report.toml import as_toml

_SOLVERS = ("highspy", "clarabel", "scs", "osqp", "gurobipy", "mosek", "cplex")
_PACKAGES = ("cvarhedge", "cvxpy", *_SOLVERS, "numpy", "pandas", "scipy", "numba", "arch")


def write_report(
    result: Result,
    path: Path,
    *,
    settings: Mapping[str, object],
    inputs: Sequence[Path],
    warnings: Sequence[str],
) -> None:
    """Write a page that opens offline and prints. The browser may run no script but our own."""
    view = result._view()
    view = replace(view, warnings=list(dict.fromkeys([*view.warnings, *warnings])))
    script = templates("report").get_template("sorting.js").render()
    page = (
        templates("report")
        .get_template("page.html")
        .render(
            title=view.title,
            body=as_html(view, whole=True),
            script=script,
            script_digest=b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            model=as_toml(settings),
            referred_to=_referred_to(settings, inputs),
            inputs={str(file): _digest(file) for file in inputs},
            versions=_versions(),
            made=datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %Z"),
        )
    )
    with atomic_write(path) as draft:
        draft.write_text(page, encoding="utf-8")


def _referred_to(settings: Mapping[str, object], inputs: Sequence[Path]) -> dict[str, str]:
    """The text of the other model files that the job read: a recipe holds a seed of its own."""
    texts = {}
    for file in inputs:
        is_the_job = file == inputs[0] and str(file) not in settings.values()
        if file.suffix.lower() == ".toml" and not is_the_job:
            raw = file.read_bytes()
            texts[str(file)] = raw.decode(model_file_encoding(raw), "replace")
    return texts


def _versions() -> dict[str, str]:
    found = {"Python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
