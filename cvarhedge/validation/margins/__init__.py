"""Futures margin rates, and how well they covered what followed."""

from cvarhedge.validation.margins.result import MarginResult
from cvarhedge.validation.margins.study import margin

__all__ = ["MarginResult", "margin"]
