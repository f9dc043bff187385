"""Write the two reference pages from the jobs' fields and the public docstrings."""

import inspect
import re
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

import cvarhedge as ch
from cvarhedge.cli.flags import flag_placeholders
from cvarhedge.display import Result
from cvarhedge.jobs import PURPOSES, job_class
from cvarhedge.jobs.base import Job, RunsInParallel
from cvarhedge.jobs.optimising import Solves
from cvarhedge.jobs.reading import ReadsFiles
from tools.surface import public_members, returned_classes

DOCS = Path(__file__).parent.parent / "docs"
_GENERATED = "<!-- Written by `python -m tools.reference`; edit the source instead. -->"
_API_INTRODUCTION = """After `import cvarhedge as ch`.

A command's function has its name, except: `backtest` is `backtest_tracker`, `var` is
`backtest_var`, `book` is `hedge_book` or `hedge_two_stage`, `scenarios` is `simulate`, and
`implied` is `fit_density` or `backtest_implied`. Options have the names of the keys, but functions
take tables where commands take files, and costs and limits as `terms`."""
_SHARED = {ReadsFiles: "Reading files", Solves: "Solving", RunsInParallel: "Workers"}


def job_reference() -> str:
    lines = ["# Job reference", _GENERATED]
    lines += [
        "A key is also a flag where a form is shown: `cvar_limit` is `--cvar-limit X`. "
        "[Running jobs](running.md) covers model files and output."
    ]
    tables: dict[type[BaseModel], None] = {}
    for name in PURPOSES:
        kind = job_class(name)
        shared = [base for base in _SHARED if issubclass(kind, base)]
        own = [key for key in kind.ordered_keys() if not any(key in b.model_fields for b in shared)]
        argument = f" {kind.argument.upper()}" if kind.argument else ""
        lines += [f"## cvarhedge {name}{argument}", inspect.getdoc(kind) or ""]
        lines += [_keys(kind, own, tables)] if own else []
        links = [f"[{_SHARED[b]}](#{_SHARED[b].lower().replace(' ', '-')})" for b in shared]
        lines += [f"Also the keys of: {', '.join(links)}."] if links else []
    for base, title in _SHARED.items():
        lines += [f"## {title}", _keys(base, list(base.model_fields), tables)]
    written: list[type[BaseModel]] = []
    while pending := [table for table in tables if table not in written]:
        written += pending
        for table in pending:
            lines += [f"## Table {_table_name(table)}", inspect.getdoc(table) or ""]
            lines += [_keys(table, list(table.model_fields), tables)]
    return "\n\n".join(lines) + "\n"


def _keys(kind: type[BaseModel], keys: list[str], tables: dict[type[BaseModel], None]) -> str:
    forms = flag_placeholders(kind) if issubclass(kind, Job) else {}
    rows = [("Key", "Form", "Default", "Meaning"), ("---",) * 4]
    for key in keys:
        field = kind.model_fields[key]
        nested = _nested(field.annotation)
        tables |= dict.fromkeys(table for table in nested if not issubclass(table, Job))
        form = [f"`{forms[key]}`"] if forms.get(key) else ["switch"] if key in forms else []
        if not issubclass(kind, Job):
            form += [f"`{word}`" for word in _choices(field.annotation)]
        form += [_link(table) for table in nested]
        rows.append((f"`{key}`", ", ".join(form), _default(field), field.description or ""))
    return "\n".join("| " + " | ".join(c.replace("|", "\\|") for c in row) + " |" for row in rows)


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [word for part in get_args(annotation) for word in _choices(part)]


def _nested(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [table for part in get_args(annotation) for table in _nested(part)]


def _table_name(table: type[BaseModel]) -> str:
    return re.sub(r"(Spec|Job)$", "", table.__name__).lower()


def _link(table: type[BaseModel]) -> str:
    name = _table_name(table)
    return (
        f"[{name}](#cvarhedge-{name}-prices)"
        if issubclass(table, Job)
        else f"[{name}](#table-{name})"
    )


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value))
    return (
        "" if value in (None, {}) else str(value).lower() if isinstance(value, bool) else str(value)
    )


def api_reference() -> str:
    lines = ["# API reference", _GENERATED, _API_INTRODUCTION]
    by_part: dict[str, list[str]] = {}
    for name in ch.__all__:
        by_part.setdefault(getattr(ch, name).__module__.split(".")[1], []).append(name)
    for part, names in sorted(by_part.items()):
        lines += [f"## {part.capitalize()}"]
        for name in sorted(names, key=str.lower):
            lines += _entry(f"ch.{name}", getattr(ch, name), callable_too=True)
    lines += ["## Results", "Functions return these. Each has the methods of `Result`."]
    for kind in [Result, *returned_classes()]:
        lines += _entry(kind.__name__, kind, callable_too=False)
    return "\n\n".join(lines) + "\n"


def _entry(title: str, thing: Any, *, callable_too: bool) -> list[str]:
    lines = [f"### {title}"]
    if callable_too and not (isinstance(thing, type) and issubclass(thing, Exception)):
        lines += [f"`{title}{_signature(thing)}`"]
    lines += [_prose(thing)]
    if isinstance(thing, type) and not issubclass(thing, Exception):
        members = {
            name: member
            for name, member in public_members(thing).items()
            if thing is Result or not hasattr(Result, name)
        }
        if plain := [name for name, member in members.items() if not callable(member)]:
            lines += ["Attributes: " + ", ".join(f"`{name}`" for name in plain) + "."]
        methods = [(name, member) for name, member in members.items() if callable(member)]
        items = [
            f"- `{title + '.' if inspect.ismethod(m) else ''}{n}{_signature(m)}` "
            f"{' '.join(_prose(m).split())}".rstrip()
            for n, m in methods
        ]
        lines += ["\n".join(items)] if items else []
    return lines


def _prose(thing: Any) -> str:
    return (inspect.getdoc(thing) or "").replace("``", "`")


def _signature(thing: Any) -> str:
    signature = inspect.signature(thing)
    bare = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return str(inspect.Signature(bare))


PAGES = {"job-reference.md": job_reference, "api-reference.md": api_reference}

if __name__ == "__main__":
    for page, write in PAGES.items():
        (DOCS / page).write_text(write(), encoding="utf-8")
