"""The report: a result's view, its warnings, and what it takes to reproduce it."""

import hashlib
import json
import platform
from collections.abc import Mapping, Sequence
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from cvarhedge.display import Result
from cvarhedge.display.html import as_html
from cvarhedge.display.plain import plain
from cvarhedge.files import atomic_write

_PACKAGES = ("cvarhedge", "cvxpy", "highspy", "clarabel", "numpy", "pandas", "scipy", "arch")


def write_report(
    result: Result,
    path: Path,
    *,
    settings: Mapping[str, Any],
    inputs: Sequence[Path],
    warnings: Sequence[str],
) -> None:
    """Write a page that opens offline, holds no script, and prints."""
    view = result._view()
    templates = Environment(
        loader=PackageLoader("cvarhedge.report"), autoescape=True, undefined=StrictUndefined
    )
    page = templates.get_template("page.html").render(
        title=view.title,
        body=as_html(view, whole=True),
        warnings=warnings,
        settings={
            key: json.dumps(plain(value), ensure_ascii=False)
            for key, value in settings.items()
            if value not in ([], {}, ())
        },
        inputs={str(file): _digest(file) for file in inputs},
        versions={"Python": platform.python_version()} | {p: version(p) for p in _PACKAGES},
        made=datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %Z"),
    )
    with atomic_write(path) as draft:
        draft.write_text(page, encoding="utf-8")


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
