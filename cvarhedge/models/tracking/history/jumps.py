"""Moves that look like splits, and that no action explains.

A real crash can halve a stock too. But then its peers fall with it, the ratio is no round number,
and its weight in the index falls as well.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logit

from cvarhedge.display import number
from cvarhedge.errors import DataError, listing, warn
from cvarhedge.models.labels import refuse_unknown
from cvarhedge.models.tracking.fund import Mask
from cvarhedge.models.tracking.history.prices import History
from cvarhedge.risk import Array

_RATIOS = np.array([1.5, 2, 2.5])
_BEYOND_NEWS = 2.75  # past this the ratios of splits lie too close to tell any move from one
_LEAST_MOVE, _LEAST_WITH_WEIGHTS = np.log(1.4), np.log(1.18)
_DEVIATIONS, _NEAREST, _FARTHEST = 3.0, 0.03, 0.1  # how far from a ratio a split's day may end
_PEERS, _CALM_DAYS = 7, 120
RECENT = 21  # rows


class Jump(NamedTuple):
    """``ratio`` is the new shares per old one that would explain it."""

    ticker: Hashable
    date: pd.Timestamp
    move: float
    ratio: float
    is_grave: bool

    def __str__(self) -> str:
        return f"{self.ticker} {self.move:+.0%} on {number(self.date)}"


def find_jumps(history: History, rows: range, stocks: Mask) -> list[Jump]:
    """Among these stocks and rows, by what is known on the last of the rows.

    Known weights put right what is older than they are. So does time for a third lost, which news
    often does and which moves a fit little: such jumps are not grave.
    """
    first, last, weights = max(rows.start, 1), rows[-1], history.weights
    start = max(first - _CALM_DAYS, 1)
    prices = history.adjusted[start - 1 : last + 1]
    moves = np.diff(np.log(np.where(prices > 0, prices, np.nan)), axis=0)
    least = _LEAST_MOVE if weights is None else _LEAST_WITH_WEIGHTS
    is_large = (np.abs(moves) > least) & stocks & history.traded[start : last + 1]
    jumps = []
    for day, stock in np.argwhere(is_large):
        if (row := start + day) < first:
            continue
        move, is_recent = moves[day, stock], row > last - RECENT
        if (unmoved := _unmoved_by(history, row, last, stock)) is not None:
            ratio = np.exp(unmoved) if abs(unmoved + move) < abs(move) / 4 else None
        else:
            ratio = _ratio(moves, day, stock) if abs(move) > _LEAST_MOVE else None
        if ratio is not None:
            matters = abs(np.log(ratio)) > np.log(1.7)
            if weights is not None:
                matters &= history.days[row] > weights.date(last)
            found = history.tickers[stock], history.dates[row], float(np.expm1(move))
            jumps.append(Jump(*found, float(f"{ratio:.3g}"), bool(is_recent or matters)))
    return jumps


def refuse_jumps(
    history: History, row: int, window: int, stocks: Mask, accepted: Sequence[Hashable]
) -> None:
    """Stop for a grave jump in the window, and warn of the others."""
    refuse_unknown(accepted, history.tickers, "accept_jumps")
    rows = range(max(row + 2 - window, 1), row + 1)
    jumps = find_jumps(history, rows, stocks & ~history.tickers.isin(accepted))
    if grave := [jump for jump in jumps if jump.is_grave]:
        tickers = dict.fromkeys(str(jump.ticker) for jump in grave)
        lines = (f"{number(j.date)},{j.ticker},split,{j.ratio:g}" for j in grave[:20])
        raise DataError(
            f"No orders were made: {listing(grave, 20)} looks like a split that the prices do not "
            "allow for. If it is one, declare it in actions (--actions FILE, with the header "
            f"date,ticker,action,value and a row such as {' or '.join(lines)}) and check the "
            "shares held. If the move is real, name the stock in accept_jumps "
            f"(--accept-jumps {','.join(tickers)}){', and only such stocks' * (len(tickers) > 1)}."
        )
    if jumps:
        warn(f"Taken as real moves, though they look like splits: {listing(jumps, 20)}.")


def _unmoved_by(history: History, row: int, last: int, stock: int) -> float | None:
    """The log of the ratio by which the next published weight undid the move, if there is one."""
    if (weights := history.weights) is None or not weights.by_day[row - 1, stock]:
        return None
    later = weights.dated.loc[row:last].index
    if not len(later) or not (weight := weights.by_day[later[0], stock]):
        return None
    drifted = weight - weights.changes[later[0], stock]
    return (
        float(logit(weight) - logit(drifted)) if drifted > 0 and max(weight, drifted) < 1 else None
    )


def _ratio(moves: Array, day: int, stock: int) -> float | None:
    """The split that the move is near, once that of the stock's closest peers is taken out."""
    move, today = moves[day, stock], moves[day]
    calm = np.nan_to_num(np.delete(moves, day, 0)[max(day - _CALM_DAYS, 0) :][:_CALM_DAYS])
    calm = calm.clip(-0.1, 0.1)
    likeness = calm[:, stock] @ calm / (np.linalg.norm(calm, axis=0) + 1e-12)
    others = np.isfinite(today) & (np.arange(len(today)) != stock)
    peers = np.flatnonzero(others)[np.argsort(-likeness[others])[:_PEERS]]
    usual = calm[:, stock]
    if len(peers) >= 3:
        move, usual = move - np.median(today[peers]), usual - np.median(calm[:, peers], axis=1)
    if (factor := np.exp(abs(move))) >= _BEYOND_NEWS:
        return float(round(factor) ** -np.sign(move))
    ratios = _RATIOS if move < 0 else _RATIOS[1:]  # nobody makes two shares of three
    misses = np.abs(np.log(ratios / factor))
    near = np.clip(_DEVIATIONS * np.sqrt(np.mean(usual**2)), _NEAREST, _FARTHEST)
    if ratios[misses.argmin()] < 2:  # which bad news often comes near
        near *= 2 / 3
    return float(ratios[misses.argmin()] ** -np.sign(move)) if misses.min() < near else None
