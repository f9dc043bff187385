"""Settings as the text of a model file."""

import datetime
import json
import re
from collections.abc import Mapping


def as_toml(settings: Mapping[str, object]) -> str:
    """A line for each key, and for each table in a list of them."""
    return "\n".join(_pairs(settings))


def _pairs(table: Mapping[str, object]) -> list[str]:
    return [
        f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', str(key)) else _value(key)} = {_value(value)}"
        for key, value in table.items()
        if value not in ([], {}, ())
    ]


def _value(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list | tuple):
        if any(isinstance(item, Mapping) for item in value):
            return "[\n" + "".join(f"  {_value(item)},\n" for item in value) + "]"
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, int | float | datetime.date):
        return str(value).lower()
    return json.dumps(str(value), ensure_ascii=False)
