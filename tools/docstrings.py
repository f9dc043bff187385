"""What a public name says of itself: its prose, its parameters and its example.

A docstring is prose, then an "Args:" block with a line for each parameter, then a doctest. Several
may share a line, and * stands for the rest. A meaning that is only "As in ``track``." is copied.
"""

import ast
import inspect
import re
import sys
import textwrap
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import NamedTuple

import cvarhedge as ch
from cvarhedge.display import Result
from tools.surface import is_called_by_users, public_members

# These mean the same everywhere, so no docstring needs to repeat them.
COMMON = {
    "beta": "The confidence level, a decimal: 0.95 is the worst 5% of outcomes.",
    "seed": "The seed of the random numbers, a whole number.",
    "solver": "The name of any installed CVXPY solver.",
    "route": "How to solve; `direct` gives the problem to CVXPY whole.",
    "time_limit": "Seconds for a solve.",
    "gap": "The share of the objective by which an integer search may stop short of the optimum.",
    "options": "The solver's own options.",
    "**options": "[How to read the file](job-reference.md#reading-files), where it does not show.",
    "terms": "Costs and limits, such as `ch.TransactionCost(0.001)`.",
    "workers": "Local processes; by default every core, for long runs.",
    "scheduler": "The address of a Dask scheduler to run on.",
    "checkpoint": "A file or folder for finished work, from which an interrupted run resumes.",
    "calendar": "The trading days: weekdays, or an exchange's by name, such as `XNYS`.",
}


class Parameter(NamedTuple):
    name: str
    type: str
    default: str
    meaning: str


class Docstring(NamedTuple):
    prose: str
    meanings: dict[str, str]
    example: str


def docstring(thing: object) -> Docstring:
    """The three parts; any of them may be empty."""
    whole = re.sub(
        r"(?ms)^Examples?:\n(.*)", lambda m: textwrap.dedent(m[1]), inspect.getdoc(thing) or ""
    )
    text, mark, example = f"\n{whole}".partition("\n>>> ")
    block = re.search(r"^Args:\n((?: +.*\n?)+)", text, re.MULTILINE)
    meanings = {}
    for line in _items(block[1]) if block else ():
        names, _, meaning = line.replace("``", "`").partition(": ")
        meanings |= dict.fromkeys([name.lstrip("*") or "*" for name in names.split(", ")], meaning)
    prose = text.replace(block[0], "") if block else text
    prose = re.sub(r"(?m)^(Returns|Raises|Attributes):\n((?: +.*\n?)+)", _section, prose)
    prose = re.sub(r"\n{3,}", "\n\n", prose).replace("``", "`").strip()
    return Docstring(prose, meanings, (mark + example).strip())


def _items(block: str) -> list[str]:
    """The entries of an indented block; a line that is indented further goes on from the last."""
    return [" ".join(item.split()) for item in re.split(r"\n(?=\S)", textwrap.dedent(block))]


def _section(block: re.Match[str]) -> str:
    if block[1] != "Attributes":
        return f"**{block[1]}:** {textwrap.dedent(block[2])}"
    return "".join(re.sub(r"^(.*?): ", r"- `\1` ", item) + "\n" for item in _items(block[2]))


def parameters(thing: Callable[..., object]) -> list[Parameter]:
    """A class also has the types and meanings that its bases give."""
    types: dict[str, str] = {}
    meanings = dict(COMMON)
    for owner in reversed(thing.__mro__) if isinstance(thing, type) else [thing]:
        if owner.__module__.startswith("cvarhedge"):
            types |= _types(owner)
            meanings |= docstring(owner).meanings
    rows = []
    for name, found in inspect.signature(thing).parameters.items():
        stars = {found.VAR_POSITIONAL: "*", found.VAR_KEYWORD: "**"}.get(found.kind, "")
        meaning = meanings.get(name, meanings.get("*", ""))
        if other := re.fullmatch(r"As in `(\w+)`\.", meaning):
            theirs = parameters(getattr(ch, other[1]))
            meaning = next((row.meaning for row in theirs if row.name == stars + name), "")
        if stars and meaning == COMMON.get(name):
            meaning = COMMON.get(stars + name, "")
        default = "" if stars else "required" if found.default is found.empty else found.default
        shown = default if stars or found.default is found.empty else f"`{default!r}`"
        if name != "self":
            rows.append(Parameter(stars + name, types.get(name, ""), shown, meaning))
    return rows


def is_result(thing: object) -> bool:
    """Whether this is a class that only the package makes."""
    return isinstance(thing, type) and issubclass(thing, Result) and not is_called_by_users(thing)


def makers(result: type) -> list[str]:
    """The public functions and methods that return a result."""
    calls = {name: getattr(ch, name) for name in ch.__all__}
    for name, kind in list(calls.items()):
        members = public_members(kind) if isinstance(kind, type) else {}
        calls |= {f"{name}.{key}": member for key, member in members.items()}
    return [
        name
        for name, call in calls.items()
        if inspect.isfunction(call)
        and result.__name__ in re.findall(r"\w+", str(call.__annotations__.get("return")))
    ]


def _types(owner: Callable[..., object]) -> dict[str, str]:
    """Annotations as the source writes them, with the package's aliases spelt out."""
    nodes = _body(owner.__module__)
    for name in owner.__qualname__.split("."):
        node = [each for each in nodes if getattr(each, "name", "") == name][-1]
        nodes = node.body
    written = {n.target.id: n.annotation for n in nodes if _is_field(node, n)}
    for call in [node, *(n for n in nodes if getattr(n, "name", "") == "__init__")]:
        if isinstance(call, ast.FunctionDef):
            written |= {a.arg: a.annotation for a in ast.walk(call.args) if isinstance(a, ast.arg)}
    return {name: _spelt(kind, owner.__module__) for name, kind in written.items() if kind}


def _is_field(parent: ast.AST, node: ast.AST) -> bool:
    return isinstance(parent, ast.ClassDef) and isinstance(node, ast.AnnAssign)


def _spelt(annotation: ast.expr, module: str) -> str:
    return " | ".join(dict.fromkeys(_members(annotation, module)))


def _members(node: ast.expr, module: str) -> list[str]:
    """The members of a union."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return _members(ast.parse(node.value, mode="eval").body, module)
    if isinstance(node, ast.BinOp):
        return _members(node.left, module) + _members(node.right, module)
    if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
        owner = getattr(sys.modules[module], node.value.id, None)
        if inspect.ismodule(owner) and (alias := _alias(node.attr, owner.__name__)):
            return _members(*alias)
    if isinstance(node, ast.Name) and (alias := _alias(node.id, module)):
        return _members(*alias)
    if isinstance(node, ast.Subscript) and ast.unparse(node.value) in ("Sequence", "Iterable"):
        return [f"{ast.unparse(node.value)}[{_spelt(node.slice, module)}]"]
    return [ast.unparse(node)]


def _alias(name: str, module: str) -> tuple[ast.expr, str] | None:
    """What a name of the package stands for, and the module that says so."""
    for node in _body(module) if module.startswith("cvarhedge") else ():
        if isinstance(node, ast.ImportFrom) and name in [each.name for each in node.names]:
            return _alias(name, node.module or "")
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            if ast.unparse(target) == name and not isinstance(node.value, ast.Call):
                return node.value, module
    return None


@cache
def _body(module: str) -> list[ast.stmt]:
    """A module's statements, those for type checkers included."""
    body = ast.parse(inspect.getsource(sys.modules.get(module) or import_module(module))).body
    return body + [inner for node in body if isinstance(node, ast.If) for inner in node.body]
