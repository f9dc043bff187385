"""Two ways in which the data can flatter a tracker: dividends and survivorship."""

from __future__ import annotations

import numpy as np
from scipy.optimize import nnls

from cvarhedge.errors import warn
from cvarhedge.models.tracking.history import History
from cvarhedge.models.tracking.inputs import relative_prices

_LEAST_YIELD = 0.01  # a year: less than most markets pay, and more than survivorship alone gives
_LEAST_T = 2.0
_FEWEST_ROWS = 60
_BUDGET_WEIGHT = 100.0


def warn_of_dividends(history: History, rows: range, aloud: bool = True) -> float | None:
    """Warn, and return the yearly drift, if the stocks seem to include dividends and the index not.

    In each year the index is copied from its stocks, with the mean change left free. If both were
    on one footing the copy would not drift.
    """
    errors, year = [], history.frequency.per_year
    for row in range(rows.stop - 1, rows.start + _FEWEST_ROWS - 1, -year):
        window = min(year, row - rows.start) + 1
        if (chosen := history.admitted(row, window)).any():
            changes = np.diff(relative_prices(*history.window(row, window, chosen)), axis=0)
            system = np.vstack(
                [changes - changes.mean(axis=0), np.full(chosen.sum(), _BUDGET_WEIGHT)]
            )
            target = np.r_[np.zeros(len(changes)), _BUDGET_WEIGHT]
            errors.append(changes @ nnls(system, target, maxiter=100 * len(system.T))[0])
    if not errors:
        return None
    daily = np.concatenate(errors)
    drift = float(daily.mean() * year)
    if drift < _LEAST_YIELD or daily.mean() < _LEAST_T * daily.std() / np.sqrt(len(daily)):
        return None
    if aloud:
        warn(
            f"The stocks seem to include dividends and {history.index.name} not: a close copy of "
            f"the index gains {drift:.1%} a year on it. That much of the excess return is not "
            "skill. Use a total-return index, or prices without dividends."
        )
    return drift


def bias_notes(history: History) -> list[str]:
    """What a reader of the results should know about their data."""
    notes = [history.frequency.note] if history.frequency.note else []
    survivors = (
        "Survivorship: if the prices are those of today's members, the stocks that failed or left "
        "the index are missing and those that grew into it are there too early. The tracker then "
        "picks among winners, which raises its excess return and its ratios. "
    )
    if history.weights is not None:  # they name any member that lacks prices
        return notes
    if history.has_membership:
        return [*notes, survivors + "Dated membership cures this only if past members have prices."]
    return [*notes, survivors + "Give dated membership, with the prices of past members."]


def dividend_notes(drift: float | None) -> list[str]:
    if not drift or drift < 0:
        return []
    return [
        f"Dividends: about {drift:.1%} a year of the excess return seems to be dividends that the "
        "stocks' prices include and the index does not."
    ]
