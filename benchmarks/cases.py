"""Inputs that several benchmarks share. Every solver gets the same ``Case``."""

from dataclasses import dataclass

import numpy as np

import cvarhedge as ch
from benchmarks.harness import real
from cvarhedge.instruments import universe

BETA = 0.95
NOTE = ch.Autocallable(
    observations=[0.5, 1.0, 1.5, 2.0, 2.5, 3.0],
    strikes=[0.95, 0.95, 0.85, 0.85, 0.80, 0.80],
    coupon=0.07,
    knock_in=0.6,
)


@dataclass(frozen=True)
class Case:
    """Least CVaR plus ``cost``; or, with a ``limit``, the best mean less a ``ridge`` penalty."""

    pnl: np.ndarray
    bounds: tuple[float, float] = (0.0, 1.0)
    limit: float | None = None
    ridge: float = 0.0
    cost: float = 0.0
    values: np.ndarray | None = None
    target: float | None = None

    @property
    def prices(self) -> np.ndarray:
        return np.ones(self.pnl.shape[1]) if self.values is None else self.values

    def objective(self, x: np.ndarray) -> float:
        if self.limit is None:
            return ch.cvar(-(self.pnl @ x), BETA) + self.cost * np.abs(x).sum()
        return self.ridge * x @ x - (self.pnl @ x).mean()

    def violation(self, x: np.ndarray) -> float:
        found = [abs(self.prices @ x - 1), self.bounds[0] - x.min(), x.max() - self.bounds[1]]
        if self.limit is not None:
            found.append(ch.cvar(-(self.pnl @ x), BETA) / self.limit - 1)
        if self.target is not None:
            found.append(abs((self.pnl @ x).mean() - self.target))
        return max(found)


def factor_returns(scenarios: int, assets: int) -> np.ndarray:
    """Simulated daily returns: five Student-t factors, and Student-t noise."""
    generator = np.random.default_rng(0)
    loadings = generator.normal(0, 0.4, (5, assets))
    loadings[0] = generator.uniform(0.5, 1.5, assets)
    spread, drift = generator.uniform(0.01, 0.02, assets), generator.uniform(0, 0.001, assets)
    returns = np.empty((scenarios, assets))
    for part in np.array_split(returns, scenarios // 10_000 + 1):
        common = 0.008 * generator.standard_t(5, (len(part), 5)) @ loadings
        part[:] = drift + common + spread * generator.standard_t(5, part.shape)
    return returns


def bootstrapped_returns(scenarios: int, assets: int) -> np.ndarray:
    """Five-day returns of real S&P 500 members, from days drawn at random."""
    prices = ch.read_prices(real("sp500_members_adjusted")).drop(columns="SP500")
    generator = np.random.default_rng(0)
    daily = np.diff(np.log(prices.to_numpy()), axis=0)
    daily = daily[:, generator.choice(daily.shape[1], assets, replace=False)]
    return np.expm1(daily[generator.integers(len(daily), size=(scenarios, 5))].sum(axis=1))


def limited(pnl: np.ndarray, ridge: float = 0.0) -> Case:
    """The limit is 90% of the CVaR of equal weights, so it binds."""
    return Case(pnl, limit=0.9 * ch.cvar(-pnl.mean(axis=1), BETA), ridge=ridge)


def option_universe() -> Case:
    priced = ch.revalue(universe.instruments(), universe.market(), universe.returns(), horizon=10)
    values = priced.values.to_numpy()
    return Case(priced.pnl.to_numpy(), (-0.3, 0.4), cost=1e-4, values=values, target=0.004)
