"""Corporate actions, cash, fills, and the checks that stop the orders."""

import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch
from tests.backtest.tracker.test_weights import FIRST, VALUE, weights_on
from tests.backtest.tracker.test_whole_fund import INDEX, PRICES, REPLICA, STOCKS

pytestmark = pytest.mark.filterwarnings("ignore::cvarhedge.errors.CvarHedgeWarning")
DAYS = STOCKS.index


def actions(*rows):
    table = pd.DataFrame([(*row, None, None)[:6] for row in rows])
    table.columns = ["date", "ticker", "action", "value", "into", "cash"]
    return table.assign(date=DAYS[table.date])


def scaled(row, **factors):
    stocks = STOCKS.copy()
    for name, factor in factors.items():
        stocks.loc[DAYS[row] :, name] *= factor
    return stocks


def run(stocks, **changes):
    return ch.backtest_tracker(
        stocks, **{"index": None, "index_weights": FIRST, "window": 50} | changes
    )


@pytest.mark.parametrize(
    "known",
    [
        {"index_weights": weights_on(slice(None))},
        {"index_weights": None, "index": INDEX, "objective": "changes"},
    ],
)
def test_raw_prices_with_actions_equal_adjusted_ones(known):
    raw = scaled(50, A=1 / 4, B=0.98, C=10)
    raw["Z"] = raw.D.where(DAYS[61] <= DAYS)
    raw["D"] = raw.D.where(raw.Z.isna())
    listed = actions(
        (50, "A", "split", 4),
        (50, "B", "dividend", 0.02 * STOCKS.B.iloc[50]),
        (50, "C", "split", 0.1),
        (61, "D", "rename", 1, "Z"),
    )
    asked = {"terms": [ch.TransactionCost(5e-4)], "start": DAYS[54]} | known
    later = actions((66, "E", "split", 3), (70, "F", "dividend", 0.01 * STOCKS.F.iloc[70]))
    raw.loc[DAYS[66] :, "E"] /= 3
    raw.loc[DAYS[70] :, "F"] *= 0.99
    renamed = {}
    if (weights := known["index_weights"]) is not None:
        renamed["index_weights"] = weights.assign(Z=weights.D).where(raw.notna())
    fund = run(raw, actions=pd.concat([listed, later]), reinvest_dividends=True, **asked | renamed)
    assert list(fund.daily.value) == pytest.approx(list(run(STOCKS, **asked).daily.value), rel=2e-6)


def test_an_open_order_follows_a_split():
    fund = run(scaled(50, A=1 / 4), actions=actions((50, "A", "split", 4)))
    assert fund.holdings.A.iloc[1] == pytest.approx(4 * run(STOCKS).holdings.A.iloc[1], rel=1e-6)


def test_each_action_pays_what_it_says():
    raw = scaled(57, A=0.7).assign(KID=(0.6 * STOCKS.A).where(DAYS[57] <= DAYS))
    raw.loc[DAYS[57] :, ["B", "C"]] = np.nan
    listed = actions(
        (57, "A", "spinoff", 0.5, "KID"),
        (57, "B", "merger", 0.4, "D", 20.0),
        (57, "C", "delisting", 3.0),
        (57, "E", "dividend", 1.5),
    )
    fund = run(raw, actions=listed)
    before, after, day = (
        fund.holdings.loc[DAYS[56]],
        fund.holdings.loc[DAYS[57]],
        fund.daily.loc[DAYS[57]],
    )
    changes = {"KID": 0.5 * before.A, "B": -before.B, "C": -before.C, "D": 0.4 * before.B}
    assert (after - before)[lambda s: s != 0].to_dict() == pytest.approx(changes)
    assert (day.proceeds, day.dividends) == pytest.approx(
        (20 * before.B + 3 * before.C, 1.5 * before.E)
    )
    lead = np.log(fund.daily.value / fund.daily["index"]).diff()
    assert abs(lead[DAYS[57]]) < 1e-5  # the index went through the same


def test_the_difference_is_split_and_dividends_are_never_headlined():
    paid = actions(*[(57, name, "dividend", 0.002 * STOCKS[name].iloc[56]) for name in STOCKS])
    terms = [ch.CashBuffer(0.05), ch.ManagementFee(0.01)]
    asked = {"index": INDEX, "actions": paid, "terms": terms, "interest": 0.04}
    fund, covered = run(STOCKS, **asked), run(STOCKS, cover_cash=True, **asked)
    years, index = 29 / 252, INDEX.pct_change()[51:]
    assert fund.attribution.sum() == pytest.approx(fund.excess_return)
    assert fund.attribution.dividends * years == pytest.approx(0.95 * 0.002, rel=0.03)
    assert fund.attribution.costs == pytest.approx(
        -0.01 * (DAYS[-1] - DAYS[50]).days / 365 / years, rel=0.01
    )
    assert fund.attribution.cash * years == pytest.approx(
        0.05 * (0.04 * years - index.sum()), abs=2e-4
    )
    assert "without the dividends" in fund.summary()
    assert abs(covered.attribution.cash) < 1e-3
    total = INDEX * np.where(DAYS[57] <= DAYS, 1 + 0.002 * INDEX.iloc[56] / INDEX.iloc[57], 1)
    fair = run(STOCKS, cover_cash=True, total_return=total, **asked)
    assert abs(fair.attribution.dividends) < 1e-4
    assert fair.tracking_error < fund.tracking_error / 10


def rebalance(stocks, **changes):
    usual = {"index": INDEX, "holdings": REPLICA, "window": 80, "objective": "changes"}
    return ch.rebalance(stocks, **usual | changes)


@pytest.mark.parametrize("ratio", [1.5, 2, 4, 0.1])
def test_a_split_stops_the_orders_and_the_advice_works(ratio, tmp_path):
    stocks, held = scaled(-3, A=1 / ratio), REPLICA * np.where(REPLICA.index == "A", ratio, 1)
    with pytest.raises(ch.DataError, match="--accept-jumps A") as stopped:
        rebalance(stocks, holdings=held)
    row = str(stopped.value).split("such as ")[1].split(")")[0]
    (tmp_path / "actions.csv").write_text(f"date,ticker,action,value\n{row}\n")
    declared = ch.read_actions(tmp_path / "actions.csv")
    assert rebalance(stocks, holdings=held, actions=declared).turnover < 0.005
    assert len(rebalance(stocks, holdings=held, accept_jumps=["A"]).orders)


def test_a_split_in_a_stock_that_would_be_bought_stops_them_too():
    with pytest.raises(ch.DataError, match="looks like a split"):
        rebalance(scaled(-3, A=0.5), index_weights=FIRST, holdings=None, cash=1e6)


def test_a_crash_is_told_from_a_split_by_its_peers_its_size_or_its_weight():
    rebalance(scaled(-3, **dict.fromkeys(STOCKS, 0.75) | {"A": 0.5 / 0.85}), index_weights=FIRST)
    rebalance(scaled(-3, A=0.58), index_weights=FIRST)
    halved = scaled(-3, A=0.5)
    assert rebalance(halved, index_weights=weights_on([0, -1], halved)).orders.empty
    with pytest.raises(ch.DataError, match=r"split,1\.25"):
        rebalance(scaled(-3, A=0.8), index_weights=weights_on([0, -1]))


def test_holdings_from_before_a_split_are_brought_up_to_date_or_refused():
    asked = {"index_weights": FIRST, "actions": actions((-3, "A", "split", 4))}
    week = rebalance(scaled(-3, A=1 / 4), holdings_date=DAYS[-6], fund_value=VALUE, **asked)
    assert (week.holdings["A"], len(week.orders)) == (4 * REPLICA["A"], 0)
    with pytest.raises(ch.DataError, match="from before the split of A"):
        rebalance(scaled(-3, A=1 / 4), **asked)
    with pytest.raises(ch.DataError, match="as they were traded"):
        rebalance(STOCKS, **asked)
    with pytest.raises(ch.DataError, match=r"0\.99% below the fund_value"):
        rebalance(STOCKS, fund_value=1.01 * VALUE)


def test_fills_give_next_weeks_holdings_and_cash():
    week = rebalance(
        STOCKS, index_weights=FIRST, cash=5e4, lot=10, terms=[ch.TransactionCost(1e-3)]
    )
    orders = week.tables()["orders"]
    assert (orders.amount == orders.amount.round(2)).all()
    assert set(orders.date) == {DAYS[-1].date()}
    fills = orders.rename(columns={"cost": "fees"}).reset_index()
    holdings, cash = ch.apply_fills(REPLICA, 5e4, fills)
    assert holdings.to_dict() == week.holdings.to_dict()
    assert cash == pytest.approx(week.cash, abs=0.05)
    again = rebalance(STOCKS, index_weights=FIRST, cash=5e4, lot=10, fills=fills)
    assert again.value == pytest.approx(holdings @ PRICES + cash)
    with pytest.raises(ch.DataError, match="sell more A"):
        ch.apply_fills({"A": 5}, 0, pd.DataFrame({"ticker": ["A"], "shares": -6, "price": 1.0}))


def test_real_raw_prices_with_their_actions_equal_the_adjusted_ones(market_data):
    table = pd.read_csv(market_data / "stocks_unadjusted_2006_2018.csv.gz", parse_dates=["date"])
    table = table[table.date.between("2014-01-01", "2014-09-01")]  # Apple split 7 for 1
    raw, adjusted = (
        table.pivot(index="date", columns="symbol", values=v) for v in ("close", "adj_close")
    )
    asked = {"index_weights": raw, "window": 60, "schedule": "monthly"}
    listed = ch.read_actions(table[["date", "symbol", "dividend", "split"]])
    fund = ch.backtest_tracker(raw, None, actions=listed, reinvest_dividends=True, **asked)
    plain = ch.backtest_tracker(adjusted, None, **asked)
    assert "split" in set(fund.events.event)
    assert list(fund.daily.value) == pytest.approx(list(plain.daily.value), rel=1e-5)
