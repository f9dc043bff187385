import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch
from cvarhedge.instruments import universe
from tests.helpers import factor_returns, plain_optimum, textbook_cvar

FRAME = pd.DataFrame(factor_returns(1000, 7), columns=["book", *"fedcba"])
PNL, BOOK = FRAME.drop(columns="book"), 3 * FRAME["book"]


def test_every_option_at_once_against_plain_cvxpy():
    chances = pd.Series(np.random.default_rng(0).dirichlet(np.full(1000, 5)))
    cost = pd.Series(np.linspace(0, 0.002, 6), PNL.columns)
    values = pd.Series(np.linspace(1, 2, 6), PNL.columns)
    hedge = ch.hedge(
        PNL,
        BOOK[::-1],
        beta=0.9,
        cost=cost[::-1],
        bounds=(-0.8, {"a": 0.1}),
        budget=-1.0,
        target=-0.001,
        values=values.sort_index(),
        probabilities=chances[::-1],
    )
    x, p = cp.Variable(6), chances.to_numpy()
    risk = textbook_cvar(-BOOK.to_numpy() - PNL.to_numpy() @ x, 0.9, p)
    rules = [x >= -0.8, x[5] <= 0.1, values.to_numpy() @ x == -1, p @ PNL.to_numpy() @ x == -0.001]
    optimum = plain_optimum(cp.Problem(cp.Minimize(risk + cost.to_numpy() @ cp.abs(x)), rules))
    assert hedge.objective == pytest.approx(optimum, abs=1e-9)
    assert hedge.positions.to_numpy() == pytest.approx(x.value, abs=1e-6)
    losses = -BOOK - PNL @ hedge.positions
    assert hedge.cvar == pytest.approx(ch.cvar(losses, 0.9, chances), rel=1e-12)
    assert hedge.var == pytest.approx(ch.var(losses, 0.9, chances), rel=1e-12)
    assert hedge.cvar_before == pytest.approx(ch.cvar(-BOOK, 0.9, chances))
    assert hedge.objective == pytest.approx(hedge.cvar + hedge.management_cost)
    assert values @ hedge.positions == pytest.approx(-1, abs=1e-14)


def test_a_book_that_can_be_replicated_is():
    hedge = ch.hedge(PNL, 2 * PNL["c"] - PNL["a"], cost=1e-5)
    assert hedge.positions[hedge.positions != 0].to_dict() == pytest.approx({"c": -2, "a": 1})
    assert hedge.cvar == pytest.approx(0, abs=1e-14)


def test_every_way_to_give_scenarios_and_the_book():
    expected = ch.hedge(PNL, BOOK).objective
    tripled = FRAME.assign(book=BOOK)
    for pnl, book in [
        (PNL.to_numpy(), BOOK.to_numpy()),
        (tripled, "book"),
        (FRAME, {"book": 3}),
        (ch.ScenarioSet(FRAME), pd.Series({"book": 3})),
        (tripled.assign(probability=0.001), "book"),
    ]:
        hedge = ch.hedge(pnl, book)
        assert (len(hedge.positions), hedge.objective) == (6, pytest.approx(expected, rel=1e-10))


def test_column_order_does_not_choose_between_twins():
    twins = PNL.assign(g=PNL["f"], h=PNL["e"])
    first, second = (ch.hedge(p, BOOK, cost=1e-4).positions for p in (twins, twins.iloc[:, ::-1]))
    pd.testing.assert_series_equal(first, second[first.index], atol=1e-10)


def test_the_cost_as_a_share_of_the_cost_free_cvar():
    free, hedge = ch.hedge(PNL, BOOK), ch.hedge(PNL, BOOK, cost_share=0.01)
    assert hedge.cost.to_numpy() == pytest.approx(0.01 * free.cvar)
    assert hedge.objective == pytest.approx(ch.hedge(PNL, BOOK, cost=0.01 * free.cvar).objective)


def test_contributions_add_up_and_are_marginal():
    hedge = ch.hedge(PNL, budget=1, bounds=(0, 1))
    assert hedge.contributions.sum() == pytest.approx(hedge.cvar)
    tail = (PNL @ hedge.positions).nsmallest(50).index
    assert hedge.contributions.to_numpy() == pytest.approx(
        (-PNL.loc[tail].mean() * hedge.positions).to_numpy(), abs=2e-4
    )


def test_the_option_universe_against_the_whole_problem():
    priced = ch.revalue(
        universe.instruments(), universe.market(), universe.returns(700), horizon=10
    )
    terms = {"cost": 0.005, "bounds": (-0.3, 0.4), "budget": 1, "target": 0.004}
    with pytest.warns(ch.ThinTailWarning, match="35 scenarios for 196 instruments"):
        fast, whole = [
            ch.hedge(priced.pnl, values=priced.values, route=route, **terms)
            for route in ("auto", "direct")
        ]
    assert fast.objective == pytest.approx(whole.objective, rel=1e-7)
    assert fast.positions.between(-0.3, 0.4).all()
    assert 2 < (fast.positions != 0).sum() < 30


def test_an_arbitrage_is_named_in_the_users_words():
    with pytest.raises(ch.UnboundedError, match=r"\+1 cheap") as raised:
        ch.hedge(PNL.assign(cheap=PNL["d"] + 0.001), BOOK)
    assert raised.value.arbitrage == pytest.approx({"cheap": 1, "d": -1}, abs=0.02)


def test_the_interval_covers_the_true_cvar_as_often_as_it_claims():
    generator = np.random.default_rng(0)
    hedge = ch.hedge(generator.normal(size=(1000, 1)), budget=1)
    checks = [hedge.evaluate(generator.normal(size=(4000, 1)), confidence=0.9) for _ in range(300)]
    covered = np.mean([low < 2.0627128 < high for low, high in (c.interval for c in checks)])
    assert covered == pytest.approx(0.9, abs=0.05)


def test_a_fresh_set_needs_its_book():
    with pytest.raises(ch.DataError, match="book's P&L"):
        ch.hedge(PNL, BOOK).evaluate(PNL)
    hedge = ch.hedge(FRAME, "book")
    assert hedge.evaluate(FRAME.iloc[::-1, ::-1]).out_of_sample == pytest.approx(hedge.cvar)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"pnl": PNL.assign(c=PNL["c"].mask(PNL.index == 7))}, "c in scenario 7 is nan"),
        ({"pnl": PNL.assign(c=np.inf)}, "c in scenario 0 is inf"),
        ({"pnl": PNL.assign(c="x")}, "which c is not"),
        ({"pnl": PNL[:0]}, "0 scenarios"),
        ({"book": BOOK[1:]}, "differ in scenario labels: 0"),
        ({"book": "bok", "pnl": FRAME}, "Did you mean 'book'"),
        ({"probabilities": np.full(1000, 0.002)}, "sum to 2"),
        ({"cost": -1}, "at least 0"),
        ({"cost": {"z": 1}}, "'z', not in the data"),
        ({"cost": 1, "cost_share": 0.01}, "in place of cost"),
        ({"values": {"a": 1}}, "no value for f"),
        ({"bounds": 1}, "must be a pair"),
        ({"budget": np.nan}, "finite"),
    ],
)
def test_bad_input(changes, cause):
    with pytest.raises(ch.DataError, match=cause):
        ch.hedge(**{"pnl": PNL, "book": BOOK, **changes})


def test_with_no_book_and_no_budget_nothing_is_held():
    hedge = ch.hedge(PNL)
    assert (hedge.cvar, hedge.positions.abs().sum()) == (0, 0)
    assert "0 of 6" in hedge.summary()


@pytest.mark.parametrize("solver", ["HIGHS", "CLARABEL"])
def test_small_positions_beside_much_cash_are_not_dust(solver):
    hedge = ch.hedge(PNL.assign(cash=0.0), BOOK, budget=1e9, solver=solver)
    expected = ch.hedge(PNL, BOOK)
    assert hedge.cvar == pytest.approx(expected.cvar, rel=1e-6)
    assert hedge.positions.drop("cash").to_dict() == pytest.approx(
        expected.positions.to_dict(), abs=1e-3
    )


def test_an_objective_of_ones_own_is_kept_or_refused():
    def own(**options):
        model = ch.HedgeModel(PNL, BOOK, **options)
        model.problem = cp.Problem(cp.Minimize(cp.sum_squares(model.positions - 1)))
        return model.solve()

    assert own().positions.to_numpy() == pytest.approx(1, abs=1e-6)
    with pytest.raises(ch.DataError, match="objective of your own"):
        own(cost_share=0.01)
