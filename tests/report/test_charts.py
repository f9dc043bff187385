import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from cvarhedge.display import Chart, Layer, Table, number
from cvarhedge.display.charts import draw


def drawn(*layers, **options):
    figure = draw([Chart("Title", layers, **options)])
    figure.draw_without_rendering()
    return figure.axes[0]


def test_a_long_name_leaves_room_for_the_bars():
    axes = drawn(Layer("bars", "", ["SP500 put " * 20 + "2019-06-21", "bond"], [1, 2]))
    assert min(axes.get_position().size) > 0.45
    assert axes.get_yticklabels()[0].get_text().endswith("2019-06-21")


def test_the_legend_hides_no_data():
    axes = drawn(*(Layer("line", f"strategy {n}", [0, 1], [n, -n]) for n in range(7)))
    legend = axes.figure.legends[0].get_window_extent()
    assert not legend.overlaps(axes.get_tightbbox())
    assert 0 <= legend.x0 < legend.x1 <= axes.figure.bbox.x1


def test_a_mark_takes_the_colour_of_its_histogram():
    layers = [Layer("histogram", name, np.arange(9.0)) for name in ("before", "after")]
    axes = drawn(*layers, marks={"VaR before": 7, "CVaR before": 8, "VaR after": 3})
    styles = [(line.get_color(), line.get_linestyle()) for line in axes.lines]
    assert styles == [("#0072B2", "--"), ("#0072B2", ":"), ("#D55E00", "--")]


def test_a_fit_takes_the_colour_of_its_points():
    names = ["June", "fit, June", "July", "fit, July"]
    kinds = ["points", "line"] * 2
    axes = drawn(*(Layer(k, name, [0, 1], [0, 1]) for k, name in zip(kinds, names, strict=True)))
    assert [line.get_color() for line in axes.lines] == ["#0072B2"] * 2 + ["#D55E00"] * 2


@pytest.mark.parametrize("costs", [(0.02, 0.08), (0.02, 0.9), (0.001, 10)])
def test_a_log_axis_of_any_span_has_labels(costs):
    ticks = drawn(Layer("line", "", costs, [1, 2]), log="x").get_xticks()
    assert ((costs[0] <= ticks) & (ticks <= costs[1])).sum() >= 3


def test_a_loss_that_is_constant_but_for_rounding_is_one_bar():
    axes = drawn(Layer("histogram", "after", np.resize([0.3, 0.1 + 0.2], 500)))
    assert axes.patches[0].get_data().values.max() == 1


def test_drawing_prints_nothing():
    code = "from cvarhedge.display import Chart, charts; charts.as_svg(Chart('Title', []))"
    assert not subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stderr


@pytest.mark.parametrize(
    ("values", "options", "shown"),
    [
        ([286_393.2, -535.52, np.nan], {}, ["286,393", "-536", "-"]),
        ([0.0527, 0.049306, 0.0], {}, ["0.052700", "0.049306", "0.000000"]),
        ([192.0, -11.0, np.inf], {}, ["192", "-11", "inf"]),
        ([1478.8, 0.023535], {}, ["1,478.8", "0.023535"]),
        ([1.5, 2e-9], {}, ["1.5", "2e-09"]),
        ([10_000.0, 12.345], {"part": "decision"}, ["10,000.000", "12.345"]),
        ([1233.6, 58.05], {"formats": "+,.10g"}, ["+1,233.60", "+58.05"]),
    ],
)
def test_the_decimal_points_of_a_column_line_up(values, options, shown):
    _, rows, _ = Table("Title", pd.DataFrame({"figure": values}), **options).cells(9)
    assert [cell for (cell,) in rows] == shown


def test_what_rounds_to_zero_has_no_minus_sign():
    assert [number(value, ".2%") for value in (-1e-9, -1e-4)] == ["0.00%", "-0.01%"]
