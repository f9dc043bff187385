import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import cvarhedge as ch

KEY = ["expiry", "type", "strike"]


@pytest.fixture(scope="module")
def hedge(book, history):
    return ch.hedge_options(book, history, fee=2)


def test_orders_are_whole_and_pay_the_ask_or_take_the_bid(hedge, today, book):
    orders = hedge.orders.merge(today, on=KEY)
    assert (hedge.orders.contracts % 1 == 0).all()
    assert (orders.price == orders.ask.where(orders.contracts > 0, orders.bid)).all()
    each = 100 * (orders.ask - orders.bid) / 2 + 2
    assert orders.cost.to_numpy() == pytest.approx(each * orders.contracts.abs())
    assert hedge.cost == pytest.approx(hedge.orders.cost.sum())
    assert orders.merge(book, on=["expiry", "strike"]).empty
    assert hedge.cvar < hedge.cvar_before / 10


def test_expired_candidates_are_named_and_the_rest_are_used(book, history):
    expired = book[KEY].head(1).assign(expiry=history.dates[-3])
    with pytest.warns(ch.DataWarning, match="Left out expired candidates"):
        closing = ch.hedge_options(book, history, candidates=pd.concat([book[KEY], expired]), lot=0)
    assert closing.cvar < closing.cvar_before / 10


def test_the_figures_agree_with_each_other(hedge):
    assert ch.cvar(hedge.scenarios["loss after"], 0.95) == pytest.approx(hedge.cvar)
    assert hedge.scenarios["loss before"].mean() == pytest.approx(0, abs=1e-6)
    assert hedge.scenarios.end.count() == 55
    before, after = (hedge.greeks.loc["INDEX", name] for name in ("before", "after"))
    assert abs(after.vega) < -before.vega / 10
    assert hedge.grid.loc["after"].min().min() > hedge.grid.loc["before"].min().min() / 5
    assert hedge.trade_off.cvar.iloc[-1] > hedge.trade_off.cvar.iloc[0]
    assert hedge.trade_off.cost.iloc[-1] < hedge.trade_off.cost.iloc[0]


def test_the_fractional_hedge_is_the_optimum_of_the_stated_program(book, history):
    hedge = ch.hedge_options(book, history, lot=0, window=100, management=2)
    (own, menu), cost = hedge._desk.gains, hedge._desk.menu.cost.to_numpy()
    rates, count = 3 * cost + 0.04 * menu.std(axis=0), len(own)
    rows = np.hstack([-menu, menu, -np.ones((count, 1)), -np.eye(count)])
    bounds = [(0, None)] * (2 * len(rates)) + [(None, None)] + [(0, None)] * count
    plain = linprog(np.r_[rates, rates, 1, np.full(count, 20 / count)], rows, own, bounds=bounds)
    assert hedge.limits.empty
    assert hedge.solution.objective == pytest.approx(plain.fun, rel=1e-6)


def test_later_data_changes_no_hedge(chains, closes, book):
    day = chains.date.unique()[-8]
    index = closes.S01.rename("INDEX")
    whole, cut = (
        ch.OptionHistory(
            chains[chains.date <= end], prices=closes[:end], volatility_index=index[:end]
        )
        for end in (chains.date.max(), day)
    )
    ours, theirs = (ch.hedge_options(book, h, as_of=day, lot=0, window=200) for h in (whole, cut))
    pd.testing.assert_frame_equal(ours.orders, theirs.orders, check_exact=True)


def test_a_hedge_that_is_held_costs_nothing_to_keep(book, history):
    first = ch.hedge_options(book, history, lot=0)
    again = ch.hedge_options(book, history, lot=0, held=first.positions)
    assert again.cvar_before == pytest.approx(first.cvar)
    assert again.cost < first.cost / 100


def test_limits_and_terms_hold(book, history, today):
    terms = [ch.TransactionCost(0.01)]
    hedge = ch.hedge_options(
        book, history, lot=0, volume_share=0.005, bounds=(0, None), terms=terms
    )
    orders = hedge.orders.merge(today, on=KEY)
    assert (hedge.orders.contracts > 0).all()
    assert (orders.contracts / orders.volume).max() == pytest.approx(0.005)
    each = 100 * ((orders.ask - orders.bid) / 2 + 0.01 * (orders.ask + orders.bid) / 2)
    assert orders.cost.to_numpy() == pytest.approx(each * orders.contracts)


def test_a_limit_on_names_is_searched_among_the_likely_contracts(book, history):
    hedge = ch.hedge_options(book, history, window=100, terms=[ch.MaxNames(2)])
    assert len(hedge.orders) == 2
    assert hedge.cvar < hedge.cvar_before / 5


def test_the_tail_is_not_sold_even_where_the_scenarios_never_reach_it(today, closes):
    """With returns that never pass 1%, far puts would finance a hedge for nothing."""
    calm = pd.Series(today.underlying.iloc[0] * (1 + 0.002 * (np.arange(1000) % 2)), closes.index)
    book = today[(today.type == "P") & (today.expiry == today.expiry.max())].iloc[[11]]
    history = ch.OptionHistory(today, prices=calm)
    hedge = ch.hedge_options(book.assign(contracts=10), history, lot=0, management=0, window=500)
    exposure, menu = hedge._desk.problem
    after = exposure.stresses + menu.stresses @ hedge._amounts
    assert (after >= np.minimum(exposure.stresses, -hedge.cvar_before / 4) - 1e-6).all()
    assert "no greater loss in a stress" in hedge.limits.index


def test_a_future_is_hedged_with_itself_and_instruments_equal_a_table(history, today):
    expiry = today.expiry.max()
    future = pd.DataFrame({"expiry": [expiry], "type": "F", "contracts": 3})
    hedge = ch.hedge_options(future, history, candidates=future)
    assert (hedge.orders.contracts.tolist(), hedge.cvar) == ([-3], pytest.approx(0, abs=1e-6))
    same = {ch.Future("INDEX", expiry=expiry.date(), multiplier=300): 1}
    assert ch.hedge_options(same, history, lot=0).cvar_before == pytest.approx(hedge.cvar_before)


def test_a_contract_that_expires_inside_the_horizon_settles_on_its_day(chains, history):
    day = pd.Timestamp("2023-10-18")
    call = pd.DataFrame({"expiry": ["2023-10-20"], "type": "F", "contracts": 1})
    found = ch.hedge_options(call, history, as_of=day, lot=0)._desk
    second_close = np.exp(found.outlook.leader.paths[:, 1]) * found.book.forward.iloc[0] * 100
    assert found.gains[0] == pytest.approx(second_close - second_close.mean())


def test_contracts_that_are_unlisted_or_expire_today_are_named(history):
    book = pd.DataFrame({"expiry": ["2023-10-20", "2024-06-21"], "type": "P", "strike": 1510.0})
    with pytest.warns(ch.DataWarning) as caught:
        ch.hedge_options(book.assign(contracts=-5), history, as_of="2023-10-20", lot=0)
    assert [str(one.message)[-25:] for one in caught] == [
        " INDEX 2023-10-20 P 1510.",
        " INDEX 2024-06-21 P 1510.",
    ]


def test_stocks_are_hedged_with_index_options_on_the_same_days(today, closes):
    shares = ch.read_holdings("sample:simulated-holdings")
    prices = closes.assign(S01=closes.S01.iloc[-200:])  # listed late
    hedge = ch.hedge_options(shares, ch.OptionHistory(today, prices=prices), futures=False, lot=0)
    assert set(hedge.orders.type) <= {"C", "P"}
    assert hedge.cvar < 0.4 * hedge.cvar_before
    money = (shares * closes.iloc[-1]).sum()
    assert hedge.greeks.delta.iloc[0] == pytest.approx(money / 100, rel=0.2)


def test_two_underlyings_move_on_the_same_days(chains, book):
    twin = chains.assign(root="TWIN", underlying=np.nan)
    history = ch.OptionHistory(pd.concat([chains, twin]))
    offset = pd.concat(
        [book, book.assign(root="TWIN", underlying="TWIN", contracts=-book.contracts)]
    )
    one, both = (ch.hedge_options(b, history, lot=0, window=55) for b in (book, offset))
    assert set(one.orders.underlying) == {"INDEX"}
    assert both.cvar_before < one.cvar_before / 10


def test_an_instrument_that_no_chain_lists_joins_the_book(history, today):
    terms = {"type": "put", "strike": 1500, "expiry": today.expiry.max().date(), "multiplier": 100}

    class Own(ch.Option):
        """Valued through its own ``revalue``."""

    listed, own = (
        ch.hedge_options({k("INDEX", **terms): -10}, history, lot=0) for k in (ch.Option, Own)
    )
    assert own.cvar_before == pytest.approx(listed.cvar_before, rel=0.03)
    assert own.greeks.iloc[0].tolist() == pytest.approx(listed.greeks.iloc[0].tolist(), rel=0.15)
    assert own.cvar < own.cvar_before / 10


def test_one_expiry_of_closes_without_quotes_or_volume_still_hedges(today, book):
    thin = today[today.expiry == book.expiry[0]]
    thin = thin.assign(close=(thin.bid + thin.ask) / 2)[[*KEY, "close"]]
    hedge = ch.hedge_options(book[:2], ch.OptionHistory(thin, as_of="2023-11-01"), lot=0)
    assert hedge.cvar < hedge.cvar_before / 5
    assert "500 simulated" in hedge.summary()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"type": "X"}, "Row 1 of book needs a type"),
        ({"strike": 0}, "positive strike"),
        ({"contracts": np.nan}, "number of contracts"),
        ({"contracts": 0}, "holds nothing"),
        ({"expiry": "2020-01-17"}, "expired before 2023-11-01"),
        ({"underlying": "SPY"}, "no chain for SPY, only for INDEX"),
        ({"underlying": "AAPL", "type": "S"}, "no column for AAPL"),
    ],
)
def test_a_bad_book_is_refused_with_its_cause(book, history, change, message):
    with pytest.raises(ch.DataError, match=message):
        ch.hedge_options(book.assign(**change), history)


def test_the_command_writes_orders_and_takes_them_back_as_held(cli, tmp_path, today, closes):
    chain, prices, orders = (tmp_path / f"{name}.csv" for name in ("chain", "index", "orders"))
    today.to_csv(chain, index=False)
    closes.INDEX[-300:].to_csv(prices)
    words = [
        "hedge-options",
        "sample:simulated-book",
        "--chain",
        chain,
        "--prices",
        prices,
        "--json",
    ]
    first = cli(*words, "--lot", 0, "--output", orders).json
    closing = cli(*words, "--candidates", "sample:simulated-book").json
    assert sorted(order["contracts"] for order in closing["orders"]) == [25, 30, 40]
    assert len(pd.read_csv(orders)) == len(first["orders"])
    assert cli(*words, "--lot", 0, "--held", orders).json["cvar_before"] == pytest.approx(
        first["cvar"]
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [({"strike": 1501.5}, "for want of a quote"), ({"expiry": "2023-11-01"}, "expire today")],
)
def test_a_held_hedge_that_cannot_be_dealt_is_named(book, history, change, words):
    held = book[:1].assign(contracts=1, **change)
    with pytest.warns(UserWarning, match=words):
        ch.hedge_options(book, history, held=held, lot=0, window=60)
