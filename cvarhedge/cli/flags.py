"""A job's command, derived from its fields so that flags and model files cannot drift apart."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from inspect import Parameter, Signature, getdoc
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from cvarhedge.cli.output import Outputs, carry_out
from cvarhedge.errors import DataError
from cvarhedge.jobs import job_class
from cvarhedge.jobs.base import Job, Source
from cvarhedge.jobs.model_file import Values, build_job, read_model_file

_PATH_MARK = get_args(Source)[1]
_OUTPUT_FLAGS = {
    "json": (bool, False, None, "Print one JSON object in place of text."),
    "output": (Path | None, None, "FILE", "Write the main table (a recipe's scenario set) here."),
    "tables": (Path | None, None, "DIR", "Write every table as CSV into this folder."),
    "report": (Path | None, None, "FILE", "Write a self-contained HTML page here."),
}


@dataclass(frozen=True)
class _Shape:
    """How a field is typed on the command line. Values stay text: the job converts them."""

    kind: Literal["switch", "value", "pair", "list", "table"]
    placeholder: str = ""
    is_path: bool = False


def command_for(name: str) -> Callable[..., None]:
    """A function whose signature tells typer the arguments and flags of the job ``name``."""
    kind = job_class(name)
    shapes = _shapes(kind)

    def command(arguments: list[str] | None, **flags: Any) -> None:
        operands = arguments or []
        if kind.output_suffix and flags["output"] is None and _is_model_file(operands):
            flags["output"] = Path(Path(operands[0]).stem + kind.output_suffix)
        outputs = Outputs(**{key: flags.pop(key) for key in _OUTPUT_FLAGS})
        given = {k: _value(k, v, shapes[k]) for k, v in flags.items() if v not in (None, [], ())}
        carry_out(name, lambda: _job(name, operands, given, shapes), outputs)

    # Typer would list the argument with its Python type, so the description tells of it.
    operand = typer.Argument(metavar=(kind.argument or "model_file").upper(), hidden=True)
    parameters = [_parameter("arguments", list[str] | None, operand, None)]
    parameters += [
        _flag(key, kind.model_fields[key], shapes[key]) for key in shapes if key != kind.argument
    ]
    parameters += [
        _parameter(key, annotation, typer.Option(f"--{key}", help=text, metavar=form), default)
        for key, (annotation, default, form, text) in _OUTPUT_FLAGS.items()
    ]
    command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    command.__doc__ = f"{getdoc(kind)}\n\n{_about_the_argument(name, kind)}"
    return command


def _about_the_argument(name: str, kind: type[Job]) -> str:
    if kind.argument is None:
        return f"MODEL_FILE: A model file of the {name} job; flags override it."
    own = f"{kind.argument.upper()}: {kind.model_fields[kind.argument].description}"
    return f"{own} A model file of the {name} job may stand here; flags override it."


def flag_placeholders(kind: type[Job]) -> dict[str, str]:
    """The job's fields that can be given on the command line, and the form that each takes."""
    return {key: shape.placeholder for key, shape in _shapes(kind).items()}


def _shapes(kind: type[Job]) -> dict[str, _Shape]:
    shapes = {
        key: _shape(kind.model_fields[key].rebuild_annotation()) for key in kind.ordered_keys()
    }
    return {key: shape for key, shape in shapes.items() if shape is not None}


def _job(name: str, arguments: list[str], given: Values, shapes: dict[str, _Shape]) -> Job:
    argument = job_class(name).argument
    if _is_model_file(arguments):
        found, values = read_model_file(arguments[0])
        if found in (name, *job_class(name).also_takes):
            typed_here = {k: _from_here(v) if shapes[k].is_path else v for k, v in given.items()}
            return build_job(name, values | typed_here, origin=Path(arguments[0]))
        if argument != "model_file":
            raise DataError(f"{arguments[0]} describes a {found} job: use cvarhedge run.")
    if arguments:
        if argument is None:
            raise DataError(f"{name} takes a model file (.toml) or flags; got {arguments[0]!r}.")
        several = shapes[argument].kind == "list"
        if len(arguments) > 1 and not several:
            raise DataError(f"{name} takes one {argument}; got {len(arguments)}.")
        given[argument] = arguments if several else arguments[0]
    return build_job(name, given)


def _is_model_file(arguments: list[str]) -> bool:
    return len(arguments) == 1 and arguments[0].lower().endswith(".toml")


def _from_here(value: object) -> object:
    """A typed path starts from the working folder, not from the model file's."""
    if isinstance(value, list):
        return [_from_here(item) for item in value]
    return str(path.absolute()) if (path := Path(str(value))).exists() else value


def _shape(annotation: object) -> _Shape | None:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _Shape("value", "FILE", True) if _PATH_MARK in parts else _shape(parts[0])
    if origin in (Union, UnionType):
        return next(filter(None, (_shape(part) for part in parts if part is not NoneType)), None)
    if origin is Literal:
        return _Shape("value", "|".join(map(str, parts)))
    if origin is tuple and len(parts) == 2 and parts[1] is not Ellipsis:
        return _Shape("pair", "LO HI")
    if origin in (list, tuple, dict):
        item = _shape(parts[1] if origin is dict else parts[0])
        if item is None or item.kind != "value":
            return None
        if origin is dict:
            return _Shape("table", f"KEY={item.placeholder}")
        return _Shape("list", item.placeholder + ("" if item.is_path else ",..."), item.is_path)
    if annotation is bool:
        return _Shape("switch")
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return None
    words = {"int": "N", "float": "X", "date": "DATE", "Path": "FILE"}
    return _Shape("value", words.get(getattr(annotation, "__name__", ""), "TEXT"))


def _flag(key: str, field: FieldInfo, shape: _Shape) -> Parameter:
    flag = key.replace("_", "-")
    default = None if field.is_required() else field.get_default(call_default_factory=True)
    if isinstance(default, list | tuple):
        default = (" " if shape.kind == "pair" else ",").join(map(str, default))
    remark = "" if default in (None, "", {}) or default is False else f" [default: {default}]"
    text = (field.description or "") + (" [required]" if field.is_required() else remark)
    if shape.kind == "switch":
        return _parameter(key, bool | None, typer.Option(f"--{flag}/--no-{flag}", help=text), None)
    option = typer.Option(f"--{flag}", help=text, metavar=shape.placeholder)
    typed: dict[str, type] = {"value": str, "pair": tuple[str, str]}
    return _parameter(key, typed.get(shape.kind, list[str]) | None, option, None)


def _parameter(name: str, annotation: Any, declaration: object, default: object) -> Parameter:
    annotated = Annotated[annotation, declaration]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotated)


def _value(key: str, typed: Sequence[str], shape: _Shape) -> object:
    if shape.kind not in ("list", "table") or shape.is_path:
        return typed
    if shape.kind == "list":
        return [item.strip() for text in typed for item in text.split(",")]
    table: dict[str, str] = {}
    for text in typed:
        # One flag may hold several pairs (A=1,B=2), or one pair whose value has commas.
        pairs = text.split(",") if all("=" in part for part in text.split(",")) else [text]
        for name, equals, value in (pair.rpartition("=") for pair in pairs):
            if not equals:
                raise DataError(f"--{key.replace('_', '-')} takes KEY=VALUE; got {text!r}.")
            table[name.strip()] = value.strip()
    return table
