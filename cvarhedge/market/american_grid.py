"""The compiled grid in the log forward behind ``American.premium``."""

import numpy as np
from numba import njit

from cvarhedge.risk import Array

_NODES_A_DEVIATION = 32
_DEVIATIONS = 4.5  # each side of the strike; beyond them the premium is linear in the forward
_MOST_NODES = 2000
_STEPS = 80
_LEAST_STEPS = 24  # between two dividends


@njit(cache=True)
def solve(
    sign: float,
    years: float,
    rate: float,
    dividend: float,
    times: Array,
    amounts: Array,
    volatility: float,
) -> tuple[Array, float, float]:
    """The premium at a strike of 1, the first log forward, and the step into the money."""
    deviation, carry = volatility * np.sqrt(years), rate - dividend
    reach = _DEVIATIONS * deviation + deviation**2 / 2 + abs(carry) * years
    low, high = -reach + np.log(max(1 - amounts.sum(), 0.05)), reach
    if sign > 0 and 0 < dividend < rate:  # the boundary starts where the yield beats the interest
        high += min(np.log(rate / dividend), 2 * deviation)
    elif sign < 0 and 0 < rate < dividend:
        low -= min(np.log(dividend / rate), 2 * deviation)
    step = sign * max(min(deviation, 1.0) / _NODES_A_DEVIATION, (high - low) / _MOST_NODES)
    first = (np.floor((low if sign > 0 else high) / step) - 0.5) * step  # the strike lies midway
    forwards = np.exp(first + step * np.arange(int((high - low) / abs(step)) + 4))
    # Values are undiscounted, and these weights leave whatever is linear in the forward unchanged.
    inward = volatility**2 / step**2 / (1 + np.exp(step))
    outward = inward * np.exp(step)
    american = np.maximum(sign * (forwards - 1), 0.0)
    european, last = american.copy(), len(forwards) - 1
    older_american, older_european = american.copy(), american.copy()
    end, escrow = years, 0.0
    for place in range(len(times) - 1, -2, -1):
        start = times[place] if place >= 0 else 0.0
        count = max(int(_STEPS * np.sqrt((end - start) / years)), _LEAST_STEPS) * (end > start)
        for tick in range(1, count + 1):
            # Second-order backward differences, in steps that are shortest next to each kink.
            span = (end - start) * (2 * tick - 1) / count**2
            left = years - end + (end - start) * (tick / count) ** 2
            ratio = (2 * tick - 1) / (2 * tick - 3) if tick > 1 else 0.0
            diagonal = (1 + 2 * ratio) / (1 + ratio) + span * (inward + outward)
            # Far out of the money all is zero, so elimination may start at its steady pivot.
            scale = 2 / (diagonal + np.sqrt(diagonal**2 - 4 * span**2 * inward * outward))
            new, old = (1 + ratio) * scale, ratio**2 / (1 + ratio) * scale
            down, up = span * outward * scale, span * inward * scale
            a = e = 0.0
            for i in range(last):
                a = new * american[i] - old * older_american[i] + down * a
                e = new * european[i] - old * older_european[i] + down * e
                older_american[i], older_european[i] = american[i], european[i]
                american[i], european[i] = a, e
            slope = sign * np.exp(dividend * left)
            level = sign * (escrow * np.exp(dividend * left) - np.exp(rate * left))
            a = american[last] = max(american[last], slope * forwards[last] + level)
            e = european[last]
            for i in range(last - 1, -1, -1):
                a = american[i] = max(american[i] + up * a, slope * forwards[i] + level)
                e = european[i] = european[i] + up * e
        if place >= 0 and start > 0:
            left = years - start
            escrow += amounts[place] * np.exp(carry * left)
            taken = (forwards + escrow) * np.exp(dividend * left) - np.exp(rate * left)
            american = np.maximum(american, sign * taken)
        end = start
    return (american - european) * np.exp(-rate * years), first, step


@njit(cache=True)
def add_readings(
    total: Array, grid: Array, first: float, step: float, forwards: Array, logs: Array, away: Array
) -> None:
    """Add the grid's share at each forward, whose volatility is ``away`` steps from the grid's."""
    last = len(grid) - 2
    edge = np.exp(first + step * last)
    slope = (grid[last] - grid[last - 1]) / (edge * (1 - np.exp(-step)))
    for i in range(len(total)):
        place = (logs[i] - first) / step
        if abs(away[i]) >= 2 or place < 1:
            continue
        if place >= last:
            reading = grid[last] + slope * (forwards[i] - edge)
        else:
            reading = 0.0
            for node in range(int(place) - 1, int(place) + 3):
                reading += _cubic(abs(place - node)) * grid[node]
        total[i] += _cubic(abs(away[i])) * reading


@njit(cache=True)
def _cubic(distance: float) -> float:
    """A node's weight in the cubic through the four nearest."""
    if distance < 1:
        return (distance + 1) * (distance - 1) * (distance - 2) / 2
    return -(distance - 1) * (distance - 2) * (distance - 3) / 6
