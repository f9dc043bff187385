"""A view's charts, drawn by matplotlib."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from itertools import cycle
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib import dates, font_manager, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.container import BarContainer
from matplotlib.figure import Figure, SubFigure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from rich.cells import cell_len

from cvarhedge.display.text import printable
from cvarhedge.display.view import Chart, Layer, number

# Okabe and Ito's colours stay apart for colour-blind readers and in grey print.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333"]
_DASHES = ["--", ":", "-."]
_HANGUL_FONTS = ("Malgun Gothic", "AppleGothic", "NanumGothic", "Noto Sans CJK KR")
_SIZE = (6.0, 3.8)
_SVG_DPI = 72
_LEGEND_CELLS = 85
_MOST_DOTS = 30


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain figure only once pyplot has been used."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def draw(charts: Sequence[Chart]) -> Figure:
    """One figure with the charts side by side, two to a row."""
    across = min(len(charts), 2)
    down = -(-len(charts) // across)
    with mpl.rc_context(_style()):
        figure = _Figure(figsize=(_SIZE[0] * across, _SIZE[1] * down), layout="constrained")
        grid = figure.add_gridspec(down, across)
        for place, chart in enumerate(charts):
            _draw_chart(figure.add_subfigure(grid[place]), chart)
    return figure


def as_svg(chart: Chart) -> bytes:
    """The chart as SVG whose text is left to the viewer's fonts."""
    buffer = io.BytesIO()
    with mpl.rc_context(_style()), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = FigureCanvasSVG(draw([chart])).figure
        # Left to savefig, the layout would cost a whole drawing that is thrown away.
        figure.set_dpi(_SVG_DPI)
        ConstrainedLayoutEngine().execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None})
    return buffer.getvalue()


@cache
def _style() -> Any:
    installed = font_manager.get_font_names()
    return {
        "font.family": ["DejaVu Sans", *(f for f in _HANGUL_FONTS if f in installed), "sans-serif"],
        "font.size": 9,
        "axes.titlesize": 11,
        "axes.titleweight": "normal",  # matplotlib complains of a Hangul font that has no bold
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


def _draw_chart(panel: SubFigure, chart: Chart) -> None:
    axes = panel.add_subplot()
    axes.set_title(_shortened(chart.title, 70), loc="left")
    axes.set(xlabel=printable(chart.x_label), ylabel=printable(chart.y_label))
    coloured = _coloured(chart.layers)
    keys = [(_draw_layer(axes, layer, chart, colour), layer.label) for layer, colour in coloured]
    rules: list[tuple[Callable[..., Artist], str, object]] = [
        (axes.axvline, *mark) for mark in chart.marks.items()
    ]
    rules += [(axes.axhline, *level) for level in chart.levels.items()]
    dashes = {colour: cycle(_DASHES) for colour in _COLOURS}
    for rule, label, at in rules:
        colour = _colour_of(label, coloured) or _COLOURS[-1]
        keys.append((rule(at, color=colour, linewidth=1.2, linestyle=next(dashes[colour])), label))
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        _mark_axis(axes, axis, name, chart)
    if len(named := [(key, _shortened(label)) for key, label in keys if label]) > 1:
        widest = max(cell_len(label) for _, label in named)
        rows = math.ceil(len(named) / (_LEGEND_CELLS // (widest + 9)))
        panel.legend(
            *zip(*named, strict=True),
            loc="outside lower center",  # where it can hide no data
            ncols=math.ceil(len(named) / rows),
            frameon=False,
        )


def _coloured(layers: Sequence[Layer]) -> list[tuple[Layer, str]]:
    unused, coloured = cycle(_COLOURS), list[tuple[Layer, str]]()
    for layer in layers:
        unlike = [pair for pair in coloured if pair[0].kind != layer.kind]
        coloured.append((layer, _colour_of(layer.label, unlike) or next(unused)))
    return coloured


def _colour_of(label: str, coloured: list[tuple[Layer, str]]) -> str | None:
    return next((colour for layer, colour in coloured if label.endswith(f" {layer.label}")), None)


def _mark_axis(axes: Axes, axis: Axis, name: str, chart: Chart) -> None:
    low, high = axis.get_data_interval()
    if name in chart.log and high > 10 * low:  # a narrower range may hold no tick of a log scale
        axes.set(**{f"{name}scale": "log"})
        if high < 300 * low:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: number(value)))
        axis.set_minor_formatter(ticker.NullFormatter())
    elif isinstance(axis.get_major_formatter(), ticker.ScalarFormatter) and max(-low, high) >= 1e4:
        axis.set_major_formatter(ticker.EngFormatter(sep=""))
    if name in chart.percent:
        axis.set_major_formatter(ticker.FuncFormatter(lambda v, _: f"{round(100 * v, 9):zg}%"))
    if isinstance(locator := axis.get_major_locator(), dates.AutoDateLocator):
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))


def _shortened(text: str, cells: int = 38) -> str:
    """Without its middle if too long, as the names of options differ at their ends."""
    text = printable(text)
    if cell_len(text) <= cells:
        return text
    half = len(text) * cells // cell_len(text) // 2
    return f"{text[:half]}…{text[1 - half :]}"


def _bins(histograms: list[Layer], chart: Chart) -> tuple[np.ndarray, bool]:
    """Edges that all the histograms share, and whether they leave out a long, thin tail."""
    pooled = np.concatenate([np.asarray(layer.x, dtype=float) for layer in histograms])
    pooled = pooled[np.isfinite(pooled)]
    if np.ptp(pooled) <= 1e-9 * np.abs(pooled).max():  # riskless, but for rounding
        return pooled[0] + np.linspace(-0.1, 0.1, 22) * (abs(pooled[0]) or 1), False
    shown = np.r_[np.quantile(pooled, [0.005, 0.995]), list(chart.marks.values())]
    margin = 0.15 * np.ptp(shown)
    low, high = max(pooled.min(), shown.min() - margin), min(pooled.max(), shown.max() + margin)
    is_cut = bool(0 < high - low < 0.7 * np.ptp(pooled))
    count = int(np.clip(2 * np.sqrt(len(pooled) / len(histograms)), 10, 90))
    return np.histogram_bin_edges(pooled, count, (low, high) if is_cut else None), is_cut


def _draw_layer(axes: Axes, layer: Layer, chart: Chart, colour: str) -> Artist | BarContainer:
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
    if layer.kind == "bars":  # lying down, so that names can be read
        width = 0.8 / len(alike)
        place = next(place for place, other in enumerate(alike) if other is layer)
        axes.set_yticks(range(len(x)), [_shortened(str(label)) for label in pd.Index(layer.x)])
        axes.set(xlabel=printable(chart.y_label), ylabel=printable(chart.x_label))
        axes.yaxis.set_inverted(True)
        axes.grid(False, axis="y")
        return axes.barh(np.arange(len(x)) - 0.4 + (place + 0.5) * width, y, width, color=colour)
    if layer.kind == "points":
        size = 8 if len(x) == 1 else 3.5  # a lone point is the choice among others
        return axes.plot(x, y, "o", color=colour, markersize=size, rasterized=len(x) > 3000)[0]
    if layer.kind == "steps":
        return axes.step(x, y, where="post", color=colour, linewidth=1.2)[0]
    # The first of a pair is broad, or a good tracker would hide its index.
    width = 2.4 if len(alike) == 2 and layer is alike[0] else 1.2
    marker = "o" if len(x) <= _MOST_DOTS else ""
    return axes.plot(x, y, color=colour, linewidth=width, marker=marker, markersize=width + 2.5)[0]
