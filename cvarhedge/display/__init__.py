"""A result describes itself once, as a ``View``, which becomes text, charts or HTML here."""

from cvarhedge.display.result import Result
from cvarhedge.display.view import Chart, Layer, Table, View, number

__all__ = ["Chart", "Layer", "Result", "Table", "View", "number"]
