"""Black-Scholes with a dividend yield: vanilla and cash-or-nothing options."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from cvarhedge.errors import DataError
from cvarhedge.instruments import checks

_SIGNS = {"call": 1.0, "c": 1.0, "put": -1.0, "p": -1.0}
_LEAST_SPREAD = 1e-12  # at zero volatility the formulas reach their limits without a branch
_HIGHEST_VOLATILITY = 50.0


class Greeks(NamedTuple):
    """Derivatives of a value: by the spot (once and twice), volatility, years passed and rate."""

    delta: float = 0.0
    gamma: float = 0.0
    vega: float = 0.0
    theta: float = 0.0
    rho: float = 0.0


class Inputs(NamedTuple):
    """The formulas' arguments, as numbers or arrays. ``sign`` is 1 for a call, -1 for a put."""

    sign: Any
    spot: Any
    strike: Any
    years: Any
    rate: Any
    dividend: Any
    volatility: Any

    def distances(self) -> tuple[Any, Any, Any]:
        """The textbook d1 and d2, and the standard deviation between them."""
        spread = np.maximum(self.volatility * np.sqrt(self.years), _LEAST_SPREAD)
        with np.errstate(divide="ignore"):  # a spot of zero is minus infinity, and that is right
            moneyness = np.log(self.spot / self.strike) + (self.rate - self.dividend) * self.years
        return moneyness / spread + spread / 2, moneyness / spread - spread / 2, spread


def sign_of(kind: Any) -> float:
    """1 for a call and -1 for a put."""
    if (sign := _SIGNS.get(str(kind).lower())) is None:
        raise DataError(f"type must be call or put; got {kind!r}.")
    return sign


def vanilla(x: Inputs) -> Any:
    """The value of a call or put."""
    d1, d2, _ = x.distances()
    asset, cash = x.spot * np.exp(-x.dividend * x.years), x.strike * np.exp(-x.rate * x.years)
    return x.sign * (asset * ndtr(x.sign * d1) - cash * ndtr(x.sign * d2))


def digital(x: Inputs) -> Any:
    """The value of 1 paid if the option ends in the money."""
    return np.exp(-x.rate * x.years) * ndtr(x.sign * x.distances()[1])


def vanilla_greeks(x: Inputs) -> Greeks:
    """The derivatives of ``vanilla``."""
    d1, d2, spread = x.distances()
    kept = np.exp(-x.dividend * x.years)
    return _with_theta(
        x,
        vanilla(x),
        delta=x.sign * kept * ndtr(x.sign * d1),
        gamma=kept * _density(d1) / (x.spot * spread),
        rho=x.sign * x.strike * x.years * np.exp(-x.rate * x.years) * ndtr(x.sign * d2),
    )


def digital_greeks(x: Inputs) -> Greeks:
    """The derivatives of ``digital``."""
    d1, d2, spread = x.distances()
    value = digital(x)
    delta = x.sign * np.exp(-x.rate * x.years) * _density(d2) / (x.spot * spread)
    gamma = -delta * d1 / (x.spot * spread)
    return _with_theta(x, value, delta=delta, gamma=gamma, rho=x.years * (x.spot * delta - value))


def _with_theta(x: Inputs, value: float, *, delta: float, gamma: float, rho: float) -> Greeks:
    """Vega and theta of any European payoff follow from its gamma."""
    curvature = x.spot**2 * gamma
    growth = (x.rate - x.dividend) * x.spot * delta + x.volatility**2 * curvature / 2
    return Greeks(delta, gamma, x.volatility * x.years * curvature, x.rate * value - growth, rho)


def _density(z: Any) -> Any:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def implied_volatility(
    price: Any,
    *,
    type: Any,
    strike: Any,
    expiry: Any,
    spot: Any,
    rate: float = 0.0,
    dividend: float = 0.0,
) -> Any:
    """The volatility at which a European ``"call"`` or ``"put"`` is worth ``price``.

    ``expiry`` is in years. Arrays broadcast, and Series are matched by label. A price outside the
    no-arbitrage bounds raises ``DataError``.
    """
    from scipy.optimize.elementwise import find_root

    given = {"price": price, "type": type, "strike": strike, "expiry": expiry, "spot": spot}
    labels = next((v.index for v in given.values() if isinstance(v, pd.Series)), None)
    for field, values in given.items():
        if isinstance(values, pd.Series) and not values.index.equals(labels):
            given[field] = values.reindex(labels)
    readers = {"price": checks.finite, "type": lambda kind, _: sign_of(kind)}
    quote, sign, strikes, years, spots = np.broadcast_arrays(
        *(
            np.vectorize(readers.get(field, checks.positive), otypes=[float])(values, field)
            for field, values in given.items()
        )
    )
    carry = checks.annual(rate, "rate"), checks.annual(dividend, "dividend")

    def value(volatility: Any, *terms: Any) -> Any:
        return vanilla(Inputs(*terms, *carry, volatility))  # type: ignore[call-arg]

    terms = sign, spots, strikes, years
    floor, ceiling = value(0.0, *terms), value(_HIGHEST_VOLATILITY, *terms)
    if (outside := np.flatnonzero((quote < floor - 1e-12 * spots) | (quote >= ceiling))).size:
        at = outside[0]
        raise DataError(
            f"price {quote.flat[at]:g} at strike {strikes.flat[at]:g} is outside the no-arbitrage "
            f"bounds, {np.ravel(floor)[at] + 0.0:g} to {np.ravel(ceiling)[at]:g}."
        )
    root = find_root(
        lambda volatility, target, *terms: value(volatility, *terms) - target,
        (0.0, _HIGHEST_VOLATILITY),
        args=(np.maximum(quote, floor), *terms),
    ).x
    if labels is not None:
        return pd.Series(root, index=labels, name="volatility")
    return root if np.ndim(root) else float(root)
