"""Scenarios that replay the past: whole runs of days, or shuffled blocks of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cvarhedge.checks import check_count
from cvarhedge.scenarios.dependence import overlapping, resampled
from cvarhedge.scenarios.model import ScenarioModel
from cvarhedge.scenarios.request import Draws, Request, age_weights, chunks


@dataclass(frozen=True)
class Historical(ScenarioModel):
    """Every overlapping run of days, labelled by its last; or, if ``n`` is given, draws of them."""

    decay: float = 1.0
    mean: str = "constant"

    def draw(self, request: Request) -> Draws:
        history, horizon = request.history(least=request.horizon, mean=self.mean), request.horizon
        runs = len(history) - horizon + 1
        weights = age_weights(runs, self.decay)
        logs = request.allocate(history.shape[1], request.n or runs)
        firsts, every = np.arange(runs), overlapping(weights, horizon)
        if request.n:
            firsts = request.random().choice(runs, request.n, p=weights)
        returns, total = history.to_numpy(), np.zeros_like(logs[:, 0])
        for day in range(horizon):
            total += returns[firsts + day]
            logs[:, day if request.paths else 0] = total
        if request.n:
            lineage = resampled(request.n, every.independent, firsts, horizon)
            return Draws(logs, history.columns, lineage)
        return Draws(logs, history.columns, every, history.index[horizon - 1 :], weights)


@dataclass(frozen=True)
class Bootstrap(ScenarioModel):
    """Blocks of consecutive days, joined at random.

    Blocks wrap round the end of the history, so that every day is equally likely.
    """

    block: int = 5
    mean: str = "constant"

    def draw(self, request: Request) -> Draws:
        block = min(check_count("block", self.block), request.horizon)
        history, random = request.history(least=max(block, 2), mean=self.mean), request.random()
        returns, starts = np.ascontiguousarray(history), []
        logs = request.allocate(history.shape[1])
        for chunk in chunks(logs, history.shape[1]):
            firsts = random.integers(len(returns), size=(len(chunk), -(-request.horizon // block)))
            total = np.zeros_like(chunk[:, 0])
            for day in range(request.horizon):
                total += returns[(firsts[:, day // block] + day % block) % len(returns)]
                if request.paths:
                    chunk[:, day] = total
            chunk[:, -1] = total
            starts.append(firsts[:, 0].copy())
        whole = np.concatenate(starts) if block == request.horizon else None
        return Draws(
            logs, history.columns, resampled(len(logs), len(returns) / block, whole, block)
        )
