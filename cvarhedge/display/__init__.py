"""A result describes itself once, as a ``View``; this package turns that into text, charts, HTML."""

from cvarhedge.display.result import Result
from cvarhedge.display.view import Chart, Layer, Table, View, number

__all__ = ["Chart", "Layer", "Result", "Table", "View", "number"]
