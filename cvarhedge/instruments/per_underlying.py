"""Checks of what a market is given for each underlying: one for all, by name, or as a list."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from cvarhedge.errors import DataError, suggest
from cvarhedge.instruments import checks
from cvarhedge.market.dividends import Dividends, check_dividends
from cvarhedge.market.surface import Surface

CHECKS: dict[str, Callable[[object, str], float | Surface]] = {
    "volatility": lambda v, field: v if isinstance(v, Surface) else checks.volatility(v, field),
    "spot": checks.positive,
    "dividend": checks.annual,
}


def names(stated: Sequence[Hashable], given: Mapping[str, Any]) -> tuple[Hashable, ...]:
    """The underlyings as ``stated``, or else as the fields name or count them."""
    if isinstance(stated, str) or len(stated):
        return checks.distinct(checks.several(stated, "underlyings"), "underlyings")
    by_name = [values for values in given.values() if hasattr(values, "keys")]
    lists = {f: v for f, v in given.items() if np.ndim(v) and not hasattr(v, "keys")}
    if by_name and lists:
        raise DataError(
            f"{next(iter(lists))} is a list while other fields are by name: give it by name "
            "too, or state the order in underlyings."
        )
    if lists:
        return tuple(range(len(next(iter(lists.values())))))
    return tuple(dict.fromkeys(name for values in by_name for name in dict(values)))


def labelled(field: str, values: Any, underlyings: Sequence[Hashable]) -> object:
    """One checked value for all underlyings, or a dictionary of them by name."""
    if values is None:
        return None
    if not hasattr(values, "keys"):
        if not np.ndim(values):
            return CHECKS[field](values, field)
        if len(values) != len(underlyings):
            raise DataError(f"{field} has {len(values)} values for {len(underlyings)} underlyings.")
        values = dict(zip(underlyings, values, strict=True))
    return {name: CHECKS[field](value, f"{field} of {name!r}") for name, value in values.items()}


def cash_dividends(
    given: Mapping[str, Dividends], underlyings: Sequence[Hashable]
) -> dict[str, Dividends]:
    """By the name of each underlying that pays any."""
    if not isinstance(given, Mapping) or not all(hasattr(v, "items") for v in given.values()):
        raise DataError(
            "cash_dividends are by underlying and ex-date, as in {'SPY': {'2025-03-21': 1.7}}."
        )
    known = list(map(str, underlyings))
    for name in map(str, given):
        if known and name not in known:
            hint = suggest(name, known)
            raise DataError(f"cash_dividends names {name!r}, which the market has not.{hint}")
    return {str(k): check_dividends(v, f"cash_dividends of {k!r}") for k, v in given.items()}
