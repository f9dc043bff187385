"""What every instrument can say about one contract of itself."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from cvarhedge.errors import DataError, warn
from cvarhedge.instruments import checks
from cvarhedge.instruments.black_scholes import Greeks
from cvarhedge.instruments.market import Market
from cvarhedge.instruments.moves import Moves
from cvarhedge.risk import Array

_BUMP = 1e-4


class _DefaultName(str):
    """A name made from the terms, which a copy with other terms must not inherit."""

    __slots__ = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Instrument(ABC):
    """A contract. Subclass it, write ``value`` and ``revalue``, and it serves wherever ours do.

    An attribute ``underlying`` names what it is written on; without one it may depend on all of
    the market's underlyings, and ``price`` gives it no delta, gamma or vega if there are several.

    Args:
        name: Its label in tables. By default it describes the terms, or is the class's name.

    >>> class Gold(ch.Instrument):
    ...     underlying = "XAU"
    ...     def value(self, market):
    ...         return 100 * market.underlying("XAU").spot
    ...     def revalue(self, moves):
    ...         return 100 * moves.spot("XAU")
    >>> round(ch.price(Gold(), ch.Market(spot=2400)).delta, 6)
    100.0
    """

    name: str = ""

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):  # for a subclass whose own __init__ does not call ours
            cls.name = _DefaultName(cls.__name__)
        if own := vars(cls).get("__post_init__"):  # nor need its __post_init__

            def named(self: Instrument, *given: object) -> None:
                own(self, *given)
                checks.settle(self, name=self.name or _DefaultName(self._describe()))

            cls.__post_init__ = named  # type: ignore[method-assign]

    def __post_init__(self) -> None:
        given = "" if isinstance(self.name, _DefaultName) else str(self.name)
        try:
            self._check()
        except DataError as error:
            raise DataError(f"{given or type(self).__name__}: {error}") from None
        checks.settle(self, name=given or _DefaultName(self._describe()))

    @abstractmethod
    def value(self, market: Market) -> float:
        """What one contract costs today, in money."""

    @abstractmethod
    def revalue(self, moves: Moves) -> Array:
        """One contract's value at the horizon in each scenario, with all cash paid out by then."""

    def exposure(self, market: Market) -> float:
        """The money that one contract puts at risk, as a leverage limit counts it."""
        return abs(self.value(market))

    def _check(self) -> None:  # noqa: B027
        """Refuse impossible terms, and store the rest in a standard form."""

    def _describe(self) -> str:
        """The default name."""
        return str(type(self).name)

    def _followed(self, market: Market) -> tuple[Hashable, ...]:
        """The underlyings whose path inside a horizon can matter."""
        return (self.underlying,) if hasattr(self, "underlying") else tuple(market.underlyings)

    def _greeks(self, market: Market) -> Greeks:
        """The derivatives of one contract's value, or of its margin flow if it costs nothing."""
        rho = np.nan  # a surface's discounts do not follow the rate
        if market._is_flat:
            up, down = (self.value(replace(market, rate=market.rate + s)) for s in (_BUMP, -_BUMP))
            rho = (up - down) / (2 * _BUMP)
        if not (names := self._followed(market)):
            return Greeks(np.nan, np.nan, np.nan, np.nan, rho)
        by_spot, by_volatility = _BUMP * np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])
        now, later = (
            np.broadcast_to(
                self.revalue(Moves._nudged(market, names, by_spot, by_volatility, t)), 5
            )
            for t in (0.0, _BUMP**1.5)
        )
        theta = (later[0] - now[0]) / _BUMP**1.5
        if len(names) > 1:
            return Greeks(np.nan, np.nan, np.nan, theta, rho)
        asset = market.underlying(names[0])
        step, vega = _BUMP * asset._origin, (now[3] - now[4]) / (2 * _BUMP)
        if vega:
            vega /= market._of("volatility", names[0])
        gamma = (now[1] - 2 * now[0] + now[2]) / step**2
        return Greeks((now[1] - now[2]) / (2 * step), gamma, vega, theta, rho)


def warn_of_expiry(name: str) -> None:
    """For a contract whose last hours a horizon of closes cannot see."""
    warn(f"{name} expires today, so it is settled at today's spot and carries no risk.")


def expiry_label(expiry: checks.When) -> str:
    """An expiry as it reads in a name."""
    return f"{expiry:.6g}y" if isinstance(expiry, float) else str(expiry)
