"""What each scenario says about the market at the horizon, and on the way there."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property
from zlib import crc32

import numpy as np
import pandas as pd

from cvarhedge.errors import DataError
from cvarhedge.instruments import checks
from cvarhedge.instruments.correlation import square_root
from cvarhedge.instruments.market import Market
from cvarhedge.instruments.returns import Scenarios, closes_in, column_of, unpack
from cvarhedge.risk import Array

# Scenarios take turns with these, so paths cost no memory per scenario. The count is prime because
# Sobol points a power of two apart are nearly equal, and would all get the same bridge.
_BRIDGES = 2039


class Moves:
    """The scenarios as ``Instrument.revalue`` gets them: ``revalue`` makes one for all instruments.

    They all see the same paths, volatilities and bases.

    Args:
        scenarios, market, horizon, volatility_shock, shock_correlation, seed: As in ``revalue``.
        followed: The underlyings whose closes inside the horizon may be asked for.

    Attributes:
        market: Today's market.
        days: The closes in the horizon.
        years: Its length: Actual/365 to its last close if the market has ``as_of``, and otherwise
            ``days`` over the market's ``trading_days``.

    >>> ch.Moves(pd.DataFrame({"X": [-0.5, 0.25]}), ch.Market(spot=100), horizon=5).spot("X")
    array([ 50., 125.])
    """

    def __init__(
        self,
        scenarios: Scenarios | pd.DataFrame,
        market: Market,
        *,
        followed: Sequence[Hashable] = (),
        horizon: int | None = None,
        volatility_shock: float | pd.DataFrame = 0.0,
        shock_correlation: float = 0.0,
        seed: int = 0,
    ) -> None:
        self.market = market
        self.returns, self.days, self.probabilities = unpack(scenarios, horizon)
        self.days = closes_in(self.days, getattr(scenarios, "recipe", {}), market)
        self.years = self.days / market.trading_days
        if market.as_of is not None:  # one close more, to tell what lies beyond the horizon
            beyond = market._calendar.after(market.as_of, self.days + 1)
            closes = market._calendar.between(market.as_of, beyond).date
            self._closes = np.array([market.years_to(close) for close in closes])
            self.years = float(self._closes[-2])
        self._followed = sorted(set(followed), key=str)
        self._seed = checks.whole(seed, "seed", 0)
        self._shock = volatility_shock
        self._frozen: set[Hashable] = set()  # whose volatility mattered to a value, and stood still
        if not isinstance(volatility_shock, pd.DataFrame):
            self._shock = checks.not_negative(volatility_shock, "volatility_shock")
        self._shock_correlation = checks.correlation(shock_correlation, "shock_correlation")
        self._ends: dict[Hashable, Array] = {}
        self._logs: dict[Hashable, Array] = {}
        self._factors: dict[Hashable, Array] = {}

    def __len__(self) -> int:
        return len(self.returns)

    def spot(self, underlying: Hashable, expiry: checks.When | None = None) -> Array:
        """The price in each scenario: at the horizon, or at the close of an earlier ``expiry``."""
        asset = self.market.underlying(underlying)
        years = self.years if expiry is None else min(self.market.years_to(expiry), self.years)
        return (asset._origin - asset._escrow(0.0, years)) * self.growth(underlying, expiry)

    def left(self, expiry: checks.When) -> float:
        """The years from the horizon to ``expiry``; zero for one that has come by then."""
        left = self.market.years_to(expiry) - self.years
        if isinstance(expiry := self.market._dated(expiry), int | float):
            over = expiry * self.market.trading_days < self.days + 1e-9
        else:
            over = self._close_of(expiry) <= self.days
        return 0.0 if over or left < 1e-12 else left

    def interest(self, paid: checks.When = 0.0) -> float:
        """What 1 ``paid`` on a date, or after some years, has grown to by the horizon."""
        years = min(self.market.years_to(paid), self.years)
        return self.market.discount(years) / self.market.discount(self.years)

    def growth(self, underlying: Hashable, expiry: checks.When | None = None) -> Array:
        """``spot`` as a multiple of today's, before cash dividends leave it."""
        if expiry is not None and (day := self._close_of(expiry)) < self.days:
            return np.exp(self.log_growth(underlying, day)) if day else np.ones(len(self))
        if underlying not in self._ends:
            self._ends[underlying] = column_of(self.returns, underlying, "The scenarios")
        return 1 + self._ends[underlying]

    def log_growth(self, underlying: Hashable, day: int) -> Array:
        """The log of the price over today's, ``day`` closes from now."""
        if day == self.days:
            return self._log_ends(underlying).copy()
        logs, wander = day / self.days * self._log_ends(underlying), self.bridges(underlying)[day]
        whole, rest = np.split(logs, [len(self) - len(self) % len(wander)])
        whole.reshape(-1, len(wander))[:] += wander
        rest += wander[: len(rest)]
        return logs

    def bridges(self, underlying: Hashable) -> Array:
        """By day from 0: the log price's distance from the straight line to its end.

        Scenario i takes the column i modulo their number.
        """
        if underlying not in self._followed:
            raise DataError(
                f"A price of {underlying!r} inside the horizon needs an instrument whose "
                "attribute underlying names it, or a market that does."
            )
        return self._bridges[self._followed.index(underlying)]

    def volatility_factor(
        self, underlying: Hashable, strike: float | None = None, years: float | None = None
    ) -> Array | float:
        """The implied volatility at the horizon as a multiple of today's.

        Give a contract's ``strike`` and its ``years`` from today, for moves that reshape the smile.
        """
        if isinstance(self._shock, float) and not self._shock:
            self._frozen.add(underlying)
            return 1.0
        if underlying not in self._factors:
            self._factors[underlying] = self._shocked(underlying)
            if not np.ptp(self._factors[underlying]):
                self._frozen.add(underlying)
        return self._factors[underlying].copy()  # an instrument may work on it in place

    def normals(self, purpose: str) -> Array:
        """A standard normal per scenario, without a sample mean that could be traded on."""
        draws = self._generator(purpose).standard_normal(len(self))
        return draws - np.average(draws, weights=self.probabilities)

    @classmethod
    def _nudged(
        cls, market: Market, names: Sequence[Hashable], spot: Array, shock: Array, years: float
    ) -> Moves:
        """Relative changes of spots and volatilities over so few ``years`` that no close passes."""
        returns, shocks = (pd.DataFrame(dict.fromkeys(names, by)) for by in (spot, shock))
        moves = cls(returns, market, followed=names, horizon=1, volatility_shock=shocks)
        moves.days, moves.years = 0, years
        return moves

    def _log_ends(self, underlying: Hashable) -> Array:
        """``log_growth`` at the horizon, without a copy: it must not be changed."""
        if underlying not in self._logs:
            # A total loss stays finite, so that the path to it exists.
            logs = self.growth(underlying)
            self._logs[underlying] = np.log(np.maximum(logs, 1e-300, out=logs), out=logs)
        return self._logs[underlying]

    def _close_of(self, expiry: checks.When) -> int:
        """The close that settles it: the last one up to a date, or the nearest to some years."""
        if not (years := self.market.years_to(expiry)):
            return 0
        if isinstance(expiry := self.market._dated(expiry), int | float):
            return max(round(min(years * self.market.trading_days, self.days + 1)), 1)
        return max(int(self._closes.searchsorted(self.market.years_to(expiry), side="right")), 1)

    def _share(self, underlying: Hashable, since: float = 0.0) -> Array:
        """At the horizon: one share held from ``since`` years, with its dividends."""
        asset = self.market.underlying(underlying)
        since = min(since, self.years)
        income = np.exp(asset._rates(since, self.years)[1] * (self.years - since))
        cash = asset._escrow(since, self.years) * self.interest(since)
        return income * self.spot(underlying) + cash

    def _shocked(self, underlying: Hashable) -> Array:
        if isinstance(self._shock, pd.DataFrame):
            shocks = self._shock
            if not shocks.index.equals(self.returns.index):
                shocks = shocks.reindex(self.returns.index)
            return 1 + column_of(shocks, underlying, "The rows of volatility_shock")
        move = self._log_ends(underlying)
        move = move - np.average(move, weights=self.probabilities)
        move = move / (np.sqrt(np.average(move**2, weights=self.probabilities)) or 1.0)
        own = np.sqrt(1 - self._shock_correlation**2) * self.normals(f"volatility {underlying}")
        spread = self._shock * np.sqrt(self.years)
        return np.exp(spread * (self._shock_correlation * move + own) - spread**2 / 2)

    @cached_property
    def _bridges(self) -> Array:
        """Brownian bridges with the scenarios' own covariance: underlying by day by bridge."""
        ends = np.empty((len(self._followed), len(self)))
        for name, row in zip(self._followed, ends, strict=True):
            # A default is a jump, not daily noise.
            np.maximum(self._log_ends(name), np.log(0.01), out=row)
        ends -= np.average(ends, axis=1, weights=self.probabilities, keepdims=True)
        if self.probabilities is not None:
            ends *= np.sqrt(self.probabilities * len(self))
        daily = ends @ ends.T / len(self) / self.days
        shape = self.days, len(ends), min(len(self), _BRIDGES)
        steps = square_root(daily) @ self._generator("path").standard_normal(shape)
        steps -= steps.mean(axis=0)
        walks = np.zeros((len(ends), self.days + 1, shape[2]))
        for day in range(1, self.days):  # whole rows at a time, which cumsum does not take
            np.add(walks[:, day - 1], steps[day - 1], out=walks[:, day])
        return walks

    def _generator(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self._seed, crc32(purpose.encode())])
