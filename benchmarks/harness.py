"""Timing, and the tables that the docs show."""

import os
import re
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
MARKET_DATA = Path(os.environ.get("CVARHEDGE_MARKET_DATA", ROOT.parent / "shared" / "data"))
CAP = next((float(word[6:]) for word in sys.argv if word.startswith("--cap=")), None)
"""The seconds after which a slow side is stopped, in the scripts that take ``--cap=``."""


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
    print(table, end="\n\n", flush=True)
    if "--publish" in sys.argv:
        block = f"<!-- {name} -->\n{table}\n<!-- /{name} -->"
        place = re.compile(rf"<!-- {name} -->.*?<!-- /{name} -->", re.DOTALL)
        for page in (ROOT / "docs").glob("*.md"):
            text, found = place.subn(lambda _: block, page.read_text(encoding="utf-8"))
            if found:
                page.write_text(text, encoding="utf-8")
