"""Warnings that point at the user's own line, however deep in the reader they arise."""

import sys
import warnings
from types import FrameType

from cvarhedge.errors import DataWarning


def warn(message: str) -> None:
    """Issue a ``DataWarning`` from the first caller outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("cvarhedge."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)


def days(count: int) -> str:
    """Spell a number of days for a message."""
    return "1 day" if count == 1 else f"{count:,} days"
