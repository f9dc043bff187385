"""A view's charts, drawn by matplotlib."""

from __future__ import annotations

import io
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import dates, font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cvarhedge.display.text import printable
from cvarhedge.display.view import Chart, Layer

# Okabe and Ito's colours stay apart for colour-blind readers and in grey print.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333"]
_DASHES = ["--", ":", "-.", (0, (6, 1, 1, 1, 1, 1))]
_HANGUL_FONTS = ("Malgun Gothic", "AppleGothic", "NanumGothic", "Noto Sans CJK KR")
_SIZE = (6.4, 3.7)


def draw(charts: Sequence[Chart]) -> Figure:
    """One figure with the charts side by side, two to a row."""
    across = min(len(charts), 2)
    down = -(-len(charts) // across)
    with mpl.rc_context(_style()):
        figure = Figure(figsize=(_SIZE[0] * across, _SIZE[1] * down), layout="constrained")
        for place, chart in enumerate(charts, start=1):
            _draw_chart(figure.add_subplot(down, across, place), chart)
    return figure


def as_svg(chart: Chart) -> bytes:
    """The chart as SVG whose text is left to the viewer's fonts."""
    buffer = io.BytesIO()
    with mpl.rc_context(_style()), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw([chart]).savefig(buffer, format="svg", dpi=150, metadata={"Date": None})
    return buffer.getvalue()


@cache
def _style() -> Any:
    installed = font_manager.get_font_names()
    return {
        "font.family": ["DejaVu Sans", *(f for f in _HANGUL_FONTS if f in installed), "sans-serif"],
        "font.size": 9,
        "text.parse_math": False,  # a $ in a ticker is text
        "svg.fonttype": "none",
        "svg.hashsalt": "cvarhedge",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.formatter.useoffset": False,
        "grid.color": "#e8e8e8",
    }


def _draw_chart(axes: Axes, chart: Chart) -> None:
    axes.set(xlabel=printable(chart.x_label), ylabel=printable(chart.y_label))
    legend: list[tuple[Any, str]] = []
    for place, layer in enumerate(chart.layers):
        colour = _COLOURS[place % len(_COLOURS)]
        legend.append((_draw_layer(axes, layer, chart, colour), layer.label))
    rules: list[tuple[Any, str, Any]] = [(axes.axvline, *mark) for mark in chart.marks.items()]
    rules += [(axes.axhline, *level) for level in chart.levels.items()]
    for place, (rule, label, at) in enumerate(rules):
        dashes = _DASHES[place % len(_DASHES)]
        legend.append((rule(at, color="#333333", linewidth=1, linestyle=dashes), label))
    axes.set_title(printable(chart.title), loc="left", fontweight="bold")
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        if name in chart.log:
            axes.set(**{f"{name}scale": "log"})
            axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(ticker.NullFormatter())
        elif isinstance(axis.get_major_formatter(), ticker.ScalarFormatter):
            largest = np.abs(axis.get_view_interval()).max()
            if largest >= 1e4:
                axis.set_major_formatter(ticker.EngFormatter(sep=""))
        if name in chart.percent:
            axis.set_major_formatter(ticker.FuncFormatter(lambda v, _: f"{round(100 * v, 9):g}%"))
        if isinstance(locator := axis.get_major_locator(), dates.AutoDateLocator):
            axis.set_major_formatter(dates.ConciseDateFormatter(locator))
    if len(named := [(mark, printable(label)) for mark, label in legend if label]) > 1:
        axes.legend(*zip(*named, strict=True), fontsize=8, framealpha=0.85, edgecolor="none")


def _bins(histograms: list[Layer], chart: Chart) -> tuple[np.ndarray, bool]:
    """Edges that all the histograms share, and whether they leave out a long, thin tail."""
    pooled = np.concatenate([np.asarray(layer.x, dtype=float) for layer in histograms])
    pooled = pooled[np.isfinite(pooled)]
    shown = np.r_[np.quantile(pooled, [0.005, 0.995]), list(chart.marks.values())]
    margin = 0.15 * np.ptp(shown)
    low, high = max(pooled.min(), shown.min() - margin), min(pooled.max(), shown.max() + margin)
    is_cut = bool(0 < high - low < 0.7 * np.ptp(pooled))
    count = int(np.clip(2 * np.sqrt(len(pooled) / len(histograms)), 10, 90))
    return np.histogram_bin_edges(pooled, count, (low, high) if is_cut else None), is_cut


def _draw_layer(axes: Axes, layer: Layer, chart: Chart, colour: str) -> Any:
    x, y = np.asarray(layer.x), None if layer.y is None else np.asarray(layer.y, dtype=float)
    alike = [other for other in chart.layers if other.kind == layer.kind]
    if layer.kind == "histogram":
        edges, is_cut = _bins(alike, chart)
        shares, _ = np.histogram(np.clip(x, edges[0], edges[-1]), edges, weights=y)
        if is_cut:
            axes.set_xlabel(f"{printable(chart.x_label)} (the end bars hold the extremes)")
        return axes.stairs(shares / shares.sum(), edges, fill=True, color=colour, alpha=0.55)
    assert y is not None
    if layer.kind == "band":
        return axes.fill_between(x, y, np.asarray(layer.upper), color=colour, alpha=0.2, lw=0)
    if layer.kind == "bars":
        width = 0.8 / len(alike)
        place = next(place for place, other in enumerate(alike) if other is layer)
        crowded = sum(len(str(label)) + 2 for label in x) > 70
        labels = [printable(str(label)) for label in layer.x]
        axes.set_xticks(range(len(x)), labels, rotation=90 if crowded else 0)
        axes.grid(False, axis="x")
        return axes.bar(np.arange(len(x)) - 0.4 + (place + 0.5) * width, y, width, color=colour)
    if layer.kind == "points":
        return axes.plot(x, y, "o", color=colour, markersize=3.5, rasterized=len(x) > 3000)[0]
    drawstyle = "steps-post" if layer.kind == "steps" else "default"
    return axes.plot(x, y, color=colour, linewidth=1.3, drawstyle=drawstyle)[0]
