"""A hedge says when its scenarios flatter it."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch


def draws(generator, count, days):
    logs = generator.normal(0, 0.01, (count, 1)) + generator.normal(0, 0.015, (count, 40))
    return (
        pd.DataFrame(logs[:, :20] * days**0.5).add_prefix("S").assign(IX=logs.mean(1) * days**0.5)
    )


def test_cross_validation_finds_the_true_risk_of_a_hedge_fitted_to_overlapping_runs():
    generator, figures = np.random.default_rng(0), []
    truth = np.expm1(draws(generator, 20_000, 10))
    for _ in range(4):
        daily = draws(generator, 1000, 1).set_axis(pd.bdate_range("2015-01-01", periods=1000))
        with pytest.warns(ch.ThinTailWarning, match="991 share their days and are worth 100"):
            hedge = ch.hedge(ch.simulate(daily, "historical", horizon=10), {"IX": 1.0})
        true = ch.cvar(-truth.IX - truth.drop(columns="IX") @ hedge.positions, 0.95)
        figures.append([hedge.cvar / true, hedge.cross_validated_cvar / true])
    fitted, held_out = np.mean(figures, axis=0)
    assert fitted < 0.8
    assert held_out == pytest.approx(1, abs=0.15)
    assert "Cross-validated" in hedge.summary()


@pytest.mark.filterwarnings("ignore::cvarhedge.ThinTailWarning")
def test_cross_validation_is_five_refits_and_leaves_the_model_as_solved():
    pnl = draws(np.random.default_rng(1), 300, 1).iloc[:, 15:]
    rules = {"cost": 1e-4, "bounds": (-0.2, 0)}
    model = ch.HedgeModel(pnl, "IX", **rules)
    hedge, losses = model.solve(), []
    for part in np.split(np.arange(300), 5):
        positions = ch.hedge(pnl.drop(part), "IX", **rules).positions
        losses += list(-pnl.IX[part] - pnl.loc[part, positions.index] @ positions)
    assert pickle.loads(pickle.dumps(hedge)).cross_validated_cvar == hedge.cross_validated_cvar
    assert hedge.cross_validated_cvar == pytest.approx(ch.cvar(losses, 0.95))
    assert model.positions.value == pytest.approx(hedge.positions.to_numpy())


def test_a_deep_tail_raises_no_doubt():
    with warnings.catch_warnings(action="error"):
        hedge = ch.hedge(draws(np.random.default_rng(2), 3000, 1), "IX")
    assert hedge.cross_validated_cvar is None


def test_a_hedge_that_lives_on_its_mean_says_so_but_one_that_offsets_a_mean_does_not():
    moves = np.random.default_rng(3).normal(0, 1, (2000, 2))
    pnl = pd.DataFrame({"book": moves[:, 0] - 1, "twin": 1 - moves[:, 0], "rich": moves[:, 1] + 3})
    with pytest.warns(ch.FitWarning, match="lives on its mean P&L.*target=0"):
        assert ch.hedge(pnl, "book", bounds=(-1, 1)).cvar < 0
    with warnings.catch_warnings(action="error"):
        ch.hedge(pnl[["book", "twin"]], "book", bounds=(-1, 1))
        ch.hedge(pnl, "book", bounds=(-1, 1), target=0)


def test_options_hedged_without_volatility_risk_are_warned_of():
    scenarios = ch.ScenarioSet(np.expm1(draws(np.random.default_rng(4), 1000, 5)), horizon=5)
    market, stock = ch.Market(spot=100, volatility=0.2), ch.Stock("IX")
    book = {ch.Option("IX", type="put", strike=100, expiry=0.25): -10}
    with pytest.warns(ch.FitWarning, match="volatility of IX still.*volatility_shock"):
        hedge = ch.hedge_book(book, [stock], market, scenarios, lot=0)
    assert "volatility of IX still" in hedge.summary().split("CVaR 95%")[0]
    with warnings.catch_warnings(action="error"):
        ch.hedge_book(book, [stock], market, scenarios, lot=0, volatility_shock=1.0)
        ch.hedge_book({stock: 1}, [ch.Stock("S0")], market, scenarios, lot=0)


@pytest.mark.parametrize("door", ["table", "text dates, newest first", "book"])
def test_overlapping_runs_are_counted_in_a_plain_table_too(door):
    daily = draws(np.random.default_rng(5), 1000, 1).iloc[:, 15:]
    runs = daily.set_axis(pd.bdate_range("2015-01-01", periods=1000)).rolling(20).sum().dropna()
    stocks, market = [ch.Stock(name) for name in runs], ch.Market(spot=1, volatility=0.2)
    if door.startswith("text"):
        runs = runs.set_axis(runs.index.strftime("%Y%m%d"))[::-1]
    with pytest.warns(ch.ThinTailWarning, match=r"981 share their days and are worth [456]\d:"):
        hedge = (
            ch.hedge_book({stocks[-1]: 1}, stocks[:-1], market, runs, horizon=20, lot=0)
            if door == "book"
            else ch.hedge(runs, "IX")
        )
    assert hedge.cross_validated_cvar > hedge.cvar


def test_dated_rows_that_share_no_day_and_a_sorted_grid_count_in_full():
    pnl = draws(np.random.default_rng(6), 1000, 1).iloc[:, 15:]
    with warnings.catch_warnings(action="error"):
        ch.hedge(pnl.set_axis(pd.bdate_range("2015-01-01", periods=1000)), "IX")
        ch.hedge(pnl.sort_values("IX"), "IX")


def test_positions_without_a_book_that_live_on_their_mean_say_so():
    with pytest.warns(ch.FitWarning, match="lives on its mean"):
        ch.hedge(np.random.default_rng(7).normal(3, 1, (500, 1)), bounds=(-1, 1))


@pytest.mark.parametrize(
    "sweep", [lambda model: ch.frontier(model, points=2), lambda model: ch.cost_path(model, [0, 1])]
)
def test_sweeps_warn_of_frozen_volatility_and_a_shock_of_zeros_is_frozen(sweep):
    returns = draws(np.random.default_rng(8), 300, 5)[["IX"]]
    market, put = (
        ch.Market(spot=100, volatility=0.2),
        ch.Option("IX", type="put", strike=99, expiry=1),
    )
    rules = {"horizon": 5, "lot": 0, "bounds": (0, 2), "volatility_shock": 0 * returns}
    with pytest.warns(ch.FitWarning, match="volatility of IX still"):
        found = sweep(ch.BookModel({ch.Stock("IX"): 1}, [put], market, returns, **rules))
    assert "volatility of IX still" in found.summary()
