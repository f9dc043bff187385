"""The forward and the discount factor that put-call parity implies."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cvarhedge.risk import Array

_FOR_SLOPE, _FOR_LEVEL = 60, 9  # strikes nearest the money: far ones are stale or widely quoted
_USUAL_RATES = (-0.02, 0.15)
_PRECISE_RATE = 0.01  # a standard error under which even an unusual rate is believed


@dataclass(frozen=True)
class Parity:
    """The line call - put = discount * (forward - strike)."""

    forward: float
    discount: float
    note: str = ""


def fit_parity(
    strikes: Array, gaps: Array, maturity: float, discount: float | None = None
) -> Parity:
    """Fit parity to ``gaps``, the calls less the puts, ignoring strikes far off the line."""
    # Under parity these all equal the forward. Their median survives a few wild quotes.
    nearest = np.argsort(np.abs(strikes - np.median(strikes + gaps)))[:_FOR_SLOPE]
    strikes, gaps, note = strikes[nearest], gaps[nearest], ""
    if discount is None:
        discount, note = _discount(strikes, gaps, maturity)
    forwards = (strikes + gaps / discount)[:_FOR_LEVEL]
    return Parity(float(forwards[_typical(forwards)].mean()), discount, note)


def _discount(strikes: Array, gaps: Array, maturity: float) -> tuple[float, str]:
    if len(strikes) < 2:
        return 1.0, "Only one strike has both a call and a put, so the rate is taken as zero."
    i, j = np.triu_indices(len(strikes), 1)
    robust_slope = np.median((gaps[i] - gaps[j]) / (strikes[i] - strikes[j]))  # Theil and Sen's
    kept = _typical(gaps - robust_slope * strikes)
    x, y = strikes[kept] - strikes[kept].mean(), gaps[kept] - gaps[kept].mean()
    discount = float(-(x @ y) / (x @ x))
    error = np.linalg.norm(y + discount * x) / np.sqrt((len(x) - 2) * (x @ x)) if x.size > 4 else 1
    highest, lowest = np.exp(-np.array(_USUAL_RATES) * maturity)
    if lowest <= discount <= highest or (discount > 0 and error < _PRECISE_RATE * maturity):
        return discount, ""
    # Days from expiry, one tick moves the rate by whole percents but the prices by next to nothing.
    held = float(np.clip(discount, lowest, highest))
    return held, (
        f"Parity gives a discount factor of {discount:.4f}, too noisy to believe; it is held at "
        f"{held:.4f}, a rate of {-np.log(held) / maturity:.0%}."
    )


def _typical(values: Array) -> np.ndarray:
    """Which values lie within about three robust standard deviations of the median."""
    distance = np.abs(values - np.median(values))
    return distance <= 4.5 * np.median(distance) + 1e-12 * np.abs(values).max()
