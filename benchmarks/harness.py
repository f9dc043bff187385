"""Timing, and the tables that docs/performance.md shows."""

import os
import re
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
MARKET_DATA = Path(os.environ.get("CVARHEDGE_MARKET_DATA", ROOT.parent / "shared" / "data"))
_PAGE = ROOT / "docs" / "performance.md"


def timed(call: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The least wall-clock seconds of ``repeats`` calls, and the last call's value."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = call()
        seconds.append(time.perf_counter() - start)
    return min(seconds), value


def report(name: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print a Markdown table; with ``--publish``, also put it in its place in the docs."""
    lines = [header, ["---"] * len(header), *rows]
    table = "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
    print(table, end="\n\n", flush=True)
    if "--publish" in sys.argv:
        block = f"<!-- {name} -->\n{table}\n<!-- /{name} -->"
        place = re.compile(rf"<!-- {name} -->.*?<!-- /{name} -->", re.DOTALL)
        page, found = place.subn(lambda _: block, _PAGE.read_text(encoding="utf-8"))
        _PAGE.write_text(page if found else f"{page}\n{block}\n", encoding="utf-8")
