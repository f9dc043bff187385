"""Draw the manual's pictures from the samples: ``python -m tools.pictures [NAME ...]``."""

import io
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path

import cvxpy as cp
import numpy as np
from PIL import Image

import cvarhedge as ch
from cvarhedge.display.charts import draw
from cvarhedge.display.view import Chart, Layer

FOLDER = Path(__file__).parent.parent / "docs" / "pictures"


@cache
def _history() -> ch.OptionHistory:
    return ch.OptionHistory(ch.read_chain("sample:simulated-chains"))


def tail() -> list[Chart]:
    losses = -ch.read_prices("sample:sp500")["close"].pct_change().dropna()
    var, cvar = ch.var(losses, 0.95), ch.cvar(losses, 0.95)
    edges = var + 0.002 * np.arange(-35, 21)
    days = np.histogram(losses.clip(edges[0], edges[-1]), edges)[0]
    x, height = np.repeat(edges, 2)[1:-1], np.repeat(days, 2)
    worst = np.arange(len(x)) >= 70
    layers = [
        Layer("band", label, x[part], 0 * height[part], height[part])
        for label, part in (("95% of days", ~worst), ("the tail", worst))
    ]
    marks = {f"VaR 95%: {var:.1%}": var, f"CVaR 95%: {cvar:.1%}": cvar}
    title = "Daily losses of the S&P 500, 1999 to 2018"
    return [Chart(title, layers, "loss (the end bars hold the extremes)", "days", marks, {}, "x")]


def smile() -> list[Chart]:
    surface = ch.fit_surface(ch.read_chain("sample:simulated-chains"))
    layers = []
    for expiry, quotes in surface.quotes.groupby("expiry"):
        strikes = np.linspace(quotes["strike"].min(), quotes["strike"].max(), 100)
        layers.append(
            Layer("line", f"{expiry:%Y-%m-%d}", strikes, surface.volatility(strikes, expiry))
        )
    layers.append(Layer("points", "quotes", surface.quotes["strike"], surface.quotes["implied"]))
    title, marks = "The smile at three expiries of a simulated chain", {"spot": surface.spot}
    return [Chart(title, layers, "strike", "implied volatility", marks, percent="y")]


def forecast() -> list[Chart]:
    titles = {"none": "A sold put on simulated chains", "least-cvar": "The same put, hedged"}
    test = ch.backtest_options("put", _history(), strategies=list(titles), workers=1)
    charts = []
    for strategy, title in titles.items():
        periods = test.periods.loc[strategy]
        layers = [
            Layer("line", "forecast CVaR 95%", periods.index, periods["cvar"]),
            Layer("points", "the loss that followed", periods.index, periods.eval("loss - cost")),
            Layer("steps", "forecast VaR 95%", periods.index, periods["var"]),
        ]
        charts.append(Chart(title, layers, y_label="loss over five closes, before costs"))
    return charts


def payoff() -> list[Chart]:
    strike, knock_in, paid = 0.8, 0.6, 1 + 3 * 0.07
    below = np.linspace(0.3, strike, 40)
    layers = [
        Layer("line", "never knocked in", np.linspace(knock_in, 1.2, 40), np.full(40, paid)),
        Layer("line", "knocked in", [*below, strike, 1.2], [*below, paid, paid]),
    ]
    title, marks = "A three-year note at 7%, at maturity", {"barrier": knock_in, "strike": strike}
    return [Chart(title, layers, "worst level", "paid, of the notional", marks, percent="xy")]


def hedge_frontier() -> list[Chart]:
    book = ch.read_book("sample:simulated-book")
    points = ch.hedge_options(book, _history(), fee=1.0, management=3.0).trade_off
    layers = [Layer("line", "hedges", points["cost"], points["cvar"])]
    title = "What dealing buys: the simulated book"
    return [Chart(title, layers, "cost of dealing", "forecast CVaR 95%", log="y")]


def fund_frontier() -> list[Chart]:
    prices, layers = ch.read_prices("sample:simulated-traded"), []
    for names in (15, 25):
        points = ch.backtest_tracker(
            prices,
            "INDEX",
            index_weights=ch.read_index_weights("sample:simulated-weights"),
            actions=ch.read_actions("sample:simulated-actions"),
            terms=[ch.MaxNames(names), ch.TransactionCost(0.0008)],
            schedule="monthly",
            start="2023-05-01",
            frontier=[0.01, 0.1, 0.3],
        ).frontier.sort_values("turnover")
        layers.append(Layer("line", f"{names} names", points.turnover, points.tracking_error))
    title = "What turnover buys: funds on a simulated index of 60 stocks"
    return [Chart(title, layers, "turnover a year", "realised tracking error", percent="xy")]


def band() -> list[Chart]:
    """The split about a guess from a quarter of the scenarios, beside where they end up."""
    count, assets, depth = 20_000, 5, 1000
    returns = np.random.default_rng(0).standard_t(5, (count, assets)) * 0.01

    def losses_at_the_optimum_of(sample: np.ndarray) -> np.ndarray:
        weights = cp.Variable(assets, nonneg=True)
        ch.solve(cp.Problem(cp.Minimize(cp.cvar(-sample @ weights, 0.95)), [cp.sum(weights) == 1]))
        return -returns @ weights.value

    guessed, final = (losses_at_the_optimum_of(part) for part in (returns[: count // 4], returns))
    rank, width = np.argsort(np.argsort(-guessed)), 2 * np.sqrt(assets * depth)
    var = ch.var(final, 0.95)
    summed, dropped = rank < depth - width, rank >= depth + width
    strays = (summed & (final < var)) | (dropped & (final > var))
    groups = {
        "dropped": dropped & ~strays & (rank < 2 * depth),
        "the band": ~summed & ~dropped,
        "summed": summed & ~strays & (rank >= depth / 3),
        "joins the band": strays,
    }
    layers = [Layer("points", name, guessed[rows], final[rows]) for name, rows in groups.items()]
    title = f"Those near the VaR, of {count:,} simulated scenarios"
    levels = {"VaR at the optimum": var}
    return [Chart(title, layers, "loss at the guess", "loss at the optimum", {}, levels, "xy")]


PICTURES: dict[str, Callable[[], list[Chart]]] = {
    make.__name__.replace("_", "-"): make
    for make in (tail, smile, forecast, payoff, hedge_frontier, fund_frontier, band)
}


def save(name: str) -> None:
    """A palette of 64 colours makes the file a quarter of the size."""
    drawn = io.BytesIO()
    draw(PICTURES[name]()).savefig(drawn, format="png", dpi=110)
    picture = Image.open(drawn).convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE)
    picture.save(FOLDER / f"{name}.png", optimize=True)


if __name__ == "__main__":
    for chosen in sys.argv[1:] or PICTURES:
        save(chosen)
