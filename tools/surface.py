"""The public surface, as lines of text. Running this adds today's lines to the pinned ones."""

import dataclasses
import inspect
import io
import json
import re
import sys
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, get_args

from pydantic import BaseModel

import cvarhedge as ch
from cvarhedge.cli import main
from cvarhedge.cli.flags import flag_placeholders
from cvarhedge.display import Result
from cvarhedge.jobs import PURPOSES, job_class

ROOT = Path(__file__).parent.parent
PINNED = ROOT / "tests" / "released"


def public_members(kind: type) -> dict[str, Any]:
    """A class's public fields, properties and methods; a field's value is None."""
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    members: dict[str, Any] = {field.name: None for field in fields}
    for base in kind.__mro__:
        if base.__module__.startswith("cvarhedge"):
            members |= {name: getattr(kind, name) for name in vars(base) if name not in members}
    return {name: member for name, member in members.items() if not name.startswith("_")}


def returned_classes() -> list[type]:
    """The results that the public names lead to, without being public names themselves."""
    public = [getattr(ch, name) for name in ch.__all__]
    known = {
        name: kind
        for module_name, module in list(sys.modules.items())
        if module_name.startswith("cvarhedge.")
        for name, kind in vars(module).items()
        if isinstance(kind, type) and issubclass(kind, Result) and kind is not Result
    }
    reached = list(public)
    for thing in reached:  # which grows
        for call in public_members(thing).values() if isinstance(thing, type) else [thing]:
            returned = getattr(call, "__annotations__", {}).get("return", "")
            module = vars(sys.modules[call.__module__]) if inspect.isfunction(call) else {}
            for name in re.findall(r"\w+", str(returned)):
                kind = module.get(name, known.get(name))
                if name in known and kind not in reached:
                    reached.append(kind)
    return sorted(reached[len(public) :], key=lambda kind: kind.__name__)


def is_called_by_users(thing: object) -> bool:
    """Errors and results are public to be caught and named, but only the package makes them."""
    is_ours_to_make = isinstance(thing, type) and issubclass(thing, Exception | Result)
    return thing is ch.ScenarioSet or not is_ours_to_make


def python_surface() -> Iterator[str]:
    things = {name: getattr(ch, name) for name in ch.__all__}
    for name, thing in things.items():
        yield name
        if is_called_by_users(thing):
            yield from _parameters(name, thing)
    for name, kind in [*things.items(), *((kind.__name__, kind) for kind in returned_classes())]:
        for member_name, member in (public_members(kind) if isinstance(kind, type) else {}).items():
            yield f"{name}.{member_name}"
            if callable(member):
                yield from _parameters(f"{name}.{member_name}", member)


def _parameters(name: str, call: Any) -> Iterator[str]:
    parameters = [p for p in inspect.signature(call).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(parameters):
        where = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"place {place}"
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"{name}({parameter.name}{default}) {where}"


def job_surface() -> Iterator[str]:
    for name in PURPOSES:
        kind = job_class(name)
        yield f"{name} {kind.argument or ''}".rstrip()
        yield from (f"{name} --{key.replace('_', '-')}" for key in flag_placeholders(kind))
        yield from _keys(f"{name}:", kind)


def _keys(prefix: str, annotation: Any) -> Iterator[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for key, field in annotation.model_fields.items():
            default = None if field.is_required() else field.get_default(call_default_factory=True)
            yield f"{prefix}{key}" + ("" if default is None else f" = {default!r}")
            if key != "scenarios":  # an inline recipe has the keys of its own job
                yield from _keys(f"{prefix}{key}.", field.annotation)
    for part in get_args(annotation):
        yield from _keys(prefix, part)


def json_surface(example: Path, found: Any, path: str = "") -> set[str]:
    """The keys of an example's JSON. Labels, which have capitals, digits or spaces, become *."""
    if isinstance(found, list):
        return set().union(*(json_surface(example, item, path) for item in found))
    lines = set()
    for key, value in found.items() if isinstance(found, dict) else ():
        step = f"{path}.{key if re.fullmatch('[a-z_]+', key) else '*'}"
        lines |= {f"{example.parent.name}/{example.name} {step}"} | json_surface(
            example, value, step
        )
    return lines


def pinned(name: str) -> set[str]:
    path = PINNED / f"{name}.txt"
    return set(path.read_text(encoding="utf-8").splitlines()) if path.exists() else set()


def _json_of_examples() -> Iterator[str]:
    for example in [*ROOT.glob("models/*.toml"), *ROOT.glob("scenarios/*.toml")]:
        with TemporaryDirectory() as folder, chdir(folder), redirect_stdout(io.StringIO()) as out:
            main(["run", str(example), "--json"])
        yield from json_surface(example, json.loads(out.getvalue() or "{}"))


if __name__ == "__main__":
    for part, today in (
        ("python", python_surface),
        ("jobs", job_surface),
        ("json", _json_of_examples),
    ):
        lines = sorted(pinned(part) | set(today()))
        (PINNED / f"{part}.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
