import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch
from cvarhedge.backtest.tracker.running.policy import Tracking
from tests.helpers import simulated_market

STOCKS, INDEX = simulated_market(days=100, stocks=8)
DAYS, NAMES = STOCKS.index, STOCKS.columns
COSTS = [ch.TransactionCost(0.0002), ch.TransactionCost(0.0, 0.0005)]
pytestmark = pytest.mark.filterwarnings("ignore::cvarhedge.errors.DataWarning")


def run(stocks=STOCKS, index=INDEX, **settings):
    return ch.backtest_tracker(stocks, index, **{"window": 40} | settings)


def eventful():
    """A halt over a trading day, a delisting, a late listing, and a member that is dropped."""
    stocks = STOCKS.copy()
    stocks.iloc[49:52, 0] = stocks.iloc[61:, 1] = stocks.iloc[:30, 2] = np.nan
    rows = [(DAYS[0], name) for name in NAMES] + [(DAYS[80], name) for name in NAMES[:-1]]
    return stocks, {"membership": pd.DataFrame(rows, columns=["date", "ticker"]), "delist_after": 8}


@pytest.fixture(scope="module", params=[None, 10])
def fund(request):
    stocks, settings = eventful()
    return run(stocks, terms=COSTS, lot=request.param, recovery=0.6, **settings)


def test_cash_shares_and_value_reconcile_daily(fund):
    prices = eventful()[0].ffill().fillna(0)
    cash, shares, value = 1e6, pd.Series(0.0, NAMES), 1e6
    for day, books in fund.daily.iterrows():
        value += shares @ prices.diff().loc[day]
        for _, trade in fund.trades[fund.trades.index == day].iterrows():
            last, dealt = prices.loc[day, trade.ticker], trade.kind == "trade"
            assert trade.price == (last if dealt else 0.6 * last)
            cost = dealt * abs(trade.shares) * last * (0.0002 if trade.shares > 0 else 0.0007)
            assert trade.cost == pytest.approx(cost)
            shares[trade.ticker] += trade.shares
            cash -= trade.shares * trade.price + cost
            value += trade.shares * (last - trade.price) - cost
        assert books.cash == pytest.approx(cash, abs=1e-6)
        assert books.value == pytest.approx(cash + shares @ prices.loc[day], rel=1e-12)
        assert books.value == pytest.approx(value, rel=1e-12)
        assert fund.holdings.loc[day].to_numpy() == pytest.approx(shares.to_numpy())
    assert fund.daily.cash.min() >= 0
    assert fund.holdings.min(axis=None) >= 0
    assert fund.costs == pytest.approx(fund.trades.cost.sum())


def test_halts_delistings_listings_and_membership(fund):
    held, dealt = fund.holdings, fund.trades[fund.trades.kind == "trade"]
    assert NAMES[0] not in set(dealt.loc[DAYS[49] : DAYS[51]].ticker)
    assert fund.events.event.to_dict()[DAYS[68]] == "delisted"
    assert held.loc[DAYS[67], NAMES[1]] > 0 == held.loc[DAYS[68], NAMES[1]]
    assert held.index[held[NAMES[2]] > 0][0] == DAYS[74]  # its window is full from day 69
    assert held.loc[DAYS[83], NAMES[-1]] > 0
    assert held.loc[DAYS[84], NAMES[-1]] == 0


def test_the_figures_are_those_of_the_books(fund):
    days = fund.daily.iloc[1:]
    errors = np.log(days.value / days["index"]).diff()
    returns = days[["index", "value"]].pct_change().dropna()
    assert fund.tracking_error == pytest.approx(errors.std() * 252**0.5)
    assert fund.excess_return == pytest.approx(errors.mean() * 252)
    assert fund.figures["market_beta"] == pytest.approx(np.polyfit(*returns.to_numpy().T, 1)[0])
    worst = max(1 - days.value[day:].min() / days.value[day] for day in days.index)
    assert fund.figures["drawdown"] == pytest.approx(worst)
    later = fund.trades[fund.trades.kind == "trade"].loc[DAYS[41] :]
    traded = (later.amount.abs() / days.value[later.index]).sum()
    assert fund.turnover == pytest.approx(traded * 252 / (len(days) - 1), rel=1e-3)
    assert fund.shortfall[DAYS[47]] == pytest.approx(-np.expm1(errors[DAYS[45] : DAYS[47]].sum()))


@pytest.mark.parametrize(
    "settings", [{}, {"objective": "changes", "schedule": "drift", "drift": 0.003, "lot": 1}]
)
def test_later_prices_change_no_earlier_decision(settings):
    stocks, more = eventful()
    altered, index = stocks.copy(), INDEX.copy()
    altered.iloc[65:] *= np.random.default_rng(0).lognormal(0, 0.05, (35, 8))
    altered.iloc[65:, 3], altered.iloc[65:, 1], index.iloc[65:] = (
        np.nan,
        40.0,
        index.iloc[65:] * 0.9,
    )
    settings |= more | {"terms": COSTS, "end": DAYS[75]}
    one, other = run(stocks, **settings), run(altered, index, **settings)
    for table in ("trades", "daily", "holdings"):
        first, second = (getattr(fund, table).loc[: DAYS[64]] for fund in (one, other))
        pd.testing.assert_frame_equal(first, second, check_exact=True)
    assert not one.holdings.equals(other.holdings)


def test_a_decision_at_one_close_trades_at_the_next():
    fund = run(schedule="monthly", tie_break=0)
    decided = [DAYS[39], pd.Timestamp("2020-03-02"), *pd.to_datetime(["2020-04-01", "2020-05-01"])]
    assert list(fund.trades.index.unique()) == [DAYS[DAYS.get_loc(day) + 1] for day in decided]
    wanted = ch.track(STOCKS[:40], INDEX[:40]).weights / STOCKS.iloc[39]
    bought = fund.holdings.loc[DAYS[40]]
    assert (bought / bought.sum()).to_numpy() == pytest.approx((wanted / wanted.sum()).to_numpy())
    assert fund.daily.cash.iloc[1:].max() < 1e-3


def test_weeks_follow_the_datas_own_calendar():
    open_days = DAYS.drop(pd.Timestamp("2020-03-09"))  # a Monday
    fund = run(STOCKS.loc[open_days], INDEX[open_days], tie_break=0, end="2020-03-20")
    assert list(fund.trades.index.unique().strftime("%m-%d")) == [
        "02-26",
        "03-03",
        "03-11",
        "03-17",
    ]


def test_drift_prompts_a_decision_only_past_its_threshold():
    fund = run(schedule="drift", drift=0.001, tie_break=0)
    standing = (fund.daily.value / fund.daily["index"]).to_numpy()
    expected, anchor = [1], standing[0]
    for day in range(1, len(standing) - 1):
        if abs(standing[day] / anchor - 1) > 0.001:
            expected, anchor = [*expected, day + 1], standing[day]
    assert list(np.flatnonzero(fund.daily.traded)) == expected
    assert 2 < len(expected) < 20


def test_an_infeasible_week_is_relaxed_or_held_and_listed():
    relaxed = run(cvar_limit=-0.5, schedule="monthly")
    assert list(relaxed.events.event) == ["relaxed"] * 4
    with pytest.raises(ch.InfeasibleError, match="never bought.*smallest limit"):
        run(cvar_limit=-0.5, schedule="monthly", on_infeasible="hold")
    index = INDEX.mask(DAYS[70] < DAYS, INDEX * 0.7)  # no stock follows it down
    held = run(index=index, on_infeasible="hold", start=DAYS[60], end=DAYS[80])
    assert held.events.event.to_dict() == {DAYS[73]: "held", DAYS[78]: "held"}
    assert held.trades.index[-1] < DAYS[73]


def test_the_turnover_limit_spares_only_the_first_purchase():
    stocks, settings = eventful()
    fund = run(stocks, terms=[ch.TurnoverLimit(0.02)], **settings)
    decided = fund.trades[fund.trades.kind == "trade"].loc[DAYS[41] :]
    share = decided.amount.abs().groupby("date").sum() / fund.daily.value
    assert 0.019 < share.max() < 0.021  # prices move between a decision and its trades
    assert "held" not in set(fund.events.event)


def test_the_tie_break_saves_turnover():
    stocks, index = simulated_market(days=40, stocks=30)
    fund = run(stocks, index, window=15, compare_ties=True)
    assert fund.turnover < fund.turnover_without_tie_break / 2


def test_an_interrupted_backtest_resumes(tmp_path, monkeypatch):
    decided, real = [], Tracking.decide

    def once_interrupted(*arguments):
        decided.append(arguments[2])
        if len(decided) == 3:
            raise KeyboardInterrupt
        return real(*arguments)

    whole = run(schedule="monthly", terms=COSTS)
    monkeypatch.setattr(Tracking, "decide", once_interrupted)
    with pytest.raises(KeyboardInterrupt):
        run(schedule="monthly", terms=COSTS, checkpoint=tmp_path)
    resumed = run(schedule="monthly", terms=COSTS, checkpoint=tmp_path)
    pd.testing.assert_frame_equal(resumed.daily, whole.daily, check_exact=True)
    assert decided == [39, 43, 65, 65, 87]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"schedule": "daily"}, "schedule is one of"),
        ({"cash": 0}, "cash must be"),
        ({"min_trade": "500"}, "min_trade must be a number from 0; got '500'"),
        ({"lot": 0.5}, "whole number of shares"),
        ({"recovery": 60}, "from 0 to 1"),
        ({"window": 99}, "Too little history"),
        ({"terms": [ch.TransactionCost({"*": 10})]}, "are decimals"),
    ],
)
def test_bad_input(settings, cause):
    with pytest.raises(ch.DataError, match=cause):
        run(**settings)
