"""Run every benchmark, or those named, each in a process of its own."""

import re
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.harness import MARKER, PAGES, PUBLISH

SCRIPTS = [
    script.stem
    for script in sorted(Path(__file__).parent.glob("[a-z]*.py"))
    if '__name__ == "__main__"' in script.read_text(encoding="utf-8")
]


def measure(script: str) -> subprocess.CompletedProcess[str]:
    """One failure does not end the rest."""
    began, flags = time.perf_counter(), ["--publish"] * PUBLISH
    command = [sys.executable, "-m", f"benchmarks.{script}", *flags]
    run = subprocess.run(command, stdout=subprocess.PIPE, encoding="utf-8", check=False)
    ending = "FAILED" if run.returncode else "done"
    print(f"## {script}: {ending} in {time.perf_counter() - began:.0f} s\n{run.stdout}", flush=True)
    return run


named = [word for word in sys.argv[1:] if word != "--publish"]
if unknown := set(named) - set(SCRIPTS):
    sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from {', '.join(SCRIPTS)}.")
runs = {script: measure(script) for script in named or SCRIPTS}
if failed := [script for script, run in runs.items() if run.returncode]:
    sys.exit(f"These benchmarks failed: {', '.join(failed)}.")
measured = {table for run in runs.values() for table in re.findall(MARKER, run.stdout)}
shown = {table for page in PAGES for table in re.findall(MARKER, page.read_text(encoding="utf-8"))}
if not named and (stale := sorted(shown - measured)):
    sys.exit(f"These tables of the manual were not measured: {', '.join(stale)}.")
