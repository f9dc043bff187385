"""Today's prices and the flat parameters that instruments are valued with."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from cvarhedge.checks import TRADING_DAYS
from cvarhedge.errors import DataError, listing, suggest
from cvarhedge.instruments import checks
from cvarhedge.market.calendar import DAYS_A_YEAR, WEEKDAYS, Calendar
from cvarhedge.risk import Array

PerUnderlying: TypeAlias = float | Sequence[float] | Mapping[str, float] | pd.Series

_CHECKS: dict[str, Callable[[Any, str], float]] = {
    "volatility": checks.volatility,
    "spot": checks.positive,
    "dividend": checks.annual,
}
_ROUNDING = 1e-8


@dataclass(frozen=True, kw_only=True, eq=False)
class Market:
    """Spots, volatilities, dividend yields, a rate and correlations.

    ``spot``, ``volatility`` and ``dividend`` are each one number for every underlying, a mapping
    by name, or a list in the order of ``underlyings``. Lists without names describe the
    underlyings 0, 1, 2 of a note. Rates and yields are continuous and annual. ``correlation`` is
    one number for every pair, a matrix in the order of ``underlyings``, or a labelled DataFrame.
    ``as_of`` is today's date, needed for terms given as dates. ``trading_days`` is the number of
    closes in a year.
    """

    volatility: PerUnderlying | None = None
    spot: PerUnderlying | None = None
    dividend: PerUnderlying = 0.0
    rate: float = 0.0
    correlation: Any = None
    underlyings: Sequence[Hashable] = ()
    as_of: Any = None
    trading_days: int = TRADING_DAYS
    calendar: str | None = None

    def __post_init__(self) -> None:
        checks.settle(self, underlyings=self._names())
        checks.settle(
            self,
            **{field: self._labelled(field) for field in _CHECKS},
            rate=checks.annual(self.rate, "rate"),
            correlation=self._checked_correlation(),
            as_of=None if self.as_of is None else checks.date(self.as_of, "as_of"),
            trading_days=checks.whole(self.trading_days, "trading_days"),
        )

    @cached_property
    def _calendar(self) -> Calendar:
        return Calendar(self.calendar or ("24/7" if self.trading_days == DAYS_A_YEAR else WEEKDAYS))

    def _of(self, field: str, underlying: Hashable) -> float:
        """One underlying's ``"spot"``, ``"volatility"`` or ``"dividend"``."""
        values = getattr(self, field)
        if isinstance(values, float):
            return values
        if values is None or underlying not in values:
            known = f" It has one for {listing(values)}." if values else ""
            hint = suggest(underlying, values or ()) or known
            raise DataError(f"The market has no {field} for {underlying!r}.{hint}")
        return float(values[underlying])

    def _correlations(self, underlyings: Sequence[Hashable]) -> Array:
        """The correlation matrix of these underlyings, in this order."""
        if len(underlyings) == 1:
            return np.ones((1, 1))
        if self.correlation is None:
            raise DataError(f"correlation is required for the underlyings {listing(underlyings)}.")
        if isinstance(self.correlation, float):
            matrix = np.full((len(underlyings),) * 2, self.correlation)
            np.fill_diagonal(matrix, 1.0)
            return _valid_correlation(matrix)
        if missing := [name for name in underlyings if name not in self.correlation.index]:
            raise DataError(f"correlation has no row for {listing(missing)}.")
        return self.correlation.loc[list(underlyings), list(underlyings)].to_numpy(copy=True)

    def _years_to(self, expiry: checks.When, field: str) -> float:
        """Years until ``expiry``, which is a date or is in years already."""
        if isinstance(expiry, float):
            return expiry
        if self.as_of is None:
            raise DataError(f"{field} is a date, so the market needs as_of, today's date.")
        if (days := (checks.date(expiry, field) - self.as_of).days) <= 0:
            raise DataError(f"{field}, {expiry}, is not after as_of, {self.as_of}.")
        return days / checks.DAYS_PER_YEAR

    def _names(self) -> tuple[Hashable, ...]:
        given = {field: getattr(self, field) for field in _CHECKS}
        labelled = [values for values in given.values() if hasattr(values, "keys")]
        lists = {f: v for f, v in given.items() if np.ndim(v) and not hasattr(v, "keys")}
        if isinstance(self.underlyings, str) or len(self.underlyings):
            names = tuple(checks.several(self.underlyings, "underlyings"))
            if len(set(names)) < len(names):
                raise DataError(f"underlyings repeats a name: {listing(names)}.")
            return names
        if labelled and lists:
            raise DataError(
                f"{next(iter(lists))} is a list while other fields are by name: give it by name "
                "too, or state the order in underlyings."
            )
        if lists:
            return tuple(range(len(next(iter(lists.values())))))
        return tuple(dict.fromkeys(name for values in labelled for name in dict(values)))

    def _labelled(self, field: str) -> float | dict[Hashable, float] | None:
        values, check = getattr(self, field), _CHECKS[field]
        if values is None:
            return None
        if not hasattr(values, "keys"):
            if not np.ndim(values):
                return check(values, field)
            if len(values) != len(self.underlyings):
                count = len(self.underlyings)
                raise DataError(f"{field} has {len(values)} values for {count} underlyings.")
            values = dict(zip(self.underlyings, values, strict=True))
        return {name: check(value, f"{field} of {name!r}") for name, value in values.items()}

    def _checked_correlation(self) -> float | pd.DataFrame | None:
        given = self.correlation
        if given is None:
            return None
        if np.isscalar(given):
            if abs(value := checks.finite(given, "correlation")) > 1:
                raise DataError(f"correlation must be between -1 and 1; got {value:g}.")
            if value * (len(self.underlyings) - 1) < -1 - _ROUNDING:
                count = len(self.underlyings)
                raise DataError(f"correlation cannot be {value:g} between each of {count} assets.")
            return value
        names = list(self.underlyings)
        if isinstance(given, pd.DataFrame):
            if set(names := list(given.index)) != set(given.columns):
                raise DataError("correlation must have the same labels on its rows and columns.")
            given = given[names]
        try:
            matrix = np.array(given, dtype=float)
        except (TypeError, ValueError) as error:
            raise DataError("correlation must be a number or a square matrix of them.") from error
        if matrix.shape != (len(names),) * 2:
            raise DataError(
                f"correlation has the shape {matrix.shape}, for {len(names)} underlyings."
            )
        return pd.DataFrame(_valid_correlation(matrix), index=names, columns=names)


def _valid_correlation(matrix: Array) -> Array:
    if not (np.abs(matrix) <= 1 + _ROUNDING).all():
        raise DataError("correlation must hold numbers between -1 and 1.")
    if np.abs(matrix - matrix.T).max() > _ROUNDING:
        raise DataError("correlation must be symmetric.")
    if np.abs(np.diag(matrix) - 1).max() > _ROUNDING:
        raise DataError("correlation must have ones on its diagonal.")
    if (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING:
        raise DataError(
            f"correlation is not positive semidefinite (its least eigenvalue is {least:.3g}): "
            "no assets can move like that."
        )
    return np.clip(matrix, -1, 1)


def square_root(covariance: Array) -> Array:
    """The symmetric root of a covariance. Unlike Cholesky's it exists when assets move as one."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
