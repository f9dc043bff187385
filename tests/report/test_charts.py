import subprocess
import sys

import numpy as np
import pytest

from cvarhedge.display import Chart, Layer, number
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


def test_what_rounds_to_zero_has_no_minus_sign():
    assert [number(value, ".2%") for value in (-1e-9, -1e-4)] == ["0.00%", "-0.01%"]
