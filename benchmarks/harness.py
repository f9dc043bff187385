"""Timing, and the tables that the docs show."""

import os
import re
import sys
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from joblib import Parallel, cpu_count, delayed

ROOT = Path(__file__).parent.parent
MARKET_DATA = Path(os.environ.get("CVARHEDGE_MARKET_DATA", ROOT.parent / "shared" / "data"))
PAGES = sorted((ROOT / "docs").glob("*.md"))
MARKER = r"<!-- ([a-z-]+) -->"
PUBLISH = "--publish" in sys.argv


def real(name: str) -> Path:
    return MARKET_DATA / f"{name}.csv.gz"


def job(command: str, **keys: object) -> Any:
    """The result of a command, from the keys of its model file."""
    from cvarhedge.jobs.model_file import build_job

    return build_job(
        command, {k: str(v) if isinstance(v, Path) else v for k, v in keys.items()}
    ).run()


def map_rows(row: Callable[[Any], Any], cases: Sequence[Any]) -> list[Any]:
    """On every core, for figures that are not times."""

    def quietly(case: Any) -> Any:
        with warnings.catch_warnings(action="ignore"):
            return row(case)

    return Parallel(min(len(cases), cpu_count()))(delayed(quietly)(case) for case in cases)


def run_parts(parts: Mapping[str, Callable[[], object]]) -> None:
    """Those named on the command line, or else all. The manual states what the warnings say."""
    warnings.simplefilter("ignore")
    named = [word for word in sys.argv[1:] if word != "--publish"]
    for name in named or parts:
        parts[name]()


def timed(call: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The least wall-clock seconds of ``repeats`` calls, and the last call's value."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = call()
        seconds.append(time.perf_counter() - start)
    return min(seconds), value


def in_turns(*calls: Callable[[], Any], repeats: int = 9) -> list[float]:
    """Each call's least seconds. They take turns, so that a slow spell falls on all alike."""
    rounds = [[timed(call, 1)[0] for call in calls] for _ in range(repeats)]
    return [min(seconds) for seconds in zip(*rounds, strict=True)]


def report(name: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print a Markdown table; with ``--publish``, also put it in its place in the docs."""
    lines = [header, ["---"] * len(header), *rows]
    table = "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
    block = f"<!-- {name} -->\n{table}\n<!-- /{name} -->"
    print(block, end="\n\n", flush=True)
    place = re.compile(rf"<!-- {name} -->.*?<!-- /{name} -->", re.DOTALL)
    for page in PAGES if PUBLISH else ():
        text, found = place.subn(lambda _: block, page.read_text(encoding="utf-8"))
        if found:
            page.write_text(text, encoding="utf-8")


def report_columns(name: str, corner: str, columns: Mapping[str, Mapping[str, object]]) -> None:
    """A table from its columns, each of which maps the labels of rows to cells."""
    labels = dict.fromkeys(label for column in columns.values() for label in column)
    rows = [[label, *(column.get(label, "") for column in columns.values())] for label in labels]
    report(name, [corner, *columns], rows)
