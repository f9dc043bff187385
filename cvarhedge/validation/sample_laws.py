"""A sample of losses read as a law: as it stands, or smoothed by a Gaussian kernel."""

from __future__ import annotations

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from cvarhedge.market.black import bell
from cvarhedge.risk import Array, quantile, tail_mean


class Sample:
    """Equally likely losses."""

    def __init__(self, losses: Array) -> None:
        self.losses = losses

    def tail(self, beta: float) -> tuple[float, float]:
        """VaR and CVaR."""
        return quantile(self.losses, beta), tail_mean(self.losses, beta)

    def cdf(self, loss: float) -> float:
        """The middle rank of a new loss among the sample's, which is never zero or one."""
        below = np.count_nonzero(self.losses < loss) + np.count_nonzero(self.losses <= loss)
        return (below + 1) / (2 * len(self.losses) + 2)


class SmoothedSample(Sample):
    """Each loss spread into a normal law, as wide as Silverman's rule of thumb says."""

    def __init__(self, losses: Array) -> None:
        super().__init__(np.sort(losses))
        count, deviation = len(losses), losses.std()
        between_quartiles = self.losses[3 * count // 4] - self.losses[count // 4]
        self.width = 0.9 * (min(deviation, between_quartiles / 1.349) or deviation) * count**-0.2

    def tail(self, beta: float) -> tuple[float, float]:
        if self.width <= 1e-12 * np.abs(self.losses).max():
            return super().tail(beta)
        low, high = self.losses[[0, -1]] + self.width * ndtri(beta)
        var = brentq(lambda x: self.cdf(x) - beta, low, high, xtol=1e-10 * self.width)
        beyond = (self.losses - var) / self.width
        excess = self.width * np.mean(beyond * ndtr(beyond) + bell(beyond))
        return var, float(var + excess / (1 - beta))

    def cdf(self, loss: float) -> float:
        if not self.width:
            return super().cdf(loss)
        return float(ndtr((loss - self.losses) / self.width).sum()) / len(self.losses)
