"""NumPy and pandas values as strict JSON data."""

import datetime
import math
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from cvarhedge.display.view import number


def plain(value: object) -> Any:
    """Series become objects, frames objects of rows, dates ISO text, and NaN or infinity null."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("index")
    if isinstance(value, Mapping | pd.Series):
        return {_key(key): plain(item) for key, item in value.items()}
    if value is pd.NaT or value is pd.NA:
        return None
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, list | tuple | np.ndarray | pd.Index):
        return [plain(item) for item in value]
    if isinstance(value, datetime.date | PurePath):
        return number(value)
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    return value


def _key(key: object) -> str:
    return number(key) if isinstance(key, datetime.date) else str(key)
