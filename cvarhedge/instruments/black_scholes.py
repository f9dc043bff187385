"""Black-Scholes with a dividend yield: vanilla and cash-or-nothing options."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from cvarhedge.errors import DataError
from cvarhedge.instruments import checks
from cvarhedge.market.black import Numbers, bell, implied_deviation
from cvarhedge.risk import Array

_SIGNS = {"call": 1.0, "c": 1.0, "put": -1.0, "p": -1.0}
_LEAST_SPREAD = 1e-12  # at zero volatility the formulas reach their limits without a branch


class Greeks(NamedTuple):
    """Derivatives of a value: by the spot (once and twice), volatility, years passed and rate."""

    delta: float = 0.0
    gamma: float = 0.0
    vega: float = 0.0
    theta: float = 0.0
    rho: float = 0.0


class Inputs(NamedTuple):
    """The formulas' arguments, as numbers or arrays. ``sign`` is 1 for a call, -1 for a put."""

    sign: float
    spot: Numbers
    strike: float
    years: float
    rate: float
    dividend: float
    volatility: Numbers
    skew: Numbers = 0.0  # the volatility's slope by the strike

    def distances(self) -> tuple[Array, Array, Array]:
        """The textbook d1 and d2, and the standard deviation between them."""
        spread = np.maximum(self.volatility * np.sqrt(self.years), _LEAST_SPREAD)
        with np.errstate(divide="ignore"):  # a spot of zero is minus infinity, and that is right
            moneyness = np.log(self.spot / self.strike) + (self.rate - self.dividend) * self.years
        return moneyness / spread + spread / 2, moneyness / spread - spread / 2, spread


def sign_of(kind: object) -> float:
    """1 for a call and -1 for a put."""
    if (sign := _SIGNS.get(str(kind).lower())) is None:
        raise DataError(f"type must be call or put; got {kind!r}.")
    return sign


def vanilla(x: Inputs) -> Array:
    """The value of a call or put."""
    d1, d2, _ = x.distances()
    asset, cash = x.spot * np.exp(-x.dividend * x.years), x.strike * np.exp(-x.rate * x.years)
    return x.sign * (asset * ndtr(x.sign * d1) - cash * ndtr(x.sign * d2))


def digital(x: Inputs) -> Array:
    """The value of 1 paid if the option ends in the money: the limit of a spread of vanillas."""
    d2 = x.distances()[1]
    chance = ndtr(x.sign * d2)
    if isinstance(x.skew, np.ndarray) or x.skew:
        chance = np.clip(chance - x.sign * x.strike * np.sqrt(x.years) * bell(d2) * x.skew, 0, 1)
    return np.exp(-x.rate * x.years) * chance


def vanilla_greeks(x: Inputs) -> Greeks:
    """The derivatives of ``vanilla``."""
    d1, d2, spread = x.distances()
    kept = np.exp(-x.dividend * x.years)
    return _with_theta(
        x,
        vanilla(x),
        delta=x.sign * kept * ndtr(x.sign * d1),
        gamma=kept * bell(d1) / (x.spot * spread),
        rho=x.sign * x.strike * x.years * np.exp(-x.rate * x.years) * ndtr(x.sign * d2),
    )


def digital_greeks(x: Inputs) -> Greeks:
    """The derivatives of ``digital``."""
    d1, d2, spread = x.distances()
    value = digital(x._replace(skew=0.0))
    delta = x.sign * np.exp(-x.rate * x.years) * bell(d2) / (x.spot * spread)
    gamma = -delta * d1 / (x.spot * spread)
    flat = _with_theta(x, value, delta=delta, gamma=gamma, rho=x.years * (x.spot * delta - value))
    if not x.skew:
        return flat
    up, down = (vanilla_greeks(x._replace(volatility=x.volatility + s)) for s in (1e-5, -1e-5))
    return Greeks(*(flat - x.sign * x.skew * np.subtract(up, down) / 2e-5))


def _with_theta(x: Inputs, value: Array, *, delta: Array, gamma: Array, rho: Array) -> Greeks:
    """Vega and theta of any European payoff follow from its gamma."""
    curvature = x.spot**2 * gamma
    growth = (x.rate - x.dividend) * x.spot * delta + x.volatility**2 * curvature / 2
    vega, theta = x.volatility * x.years * curvature, x.rate * value - growth
    return Greeks(*map(float, (delta, gamma, vega, theta, rho)))


def implied(price: Numbers, x: Inputs) -> Array:
    """The volatility at which ``vanilla`` gives ``price``."""
    asset, cash = x.spot * np.exp(-x.dividend * x.years), x.strike * np.exp(-x.rate * x.years)
    floor, ceiling = np.maximum(x.sign * (asset - cash), 0.0), np.where(x.sign > 0, asset, cash)
    deviation = np.where(price > floor, implied_deviation((price - floor) / asset, cash / asset), 0)
    if (outside := np.flatnonzero((price < floor - 1e-12 * x.spot) | np.isnan(deviation))).size:
        quote, strike, low, high = (
            np.ravel(v)[outside[0]] for v in (price, x.strike, floor, ceiling)
        )
        raise DataError(
            f"price {quote:g} at strike {strike:g} is outside the no-arbitrage bounds, "
            f"{low + 0.0:g} to {high:g}."
        )
    return deviation / np.sqrt(x.years)


def implied_volatility(
    price: ArrayLike,
    *,
    type: ArrayLike,
    strike: ArrayLike,
    expiry: ArrayLike,
    spot: ArrayLike,
    rate: float = 0.0,
    dividend: float = 0.0,
) -> Numbers | pd.Series:
    """The annual volatility at which a European option is worth ``price``.

    Arrays broadcast, and Series are matched by label. A price outside the no-arbitrage bounds
    raises ``DataError``.

    Args:
        price, strike, spot: In one currency, for one unit of the underlying.
        type: ``"call"`` or ``"put"``.
        expiry: Years from today.
        rate, dividend: Continuous and annual, as decimals.

    >>> round(float(ch.implied_volatility(7.97, type="call", strike=100, expiry=1, spot=100)), 3)
    0.2
    """
    given = {"price": price, "type": type, "strike": strike, "expiry": expiry, "spot": spot}
    labels = next((v.index for v in given.values() if isinstance(v, pd.Series)), None)
    for field, values in given.items():
        if isinstance(values, pd.Series) and not values.index.equals(labels):
            given[field] = values.reindex(labels)
    readers = {
        "price": checks.finite,
        "expiry": checks.years,
        "type": lambda kind, _: sign_of(kind),
    }
    quote, sign, strikes, years, spots = np.broadcast_arrays(
        *(
            np.vectorize(readers.get(field, checks.positive), otypes=[float])(values, field)
            for field, values in given.items()
        )
    )
    rate, dividend = checks.annual(rate, "rate"), checks.annual(dividend, "dividend")
    root = implied(quote, Inputs(sign, spots, strikes, years, rate, dividend, 0.0))  # type: ignore[arg-type]
    if labels is not None:
        return pd.Series(root, index=labels, name="volatility")
    return root if np.ndim(root) else float(root)
