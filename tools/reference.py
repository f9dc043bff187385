"""Write the two reference pages from the jobs' fields and the public docstrings."""

import inspect
import re
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

import cvarhedge as ch
from cvarhedge.cli.flags import flag_placeholders
from cvarhedge.display import Result
from cvarhedge.jobs import PURPOSES, job_class
from cvarhedge.jobs.base import Job, RunsInParallel
from cvarhedge.jobs.optimising import Solves
from cvarhedge.jobs.reading import ReadsFiles
from tools.docstrings import docstring, is_result, makers, parameters
from tools.surface import is_called_by_users, public_members, returned_classes

DOCS = Path(__file__).parent.parent / "docs"
_GENERATED = "<!-- Written by `python -m tools.reference`; edit the source instead. -->"
_API_INTRODUCTION = """The examples run after `import cvarhedge as ch`, with NumPy as `np`,
pandas as `pd` and CVXPY as `cp`. Rates, returns and volatilities are decimals,
and a loss is positive. Among the types, `ByLabel` is a mapping by name, `PerLabel` is one number
for all or one for each, and `Pair` is a lower and an upper bound.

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
    rows = []
    for key in keys:
        field = kind.model_fields[key]
        nested = _nested(field.annotation)
        tables |= dict.fromkeys(table for table in nested if not issubclass(table, Job))
        form = [f"`{forms[key]}`"] if forms.get(key) else ["switch"] if key in forms else []
        if not issubclass(kind, Job):
            form += [f"`{word}`" for word in _choices(field.annotation)]
        form += [_link(table) for table in nested]
        rows.append((f"`{key}`", ", ".join(form), _default(field), field.description or ""))
    return _table(("Key", "Form", "Default", "Meaning"), rows)


def _choices(annotation: object) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [word for part in get_args(annotation) for word in _choices(part)]


def _nested(annotation: object) -> list[type[BaseModel]]:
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
    results = [Result, *returned_classes()]
    for name in ch.__all__:
        if is_result(thing := getattr(ch, name)):
            results.append(thing)
        else:
            by_part.setdefault(thing.__module__.split(".")[1], []).append(name)
    for part, names in sorted(by_part.items()):
        lines += [f"## {part.capitalize()}"]
        for name in sorted(names, key=str.lower):
            lines += _entry(f"ch.{name}", getattr(ch, name))
    lines += ["## Results", "Functions return these. Each has the methods of `Result`."]
    for kind in sorted(set(results), key=lambda kind: (kind is not Result, kind.__name__)):
        lines += _entry("ch." * (kind.__name__ in ch.__all__) + kind.__name__, kind)
    return "\n\n".join(lines) + "\n"


def _entry(title: str, thing: type | Callable[..., object]) -> list[str]:
    said, is_error = docstring(thing), isinstance(thing, type) and issubclass(thing, Exception)
    lines = [f"### {title}", said.prose]
    if is_result(thing) and (sources := makers(thing)):
        links = (f"[`ch.{name}`](#ch{name.split('.')[0].lower()})" for name in sources)
        lines += [f"Made by {', '.join(links)}."]
    if is_called_by_users(thing) and (rows := parameters(thing)):
        cells = [(f"`{row.name}`", _code(row.type), row.default, row.meaning) for row in rows]
        lines += [_table(("Parameter", "Type", "Default", "Meaning"), cells)]
        given = inspect.signature(thing).parameters.values()
        if first := next((p.name for p in given if p.kind is p.KEYWORD_ONLY), None):
            lines += [f"From `{first}` on, give them by name."]
    if said.example:
        lines += [f"```pycon\n{said.example}\n```"]
    if isinstance(thing, type) and not is_error:
        lines += _members(title, thing)
    return lines


def _members(title: str, kind: type) -> list[str]:
    """A line for each method and each explained attribute; the other attributes share one."""
    items, bare = [], []
    for name, member in public_members(kind).items():
        if kind is not Result and hasattr(Result, name):
            continue
        is_explained = isinstance(member, property | cached_property) and member.__doc__
        if not (callable(member) or is_explained):
            bare.append(f"`{name}`")
            continue
        owner = f"{title}." if inspect.ismethod(member) else ""
        call = _signature(member) if callable(member) else ""
        items.append(f"- `{owner}{name}{call}` {' '.join(docstring(member).prose.split())}".strip())
    return [f"Attributes: {', '.join(bare)}."] * bool(bare) + ["\n".join(items)] * bool(items)


def _signature(call: Callable[..., object]) -> str:
    given = inspect.signature(call).parameters.values()
    return str(
        inspect.Signature([p.replace(annotation=p.empty) for p in given if p.name != "self"])
    )


def _code(union: str) -> str:
    """Words between the members of a union, as a bar would end a cell."""
    return " or ".join(f"`{member}`" for member in _outermost(union))


def _outermost(union: str) -> list[str]:
    members: list[str] = []
    for piece in union.split(" | "):
        is_open = members and members[-1].count("[") > members[-1].count("]")
        members.append(f"{members.pop()} | {piece}" if is_open else piece)
    return members


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(c.replace("|", "\\|") for c in row) + " |" for row in lines)


PAGES = {"job-reference.md": job_reference, "api-reference.md": api_reference}

if __name__ == "__main__":
    for page, write in PAGES.items():
        (DOCS / page).write_text(write(), encoding="utf-8")
