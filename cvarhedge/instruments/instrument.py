"""What every instrument can say about one contract of itself."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from cvarhedge.errors import DataError
from cvarhedge.instruments import checks
from cvarhedge.instruments.black_scholes import Greeks
from cvarhedge.instruments.market import Market
from cvarhedge.instruments.moves import Moves
from cvarhedge.risk import Array


class _DefaultName(str):
    """A name made from the terms, which a copy with other terms must not inherit."""

    __slots__ = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Instrument(ABC):
    """A contract. ``name`` labels it in tables, and by default describes its terms."""

    name: str = ""

    def __post_init__(self) -> None:
        given = "" if isinstance(self.name, _DefaultName) else str(self.name)
        try:
            self._check()
        except DataError as error:
            raise DataError(f"{given or type(self).__name__}: {error}") from None
        checks.settle(self, name=given or _DefaultName(self._describe()))

    @abstractmethod
    def _check(self) -> None:
        """Refuse impossible terms, and store the rest in a standard form."""

    @abstractmethod
    def _describe(self) -> str:
        """The default name."""

    @abstractmethod
    def value(self, market: Market) -> float:
        """What one contract costs today."""

    @abstractmethod
    def revalue(self, moves: Moves) -> Array:
        """The value at the horizon with all cash paid out by then."""

    def _greeks(self, market: Market) -> Greeks:
        """The derivatives of one contract's value, or of its margin flow if it costs nothing."""
        raise NotImplementedError

    def exposure(self, market: Market) -> float:
        """The money that one contract puts at risk, as a leverage limit counts it."""
        return abs(self.value(market))

    def _followed(self, market: Market) -> tuple[Hashable, ...]:
        """The underlyings whose path inside a horizon can matter."""
        return ()


def interest(moves: Moves, paid_at: float) -> float:
    """What 1 paid after ``paid_at`` years has grown to by the horizon."""
    return float(np.exp(moves.market.rate * max(moves.years - paid_at, 0.0)))


def expiry_label(expiry: checks.When) -> str:
    """An expiry as it reads in a name."""
    return f"{expiry:.6g}y" if isinstance(expiry, float) else str(expiry)
