"""The issuer's P&L each day, in parts that add up to the change in its cash and holdings."""

from __future__ import annotations

import numpy as np

from cvarhedge.backtest.notes.history import FUTURES, INDEX, History
from cvarhedge.checks import TRADING_DAYS
from cvarhedge.risk import Array

PARTS = ("note", "hedge", "basis", "carry", "cost")


def attribute(
    values: Array, coupons: Array, held: Array, history: History, first: int, trading: Array
) -> Array:
    """Days by ``PARTS``, for a note sold at its value and the exposures ``held`` after each close.

    Each day's value includes the ``coupons`` paid that day.
    note: the fall in its value, up to what it pays. hedge: the exposure times the index's return.
    basis: what futures and tracker made beyond the index and its carry. carry: interest on cash,
    dividends, and the fair financing inside futures. cost: trades, rolls and refits.
    """
    days, eves = slice(first, first + len(values)), slice(first, first + len(values) - 1)
    gains, before = np.nan_to_num(history.gains[days][1:]), held[:-1]
    total, financing = before.sum(axis=1), history.carry(eves)
    parts = np.zeros((len(values), len(PARTS)))
    note, hedge, basis, carry, cost = parts.T

    owing = values[:-1] - coupons[: len(values) - 1]
    note[1:] = owing - values[1:]
    hedge[1:] = total * gains[:, INDEX]
    basis[1:] = (before * (gains - gains[:, [INDEX]])).sum(axis=1) + before[:, FUTURES] * financing

    arrived = np.vstack([np.zeros(3), before * (1 + gains)])
    kept = np.where(arrived * held > 0, np.minimum(np.abs(arrived), np.abs(held)), 0.0)
    cost[:] = -(np.abs(held - arrived) + kept * np.nan_to_num(history.upkeep[days])) @ trading

    # The proceeds earn interest, and so do the profits to date, whose interest compounds.
    interest = history.rate[eves] / TRADING_DAYS
    carry[1:] = interest * owing - total * financing
    growth = np.concatenate([[1.0], np.cumprod(1 + interest)])
    profit = growth * np.cumsum(parts.sum(axis=1) / growth)
    carry[1:] += interest * profit[:-1]
    return parts
