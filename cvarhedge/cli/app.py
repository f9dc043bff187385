"""The commands, and how a failure becomes a message and an exit code."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from cvarhedge.errors import CvarHedgeError, InfeasibleError, SolverError, UnboundedError
from cvarhedge.jobs import DESKS, PURPOSES

_EXIT_CODES = {InfeasibleError: 3, UnboundedError: 3, SolverError: 4}
_BAD_INPUT = 2
_HEADINGS = {
    "start": "To start",
    "hedging": "To hedge a book",
    "funds": "To run an index fund",
    "notes": "To price and hedge structured notes",
    "risk": "To build and test risk models",
    "tools": "To check files, and to compare solvers and settings",
}
_TO_START = ("demo", "init", "run")


class _ByUser(TyperGroup):
    def format_commands(self, ctx: object, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for desk, names in {"start": _TO_START, **DESKS}.items():
            listed = [name for name in names if (name in _TO_START) == (desk == "start")]
            with formatter.section(_HEADINGS.get(desk, desk.capitalize())):
                formatter.write_dl(
                    [(n.ljust(width), self.commands[n].get_short_help_str(100)) for n in listed]
                )


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    try:
        _dispatch(list(sys.argv[1:] if arguments is None else arguments))
    except SystemExit as stop:
        return int(stop.code or 0)
    except BrokenPipeError:  # the reader, such as ``head``, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (CvarHedgeError, OSError, MemoryError) as error:
        from cvarhedge.display.text import printable

        message = "There is not enough memory." if isinstance(error, MemoryError) else str(error)
        print("Error:", "\n".join(map(printable, message.split("\n"))), file=sys.stderr)
        return _EXIT_CODES.get(type(error), _BAD_INPUT)
    return 0


def _dispatch(arguments: list[str]) -> None:
    app = typer.Typer(
        cls=_ByUser, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False
    )
    app.callback(no_args_is_help=True)(_top)
    app.command("run", context_settings={"allow_extra_args": True, "ignore_unknown_options": True})(
        _run
    )
    for name, purpose in PURPOSES.items():
        if arguments[:1] == [name]:  # only the command at hand pays for its imports
            from cvarhedge.cli.flags import command_for

            app.command(name, short_help=purpose)(command_for(name))
        else:
            app.command(name, short_help=purpose)(lambda: None)
    app.command("init")(_init)
    app(arguments, prog_name="cvarhedge")


def _show_version(asked: bool) -> None:
    if asked:
        from cvarhedge import __version__

        print(__version__)
        raise typer.Exit


def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Exact, fast CVaR hedging and index tracking. Start with: cvarhedge demo"""


def _run(
    context: typer.Context,
    model_file: Annotated[Path, typer.Argument(metavar="MODEL_FILE", hidden=True)],
) -> None:
    """Run the job that a model file describes.

    It takes the flags of that job's own command, such as --json, --report and --solver; they
    override the file.
    """
    from cvarhedge.errors import DataError
    from cvarhedge.jobs.model_file import read_model_file

    if model_file.suffix.lower() != ".toml":
        raise DataError(f"A model file's name ends in .toml; got {model_file}.")
    _dispatch([read_model_file(model_file)[0], str(model_file), *context.args])


def _init(folder: Annotated[Path, typer.Argument(metavar="FOLDER", hidden=True)]) -> None:
    """Write example models and data to start from."""
    from cvarhedge.jobs.tools.examples import write_examples

    written = write_examples(folder)
    print(f"Wrote {len(written)} files. Try: cvarhedge run {folder / 'models' / 'track.toml'}")
