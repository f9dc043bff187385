"""What a manager's week meets: other vendors' tickers, odd fractions, and limits after rounding."""

import warnings

import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch
from cvarhedge.backtest.tracker.dealing import planning
from cvarhedge.backtest.tracker.resuming import checkpoint_at
from cvarhedge.models.tracking.history import History
from tests.backtest.tracker.test_whole_fund import (
    INDEX,
    NAMES,
    PRICES,
    REPLICA,
    STOCKS,
    members_without,
)

pytestmark = pytest.mark.filterwarnings("ignore::cvarhedge.errors.CvarHedgeWarning")
WEIGHTS, DAYS = REPLICA * PRICES / (REPLICA @ PRICES), STOCKS.index
FIRST = STOCKS[:1] * REPLICA


def split(row, **ratios):
    stocks = STOCKS.copy()
    stocks.loc[DAYS[row] :, list(ratios)] /= pd.Series(ratios)
    rows = [(DAYS[row], name, "split", ratio) for name, ratio in ratios.items()]
    return stocks, pd.DataFrame(rows, columns=["date", "ticker", "action", "value"])


def test_a_share_class_is_one_stock_however_it_is_written():
    stocks = STOCKS.rename(columns={"A": "BRK-B"})
    named = {"index_weights": WEIGHTS.rename({"A": "BRK.B"})}
    with pytest.warns(ch.DataWarning, match="Took BRK.?B for BRK-B"):
        week = ch.rebalance(stocks, None, holdings=REPLICA.rename({"A": "BRKB"}), **named)
    assert (len(week.orders), week.holdings["BRK-B"]) == (0, REPLICA["A"])


def test_a_list_of_members_may_write_a_share_class_its_own_way():
    names = {"A": "BRK-B"}
    members = pd.DataFrame({"date": DAYS[0], "ticker": ["BRK.B", *NAMES[1:]]})
    asked = {"holdings": REPLICA.rename(names), "window": 80, "membership": members}
    with pytest.warns(ch.DataWarning, match="Took BRK.B for BRK-B"):
        assert ch.rebalance(STOCKS.rename(columns=names), INDEX, **asked).orders.empty


def test_two_members_are_not_taken_for_one_share_class():
    weights = WEIGHTS.rename({"A": "HEIA", "B": "HEI.A"})
    with pytest.warns(ch.DataWarning, match="without a price.*HEI.A"):
        ch.rebalance(STOCKS.rename(columns={"A": "HEIA"}), None, index_weights=weights, cash=1e6)


def test_a_fraction_of_a_share_is_paid_in_cash():
    (stocks, actions), held = split(70, A=1.5), REPLICA + 1
    known = {"index_weights": FIRST, "actions": actions}
    week = ch.rebalance(
        stocks, None, holdings=held, holdings_date=DAYS[60], do_not_trade=NAMES, **known
    )
    assert week.holdings["A"] == 1.5 * held["A"] - 0.5
    assert week.cash == pytest.approx(stocks["A"].iloc[70] / 2)
    stocks, known["actions"] = split(70, A=np.pi)
    fund = ch.backtest_tracker(stocks, None, start=DAYS[65], lot=1, **known)
    assert (fund.holdings % 1 == 0).all(axis=None)
    part = fund.holdings["A"][DAYS[69]] * np.pi % 1
    assert fund.daily.proceeds.sum() == pytest.approx(part * stocks["A"].iloc[70])


def test_an_open_order_stays_whole_through_a_split():
    stocks, actions = split(76, A=np.pi)
    known = {"index_weights": FIRST, "actions": actions, "schedule": "monthly"}
    fund = ch.backtest_tracker(stocks, None, start=DAYS[75], lot=1, **known)
    assert fund.holdings["A"].iloc[-1] > 0
    assert (fund.holdings % 1 == 0).all(axis=None)


@pytest.mark.parametrize(
    ("holdings", "cash", "ticker", "cause"),
    [
        (pd.Series([5, 7], ["A", "A"]), 0, "A", "repeat: A"),
        ({"A": 5, "B": np.nan}, 0, "A", "not a number for B"),
        ({"A": 5}, np.nan, "A", "cash must be"),
        ({"A": 5}, 0, None, "lacks its ticker"),
    ],
)
def test_fills_lose_no_shares_or_money_to_bad_input(holdings, cash, ticker, cause):
    fills = pd.DataFrame({"ticker": [ticker], "shares": 2, "price": 1.0})
    with pytest.raises(ch.DataError, match=cause):
        ch.apply_fills(holdings, cash, fills)


def test_a_checkpoint_knows_the_sectors(tmp_path):
    def fingerprint(sectors):
        weights = pd.DataFrame({"ticker": NAMES, "weight": 1, "sector": list(sectors)})
        return checkpoint_at(tmp_path, History(STOCKS, None, weights=weights)).fingerprint

    assert fingerprint("xxxxyyyy") == fingerprint("xxxxyyyy") != fingerprint("xxxyyyyy")


def test_holdings_from_before_a_large_reverse_split_stop_the_orders():
    stocks, actions = split(77, A=0.1)
    with pytest.raises(ch.DataError, match="from before the split of A"):
        ch.rebalance(stocks, None, index_weights=FIRST, actions=actions, holdings=REPLICA)


def test_each_jump_gets_its_row_of_advice():
    with pytest.raises(ch.DataError, match=f"A,split,2 or {DAYS[77]:%Y-%m-%d},B,split,4"):
        ch.rebalance(split(77, A=2, B=4)[0], INDEX, holdings=REPLICA, window=80)


def test_our_own_order_file_reads_back_as_fills_with_its_costs():
    asked = {"index_weights": WEIGHTS, "cash": 1e6, "terms": [ch.TransactionCost(0.001)]}
    week = ch.rebalance(STOCKS, None, **asked)
    _, cash = ch.apply_fills(None, 1e6, ch.read_fills(week._order_list().reset_index()))
    assert cash == pytest.approx(week.cash, abs=0.05)


def test_rounding_keeps_a_users_cvar_limit_without_idle_cash():
    held = (REPLICA * [1.5, 1.5, 1, 1, 0.5, 1, 1, 0.5]).round(-1)
    asked = {"index_weights": WEIGHTS, "holdings": held, "turnover_aversion": 1e4, "lot": 10}
    free = ch.rebalance(STOCKS, None, **asked).cvar
    for share in (0.5, 0.6, 0.7):
        week = ch.rebalance(STOCKS, None, cvar_limit=share * free, **asked)
        assert (week.cvar <= share * free, week.missed_limits) == (True, ())
        assert week.cash < 10 * PRICES.max()


def test_a_backtest_holds_when_no_lot_can_be_sold_to_pay_its_fees():
    terms = [ch.ManagementFee(0.3), ch.TurnoverLimit(0.01)]
    asked = {"start": DAYS[30], "lot": 1, "min_trade": 2e4, "terms": terms}
    fund = ch.backtest_tracker(STOCKS, None, index_weights=FIRST, **asked)
    assert fund.events.query("event == 'held'").detail.str.contains("no further sale").any()


def test_an_odd_lot_of_a_leaver_is_named_with_its_remedy():
    asked = {"holdings": REPLICA + 7, "window": 80, "membership": members_without(["C"])}
    with pytest.warns(ch.CvarHedgeWarning, match="Less than a lot is left of C, .* a lot of 1"):
        assert ch.rebalance(STOCKS, INDEX, lot=100, **asked).holdings["C"] == 7
    assert "C" not in ch.rebalance(STOCKS, INDEX, lot={"*": 100, "C": 1}, **asked).holdings


@pytest.mark.parametrize("fails", [False, True])
def test_a_plan_to_compare_with_neither_warns_nor_stops_the_orders(fails, monkeypatch, recwarn):
    real = planning.fit_tracker

    def troubled(make, mandate, **keywords):
        if not mandate.tie_break:
            warnings.warn("Stopped by a limit", ch.SolverWarning, stacklevel=1)
            if fails:
                raise ch.SolverError("No answer in the time.")
        return real(make, mandate, **keywords)

    monkeypatch.setattr(planning, "fit_tracker", troubled)
    week = ch.rebalance(STOCKS, INDEX, holdings=REPLICA, window=80)
    assert (week.turnover_without_tie_break is None) == fails
    assert not [said for said in recwarn if said.category is ch.SolverWarning]


def test_weekly_rows_are_not_called_days():
    stocks = STOCKS.set_axis(pd.date_range("2020-01-03", periods=80, freq="W-FRI"))
    said = ch.study(stocks, stocks @ REPLICA, window=50, horizon=26, workers=1).summary()
    assert "held for 26 weekly rows" in " ".join(said.split())
    assert "in 1 weekly row" in ch.track(stocks, None, index_weights=WEIGHTS).summary()
