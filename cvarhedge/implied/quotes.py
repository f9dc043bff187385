"""Which quotes of a chain are fit to use, and the market they were quoted in."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from cvarhedge.checks import excess
from cvarhedge.errors import DataError, warn
from cvarhedge.implied.chain import USUAL_DAYS
from cvarhedge.implied.parity import Parity, fit_parity
from cvarhedge.market.calendar import DAYS_A_YEAR, years_between
from cvarhedge.risk import Array

_FLOOR = 5e-5  # of the forward: about one tick, where a price says only "almost nothing"
_FORWARD_GAP = 2e-3  # a given forward this far from the quotes' own bends the fitted density
_SPOT_GAP, _MOST_CARRY = 0.1, 0.2  # the widest basis of a panic, and the most a year can add


@dataclass(frozen=True, eq=False)
class Quotes:
    """One expiry's usable quotes, those dropped with their reasons, and the market around them."""

    kept: pd.DataFrame  # strike, type, price
    dropped: pd.DataFrame  # strike, type, price, reason
    spot: float
    forward: float
    discount: float
    maturity: float
    date: pd.Timestamp | None
    expiry: pd.Timestamp | None
    notes: tuple[str, ...]

    def as_puts(self) -> tuple[Array, Array]:
        """Strikes, and undiscounted put prices by parity, both in units of the forward."""
        strikes = self.kept["strike"].to_numpy() / self.forward
        prices = self.kept["price"].to_numpy() / (self.discount * self.forward)
        return strikes, prices + np.where(self.kept["type"] == "C", strikes - 1, 0.0)

    def reasons(self) -> dict[str, int]:
        """How many quotes were dropped for each reason."""
        return {str(why): int(n) for why, n in self.dropped["reason"].value_counts().items()}


def filter_quotes(
    chain: pd.DataFrame,
    *,
    spot: float | None = None,
    rate: float | None = None,
    dividend: float | None = None,
    maturity: float | None = None,
    min_price: float | None = None,
) -> Quotes:
    """Filter a checked chain of one day and one expiry."""
    date, expiry = (chain[name].iloc[0] if name in chain else None for name in ("date", "expiry"))
    dated = None if date is None or expiry is None else years_between(date, expiry)
    if (maturity := dated if maturity is None else maturity) is None:
        raise DataError("Give the maturity in years, or a chain with a date and an expiry.")
    if spot is None and "underlying" in chain and chain["underlying"].notna().any():
        spot = float(chain["underlying"].median())
    _check_market(spot, rate, dividend, maturity, min_price)
    if dated is not None and abs(maturity - dated) > 0.1 * dated + 3 / DAYS_A_YEAR:
        warn(f"The maturity is {maturity:.4g} years, but the chain's dates give {dated:.4g}.")

    sieve = _Sieve(chain)
    sieve.drop_unsound()
    parity = _carry(sieve, spot, rate, dividend, maturity)
    floor = _FLOOR * parity.forward if min_price is None else min_price
    sieve.drop_uninformative(parity.forward, parity.discount, floor)

    notes = [parity.note] if parity.note else []
    if spot is None:
        spot = parity.forward * parity.discount
        notes.append("No spot was given, so losses are measured from the discounted forward.")
    elif abs(math.log(parity.forward / spot)) > _SPOT_GAP + _MOST_CARRY * maturity:
        warn(
            f"The spot, {spot:.6g}, is far from the forward, {parity.forward:.6g}. Losses are "
            "measured from the spot, so check that it is of the same day and in the same units."
        )
    if not USUAL_DAYS[0] <= (days := round(maturity * DAYS_A_YEAR)) <= USUAL_DAYS[1]:
        usual = " to ".join(map(str, USUAL_DAYS))
        notes.append(f"Days to expiry: {days}. The method was studied on {usual}.")
    market = float(spot), parity.forward, parity.discount, float(maturity)
    return Quotes(*sieve.tables(), *market, date, expiry, tuple(notes))


class _Sieve:
    """The quotes as arrays sorted by type and strike, each with the first reason to drop it."""

    def __init__(self, chain: pd.DataFrame) -> None:
        call, strike = (chain["type"] == "C").to_numpy(), chain["strike"].to_numpy()
        order = np.lexsort((strike, call))
        self.call, self.strike = call[order], strike[order]
        price, bid, ask = (
            chain[name].to_numpy(dtype=float, na_value=np.nan)[order]
            if name in chain
            else np.full(len(chain), np.nan)
            for name in ("price", "bid", "ask")
        )
        self.two_sided = np.isfinite(bid) & np.isfinite(ask)
        self.bid, self.ask = (np.where(self.two_sided, side, price) for side in (bid, ask))
        self.price = (self.bid + self.ask) / 2
        self.reason = np.full(len(chain), "", dtype=object)

    @property
    def alive(self) -> np.ndarray:
        return self.reason == ""

    def drop(self, which: np.ndarray, reason: str) -> None:
        self.reason[self.alive & which] = reason

    def drop_unsound(self) -> None:
        """Drop what is no price at all, whatever the forward may be."""
        self.drop(~np.isfinite(self.price), "no price")
        self.drop(self.two_sided & (self.bid <= 0), "no bid")
        self.drop(self.bid > self.ask, "bid above ask")
        self.drop(self.price <= 0, "price not positive")
        spread = self.ask - self.bid
        for rows in self._by_type():
            twins = np.flatnonzero(np.diff(self.strike[rows]) == 0)
            self.reason[rows[twins]] = "repeated: the last is kept"
            around = np.median(sliding_window_view(np.pad(spread[rows], 3, "reflect"), 7), axis=1)
            wide = spread[rows] > np.maximum(5 * around, 2e-3 * self.strike[rows])
            self.reason[rows[wide]] = "spread far wider than its neighbours'"

    def drop_uninformative(self, forward: float, discount: float, floor: float) -> None:
        """Keep the quotes that are out of the money, above the floor and free of arbitrage."""
        intrinsic = discount * np.maximum(np.where(self.call, 1, -1) * (forward - self.strike), 0)
        ceiling = discount * np.where(self.call, forward, self.strike)
        if len(self._by_type()) == 2:  # calls alone must speak for both tails
            self.drop(self.call != (self.strike >= forward), "in the money")
        self.drop((self.price < intrinsic) | (self.price >= ceiling), "outside no-arbitrage bounds")
        self.drop(excess(self.price, intrinsic + floor) < 0, "under the price floor")
        for rows in self._by_type():
            rows = rows[::-1] if self.call[rows[0]] else rows  # prices must rise in this order
            clash = np.triu(excess(self.bid[rows, None], self.ask[rows] + floor) > 0, 1)
            clash |= clash.T
            while clash.any():  # blame the quote that contradicts the most others
                worst = np.argmax(clash.sum(axis=1))
                clash[worst] = clash[:, worst] = False
                self.reason[rows[worst]] = "out of order with other strikes"

    def pairs(self) -> tuple[Array, Array]:
        """The strikes that have a call and a put, and the call less the put at each."""
        calls, puts = self.alive & self.call, self.alive & ~self.call
        strikes, i, j = np.intersect1d(self.strike[calls], self.strike[puts], return_indices=True)
        return strikes, self.price[calls][i] - self.price[puts][j]

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The quotes kept and the quotes dropped, by strike."""
        columns = {
            "strike": self.strike,
            "type": np.where(self.call, "C", "P"),
            "price": self.price,
        }
        order = np.argsort(self.strike, kind="stable")
        kept, dropped = order[self.alive[order]], order[~self.alive[order]]
        return (
            pd.DataFrame({name: values[kept] for name, values in columns.items()}),
            pd.DataFrame({k: v[dropped] for k, v in (columns | {"reason": self.reason}).items()}),
        )

    def _by_type(self) -> list[np.ndarray]:
        sides = (np.flatnonzero(self.alive & side) for side in (self.call, ~self.call))
        return [rows for rows in sides if rows.size]


def _carry(
    sieve: _Sieve, spot: float | None, rate: float | None, dividend: float | None, maturity: float
) -> Parity:
    """The forward and the discount: from the spot and the rate where given, else from parity."""
    discount = None if rate is None else math.exp(-rate * maturity)
    strikes, gaps = sieve.pairs()
    quoted = fit_parity(strikes, gaps, maturity, discount) if strikes.size else None
    if discount is None or spot is None:
        if quoted is None:
            raise DataError(
                "No strike has both a usable call and a usable put, so parity cannot give the "
                "forward. Give the spot and the rate."
            )
        if quoted.forward <= 0:
            raise DataError("Parity gives a negative forward: are prices in the strikes' units?")
        return quoted
    forward = spot * math.exp(-(dividend or 0.0) * maturity) / discount
    if quoted is not None and abs(quoted.forward / forward - 1) > _FORWARD_GAP:
        warn(
            f"The spot, rate and dividend give a forward of {forward:.6g}, but put-call parity "
            f"gives {quoted.forward:.6g}. Check the dividend, or leave the rate out to use parity."
        )
    return Parity(forward, discount)


def _check_market(
    spot: float | None,
    rate: float | None,
    dividend: float | None,
    maturity: float,
    min_price: float | None,
) -> None:
    if spot is not None and not 0 < spot < math.inf:
        raise DataError(f"The spot must be a positive price; got {spot}.")
    if not 0 < maturity <= 30:
        raise DataError(f"The maturity is in years, above 0 and up to 30; got {maturity}.")
    if min_price is not None and not 0 <= min_price < math.inf:
        raise DataError(f"min_price must be zero or more; got {min_price}.")
    for name, value in (("rate", rate), ("dividend", dividend)):
        if value is not None and not -1 < value < 1:
            raise DataError(f"The {name} is a decimal a year, such as 0.02; got {value}.")
    if dividend is not None and (rate is None or spot is None):
        raise DataError("A dividend needs a spot and a rate; without them parity sets the forward.")
