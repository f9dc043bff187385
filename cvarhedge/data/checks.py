"""What is suspect in a table of prices. Nothing here changes a value."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from cvarhedge.errors import listing, warn
from cvarhedge.market.calendar import spell_rows

Spell: TypeAlias = Callable[[int], str]  # a number of rows in words
Cases: TypeAlias = Iterator[tuple[str, int, str]]  # the kind, row and detail of each finding

STALE_DAYS = 10  # equal prices in a row
JUMP = 1.43  # a day's move by this factor: past Korea's 30% limit, short of a 3-for-2 split
CALENDAR_GAP = 12  # days; the longest exchange holidays are 11
_SPLITS = {1.5: "3-for-2", **{float(n): f"{n}-for-1" for n in (2, 3, 4, 5, 7, 8, 10, 20, 50, 100)}}
_NEAR_SPLIT, _BEYOND_TRADING, _REVERSAL_DAYS = 0.04, 1.8, 30
_EXACT_SPLIT = 0.02  # an ordinary day's move

#: Each kind of finding, gravest first, with the words that introduce it in a warning.
KINDS = {
    "returns": "Returns, it seems, where prices are expected",
    "split": "Jumps that look like unadjusted splits",
    "non-positive": "Zero or negative prices",
    "high-low": "Closes outside the day's range",
    "jump": "Very large moves",
    "calendar gap": "Stretches with no rows",
    "stale": "Stale prices",
    "gap": "Gaps",
    "delisting": "Delistings",
    "late listing": "Late listings",
    "empty": "Columns with no prices",
    "closed days": "Rows for days when nothing traded",
    "repeated date": "Repeated dates",
}


@dataclass(frozen=True)
class Finding:
    """One suspect thing. ``column`` is ``None`` where it concerns whole rows."""

    kind: str
    column: str | None
    date: pd.Timestamp
    detail: str


def find_suspects(prices: pd.DataFrame) -> list[Finding]:
    """Check prices indexed by ascending date, and return the findings, gravest first."""
    closed, days = closed_days(prices), cache(partial(spell_rows, dates=prices.index))
    findings = [*_calendar(prices.index, closed, days), *_outside_range(prices, days)]
    names = price_columns(prices)
    trading = prices.loc[~closed, names]
    if len(trading):
        values = np.asfortranarray(trading.to_numpy(float))
        for name, column, returns in zip(names, values.T, looks_like_returns(values), strict=True):
            for kind, row, detail in _column_findings(column, returns, days):
                findings.append(Finding(kind, str(name), trading.index[row], detail))
    return sorted(findings, key=lambda finding: list(KINDS).index(finding.kind))


def warn_of_suspects(prices: pd.DataFrame) -> None:
    """Issue one ``DataWarning`` for each kind of finding in these prices."""
    findings = find_suspects(prices)
    for kind, heading in KINDS.items():
        cases = [
            f"{finding.column or 'all columns'} on {finding.date:%Y-%m-%d}"
            for finding in findings
            if finding.kind == kind
        ]
        if cases:
            shown = listing(cases, 12 if kind == "split" else 4)
            warn(f"{heading}: {shown}. `cvarhedge inspect` has the details.")


def price_columns(table: pd.DataFrame) -> list[str]:
    """The columns to check. In one security's bars the others are volumes, changes and ratios."""
    return list(table.columns.intersection(["close", "adj_close"]) if "close" in table else table)


def closed_days(prices: pd.DataFrame) -> np.ndarray:
    """Mark the rows with no value at all, and weekends that only repeat the row before."""
    values = prices.to_numpy(float)
    closed = np.isnan(values).all(axis=1)
    if isinstance(prices.index, pd.DatetimeIndex):
        rows = np.flatnonzero(prices.index.day_of_week[1:] >= 5) + 1
        same = ((values[rows] == values[rows - 1]) | np.isnan(values[rows])).all(axis=1)
        # Where weekends mostly move, they are trading days and a repeat is chance.
        if 2 * same.sum() > len(rows):
            closed[rows[same]] = True
    return closed


def looks_like_returns(values: np.ndarray) -> np.ndarray:
    """Mark the columns that cross 0 (or 1, as gross returns) more often than any price does."""
    counts = np.isfinite(values).sum(axis=0)

    def crossings(level: float) -> np.ndarray:
        signs = np.sign(values - level)
        return (signs[1:] * signs[:-1] < 0).sum(axis=0)

    # A pegged currency also hovers about 1, but far closer than returns do.
    loose = np.nansum(np.abs(values - 1), axis=0) > 0.003 * counts
    net = crossings(0) > np.maximum(2, 0.15 * counts)
    return net | (loose & (crossings(1) > np.maximum(15, 0.35 * counts)))


def _calendar(dates: pd.DatetimeIndex, closed: np.ndarray, days: Spell) -> Iterator[Finding]:
    if closed.any():
        detail = f"{days(closed.sum())} empty, or on a weekend and equal to the day before"
        yield Finding("closed days", None, dates[closed][0], detail)
    dates = dates[~closed]
    steps = (dates[1:] - dates[:-1]).days.to_numpy()
    if len(steps):
        for row in np.flatnonzero(steps > max(CALENDAR_GAP, 1.8 * np.median(steps))):
            yield Finding("calendar gap", None, dates[row], f"no prices for {steps[row]} days")


def _outside_range(prices: pd.DataFrame, days: Spell) -> Iterator[Finding]:
    if {"high", "low", "close"} <= set(prices.columns):
        bars = prices[prices["low"] > 0]
        outside = (bars["close"] > 1.001 * bars["high"]) | (bars["close"] < 0.999 * bars["low"])
        if outside.any():
            detail = f"above the high or below the low on {days(outside.sum())}"
            yield Finding("high-low", "close", outside.idxmax(), detail)


def _column_findings(column: np.ndarray, returns: bool, days: Spell) -> Cases:
    rows = np.flatnonzero(~np.isnan(column))
    if not len(rows):
        yield "empty", 0, "no prices at all"
        return
    if returns:
        detail = f"values swing from {min(column[rows]):g} to {max(column[rows]):g}"
        yield "returns", rows[0], detail
        return
    if rows[0] > 0:
        yield "late listing", rows[0], f"no price on the first {days(rows[0])}"
    if after := len(column) - 1 - rows[-1]:
        yield "delisting", rows[-1], f"no price on the last {days(after)}"
    if (holes := np.diff(rows) - 1).any():
        detail = f"{days(holes.sum())} missing, of which {holes.max():,} in a row from this date"
        yield "gap", rows[holes.argmax()] + 1, detail
    if len(bad := rows[column[rows] <= 0]):
        yield "non-positive", bad[0], f"on {days(len(bad))}, first at {column[bad[0]]:g}"
    rows = rows[column[rows] > 0]
    yield from _stale(column[rows], rows, days)
    yield from _jumps(column[rows], rows, days)


def _stale(prices: np.ndarray, rows: np.ndarray, days: Spell) -> Cases:
    starts = np.r_[0, np.flatnonzero(np.diff(prices)) + 1]
    lengths = np.diff(np.r_[starts, len(prices)])
    if lengths.max() >= STALE_DAYS:
        start = starts[lengths.argmax()]
        yield "stale", rows[start], f"unchanged at {prices[start]:g} for {days(lengths.max())}"


def _jumps(prices: np.ndarray, rows: np.ndarray, days: Spell) -> Cases:
    moves = np.diff(np.log(prices))
    jumps = np.flatnonzero(np.abs(moves) > np.log(JUMP))
    for jump in jumps:
        move, nearby = moves[jump], jumps[np.abs(jumps - jump) <= _REVERSAL_DAYS]
        if (np.abs(moves[nearby] + move) < 0.2 * abs(move)).any():
            kind, remark = "split", f", with an opposite jump within {days(_REVERSAL_DAYS)}"
        else:
            kind, remark = _lone_jump(move)
        detail = f"{prices[jump]:g} to {prices[jump + 1]:g} ({np.expm1(move):+.0%}){remark}"
        yield kind, rows[jump + 1], detail


def _lone_jump(move: float) -> tuple[str, str]:
    """News does move a stock by a third, so at that size only an exact fall passes for a split."""
    factor = np.exp(abs(move))
    nearest = min(_SPLITS, key=lambda split: abs(np.log(split / factor)))
    miss = abs(factor / nearest - 1)
    remark = f", near a {'reversed ' if move > 0 else ''}{_SPLITS[nearest]} split"
    if factor >= _BEYOND_TRADING:
        return "split", remark if miss < _NEAR_SPLIT else ""
    if move > 0 or miss >= _NEAR_SPLIT:
        return "jump", ""
    return "split" if miss < _EXACT_SPLIT else "jump", remark
