"""Running a job and handing over its result."""

from __future__ import annotations

import json
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from cvarhedge.errors import CvarHedgeWarning, DataError
from cvarhedge.files import claim_output, protecting_inputs, write_csv
from cvarhedge.jobs.base import Job
from cvarhedge.jobs.model_file import VERSION

_JSON_VERSION = 1


@dataclass(frozen=True)
class Outputs:
    """Where the result goes; every command has these flags."""

    json: bool
    output: Path | None
    tables: Path | None
    report: Path | None


def carry_out(name: str, make_job: Callable[[], Job], outputs: Outputs) -> None:
    """Build and run a job, write its files, and print its result."""
    from cvarhedge.display.plain import plain
    from cvarhedge.display.progress import showing_progress

    with protecting_inputs() as inputs, _telling_warnings() as warned, showing_progress():
        job = make_job()
        _check_targets(outputs)
        if outputs.output:
            job.check_output(outputs.output)
        with _keeping_stdout_clear():
            result = job.run()
        # Their names come with the result, and a refusal must precede any output.
        tables = result._csv_files(outputs.tables) if outputs.tables else {}
        if outputs.json:
            answer = {"version": _JSON_VERSION, "job": name, **result.to_dict(), "warnings": warned}
            _print(json.dumps(plain(answer), allow_nan=False))
        else:
            _print(result.summary())
        if outputs.output:
            job.write_output(result, outputs.output)
            print(f"Wrote {outputs.output}", file=sys.stderr)
        if outputs.tables:
            for path, frame in tables.items():
                write_csv(frame, path)
            print(f"Wrote {len(tables)} tables to {outputs.tables}", file=sys.stderr)
        if outputs.report:
            from cvarhedge.report import write_report

            settings = {"version": VERSION, "job": name, **job.model_dump(exclude_none=True)}
            claim_output(outputs.report, "--report")  # a disk may ignore case: look again
            write_report(result, outputs.report, settings=settings, inputs=inputs, warnings=warned)
            print(f"Report: {outputs.report}", file=sys.stderr)


def _check_targets(outputs: Outputs) -> None:
    """Refuse a bad path before the work, not after it."""
    for flag, path in (("--output", outputs.output), ("--report", outputs.report)):
        if path:
            claim_output(path, flag)
            if path.is_dir():
                raise DataError(f"{path} is a folder: name a file to write.")
    if outputs.tables:
        claim_output(outputs.tables, "--tables")
        if outputs.tables.is_file():
            raise DataError(f"{outputs.tables} is a file: --tables takes a folder.")


def _print(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"  # a legacy console may lack a ticker's letters
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except OSError as error:
        # Otherwise Python tries the rest of the buffer again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):  # a reader such as ``head`` has had enough
            raise DataError(f"Cannot write the result: {error.strerror}.") from error


@contextmanager
def _keeping_stdout_clear() -> Iterator[None]:
    """A talkative solver writes straight to the descriptor, and would spoil the JSON."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


@contextmanager
def _telling_warnings() -> Iterator[list[str]]:
    """Print each warning once, as one plain message, and collect them."""
    from cvarhedge.display.text import printable

    told: list[str] = []

    def tell(message: Warning | str, *_: object, **__: object) -> None:
        if (text := str(message)) not in told:
            told.append(text)
            print("Warning:", printable(" ".join(text.split("\n"))), file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", CvarHedgeWarning)
        warnings.showwarning = tell
        yield told
