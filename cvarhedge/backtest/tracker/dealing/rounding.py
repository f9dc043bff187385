"""From planned trades to orders in whole lots that the fund can pay for.

Rounding each order toward zero would leave cash idle, and rounding to the nearest would overspend.
So the orders start toward zero, give way until the cash suffices, and then move one at a time
while that brings the portfolio closer to the plan, as measured by the tracking risk between them.
Where that breaks a limit, an integer search mends it, or for the CVaR a new plan.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cvarhedge.backtest.tracker.dealing.planning import EXACTLY, Plan, plan_trades
from cvarhedge.backtest.tracker.dealing.position import Position
from cvarhedge.backtest.tracker.dealing.repairing import Repair
from cvarhedge.checks import excess
from cvarhedge.errors import InfeasibleError, SolverError
from cvarhedge.models.tracking.changes import factor_model
from cvarhedge.models.tracking.fund import Mask
from cvarhedge.models.tracking.inputs import relative_prices
from cvarhedge.risk import Array

_MOVES_PER_STOCK = 5
_WHOLE = 1e-6  # of a lot: so that dividing money by a price does not lose one
_PLANS, _CAUTION = 3, 1.5  # new plans inside a CVaR limit, by this multiple of the overshoot
_STEPS_TO_PAY = 4  # a shortage is spread over at least so many orders


def orders_for(plan: Plan) -> Array:
    """Signed shares by stock, within the cash, the holdings, the limits and the minimum trade."""
    position = plan.whole.position
    if (lots := position.dealing.lots) is None:
        trades = plan.trades * (excess(np.abs(plan.trades), position.dealing.min_trade) >= 0)
        orders = np.divide(trades, position.prices, out=np.zeros(len(trades)), where=trades != 0)
        return np.where(trades == -position.held, -position.shares, orders) + 0.0  # to the digit
    return _within_cvar(plan, lots, _rounded(plan, lots))


def _within_cvar(plan: Plan, lots: Array, orders: Array) -> Array:
    """Where rounding goes past the user's CVaR limit, plan again a little inside that limit."""
    position, mandate, fit = plan.whole.position, plan.whole.position.mandate, plan.fit
    if mandate.is_limit_usual or mandate.cvar_limit is None or not fit or fit.relaxed is not None:
        return orders

    def overshoot(orders: Array) -> float:
        return plan.limits(orders * position.prices, terms=mandate.cvar_limits).overshoot()

    over, margin = overshoot(orders), 0.0
    is_slow = fit.fund.sides is not None and not mandate.knows_weights  # an integer search
    for _ in range(_PLANS if over > EXACTLY and not is_slow else 0):
        if margin >= (most := abs(mandate.cvar_limit)):
            break
        margin = min(_CAUTION * (margin + over), most)
        stricter = replace(mandate, cvar_limit=mandate.cvar_limit - margin)
        try:
            found = _rounded(plan_trades(replace(position, mandate=stricter), relax=False), lots)
        except (InfeasibleError, SolverError):
            break
        if (over := overshoot(found)) <= EXACTLY:
            before, after = (set(plan.missed(one * position.prices)) for one in (orders, found))
            return found if after <= before else orders
    return orders


def _rounded(plan: Plan, lots: Array) -> Array:
    search = _Search(plan, lots)
    search.start()
    search.pay()
    (lower, upper), (floor, ceiling) = plan.whole.bounds, plan.reach()
    search.refine(np.maximum(lower, floor), np.minimum(upper, ceiling))
    return search.mended() * lots + 0.0


def cut_to_cash(position: Position, orders: Array) -> Array:
    """The purchases in proportion to the cash, and then with every lot back that it pays for."""
    sizes, prices = position.dealing.lots, position.prices
    assert sizes is not None
    if position.cash_after(orders * prices) >= 0:
        return orders
    fewest = _fewest(position, sizes * np.where(orders > 0, prices, 1.0)) * sizes
    fair = np.where(orders > 0, orders * position.affordable(orders * prices), orders)
    cut = np.where(orders > 0, np.floor(fair / sizes) * sizes, orders)
    cut[(orders > 0) & (cut < fewest)] = 0.0
    while True:
        more = np.where(cut > 0, cut + sizes, fewest)
        bills = (more - cut) * prices + position.costs(more * prices) - position.costs(cut * prices)
        fits = (
            (orders > 0)
            & (more <= orders)
            & (excess(bills, position.cash_after(cut * prices)) <= 0)
        )
        if not fits.any():
            return cut
        best = np.argmax(np.where(fits, (fair - cut) / sizes, -np.inf))
        cut[best] = more[best]


def _fewest(position: Position, unit: Array) -> Array:
    """The lots in the smallest order."""
    return np.maximum(np.ceil(position.dealing.min_trade / unit - _WHOLE), 1.0)


def _risk(plan: Plan) -> tuple[Array, Array]:
    """Factors and own variances of moving money from cash into each stock."""
    if (benchmark := plan.whole.benchmark) is not None:
        loadings, variances = benchmark.factors
        if plan.whole.position.mandate.cover_cash:
            loadings = loadings - (loadings @ benchmark.weights)[:, None]
        factors, own = np.zeros((len(loadings), len(plan.trades))), np.ones(len(plan.trades))
        factors[:, plan.whole.inside], own[plan.whole.inside] = loadings, variances
        return factors, own
    stocks, index = plan.whole.window
    paths = np.c_[relative_prices(stocks, index), index.iloc[-1] / index.to_numpy()]
    loadings, variances = factor_model(paths)
    factors = np.zeros((len(loadings), len(plan.trades)))
    own = np.full(len(plan.trades), np.median(variances))
    factors[:, plan.whole.inside], own[plan.whole.inside] = loadings[:, :-1], variances[:-1]
    cash = np.full(len(own), np.sqrt(variances[-1]))
    return np.vstack([factors - loadings[:, -1:], cash]), own + np.finfo(float).eps


class _Search:
    """``lots`` holds the signed number of lots in each order."""

    def __init__(self, plan: Plan, sizes: Array) -> None:
        self._plan, self._position = plan, (position := plan.whole.position)
        self._factors, self._own = factors, own = _risk(plan)
        self._curvature = (factors**2).sum(axis=0) + own
        self._unit = sizes * np.where(position.free, position.prices, 1.0)
        self._fewest = _fewest(position, self._unit)
        self._floor = -np.floor(position.shares / sizes) * position.free
        most_sold = (
            np.maximum(position.held - plan.reach()[0] * position.value, -plan.trades).clip(0)
            if plan.fit
            else np.inf
        )
        self._floor = np.maximum(self._floor, -np.floor(most_sold / self._unit + _WHOLE))
        self._buffer = plan.buffer
        self._allowance = plan.fit.fund.most_traded * position.value if plan.fit else np.inf
        self.lots = np.zeros(len(own))

    def start(self) -> None:
        trades = self._plan.trades
        share = min(self._position.affordable(trades, self._buffer), 1.0)
        trades = np.where(trades > 0, share * trades, trades)
        trades *= min(1.0, self._allowance / (np.abs(trades).sum() or 1.0))
        for slack in (_WHOLE, -_WHOLE):
            lots = np.maximum(np.trunc(trades / self._unit + slack * np.sign(trades)), self._floor)
            self.lots = np.where(np.abs(lots) < self._fewest, 0.0, lots)
            if self._room() >= 0:
                return

    def pay(self) -> None:
        """Buy less or sell more, where it hurts least, until the cash is not negative."""
        while (shortage := -self._cash()) > 0:
            lots = self.lots - np.maximum(np.floor(shortage / _STEPS_TO_PAY / self._unit), 1.0)
            buying = np.where(lots < self._fewest, 0.0, lots)
            selling = np.maximum(np.minimum(lots, -self._fewest), self._floor)
            lots = np.where(self.lots > 0, buying, selling)
            possible = (lots < self.lots) & self._is_allowed(lots)
            if not possible.any() and shortage <= self._buffer:
                self._buffer -= shortage  # which the orders then name as a limit missed
                return
            if not possible.any():
                raise InfeasibleError(
                    f"The orders fall {shortage:,.2f} short of the redemption: whole lots, the "
                    "minimum trade or the turnover limit allow no further sale."
                )
            planned = possible & (self._plan.trades != 0)  # rather than open one more order
            raised = np.clip(-self._extra_bill(lots), np.finfo(float).eps * shortage, shortage)
            harm = np.where(planned if planned.any() else possible, self._harm(lots), np.inf)
            best = np.argmin(harm / raised)
            self.lots[best] = lots[best]

    def refine(self, lower: Array, upper: Array) -> None:
        """No order changes side, crosses a bound, or brings back a stock that is sold out."""
        trades, held, value = self._plan.trades, self._position.held, self._position.value
        sold_out = trades == -held
        low = np.maximum(np.ceil((lower * value - held) / self._unit), self._floor)
        low = np.minimum(np.where(trades < 0, low, np.maximum(low, 0.0)), self.lots)
        high = np.floor((upper * value - held) / self._unit)
        high = np.maximum(np.where(trades > 0, high, np.minimum(high, 0.0)), self.lots)
        movable = (trades != 0) & ~sold_out
        lot_and_cost = self._unit + self._position.costs(self._unit)

        for _ in range(_MOVES_PER_STOCK * int(movable.sum())):
            reach = self._room() / self._unit
            paid_for = self._cash() / lot_and_cost + _WHOLE
            step = np.clip(
                np.round(-self._slope() / self._curvature / self._unit),
                np.where(trades < 0, -np.floor(reach), -np.inf),
                np.floor(np.minimum(paid_for, np.where(trades > 0, reach, np.inf))),
            )
            lots = np.clip(self.lots + step, low, high)
            small = np.abs(lots) < self._fewest
            lots[small] = (np.round(lots / self._fewest) * self._fewest)[small]
            possible = movable & (low <= lots) & (lots <= high) & self._is_allowed(lots)
            harm = np.where(
                possible & (excess(self._extra_bill(lots), self._cash()) <= 0), self._harm(lots), 0
            )
            if harm[best := harm.argmin()] >= 0:
                return
            before, self.lots[best] = self.lots[best], lots[best]
            if self._cash() < 0 or self._room() < 0:  # by the last digit of a sum
                self.lots[best], movable[best] = before, False

    def mended(self) -> Array:
        if self._plan.fit is None:
            return self.lots
        return Repair(self._plan, self.lots, self._unit, self._fewest, self._floor).mended()

    def _cash(self) -> float:
        return self._position.cash_after(self.lots * self._unit) - self._buffer

    def _room(self) -> float:
        return -float(excess(np.abs(self.lots * self._unit).sum(), self._allowance))

    def _slope(self) -> Array:
        away = self.lots * self._unit - self._plan.trades
        return self._factors @ away @ self._factors + self._own * away

    # The three below judge each entry of ``lots`` as the only change.

    def _harm(self, lots: Array) -> Array:
        move = (lots - self.lots) * self._unit
        return move * (2 * self._slope() + self._curvature * move)

    def _extra_bill(self, lots: Array) -> Array:
        new, old = lots * self._unit, self.lots * self._unit
        return new - old + self._position.costs(new) - self._position.costs(old)

    def _is_allowed(self, lots: Array) -> Mask:
        more = (np.abs(lots) - np.abs(self.lots)) * self._unit
        return ((lots == 0) | (np.abs(lots) >= self._fewest)) & (more <= self._room())
