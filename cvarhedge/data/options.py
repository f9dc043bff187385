"""The options that settle what a file leaves ambiguous."""

import os
import shlex
from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias, TypedDict, get_args

import pandas as pd

from cvarhedge.data.vocabulary import HEADERS
from cvarhedge.errors import DataError, listing, suggest

OneSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series
Source: TypeAlias = OneSource | Sequence[OneSource]
DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd", "ym"]
DecimalMark: TypeAlias = Literal[".", ","]


class Options(TypedDict, total=False):
    """Keywords of every reader. Each is detected from the file unless given."""

    date_order: DateOrder | None
    decimal: DecimalMark | None
    encoding: str | None
    delimiter: str | None
    sheet: str | None
    header_line: int | None
    price_field: str | None
    table: int | None
    read_as: Mapping[str, str] | None


def check_options(options: Options) -> None:
    """Refuse a mistyped option, which would otherwise be ignored."""
    for name in options:
        if name not in Options.__annotations__:
            hint = suggest(name, Options.__annotations__)
            raise TypeError(f"There is no reading option {name!r}.{hint}")
    for name, kind in (("date_order", DateOrder), ("decimal", DecimalMark)):
        if options.get(name) not in (None, *get_args(kind)):
            choices = listing(map(repr, get_args(kind)))
            raise DataError(f"{name} must be one of {choices}, not {options.get(name)!r}.")
    if not isinstance(meanings := options.get("read_as") or {}, Mapping):
        raise DataError("read_as maps headers to meanings, as in {'Verfall': 'expiry'}.")
    for meaning in meanings.values():
        if meaning not in HEADERS:
            raise DataError(f"read_as: no column means {meaning!r}.{suggest(meaning, HEADERS)}")


def advice(option: str, *values: object) -> str:
    """Spell an option both ways: ``decimal=',' (--decimal ,)``."""
    flag = "--" + option.replace("_", "-")
    return " or ".join(f"{option}={value!r} ({flag} {_for_shell(value)})" for value in values)


def _for_shell(value: object) -> str:
    if isinstance(value, dict):
        return shlex.quote(",".join(f"{key}={item}" for key, item in value.items()))
    return str(value) if str(value).replace("-", "").replace("_", "").isalnum() else f"'{value}'"
