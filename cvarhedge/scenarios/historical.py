"""Scenarios that replay the past: whole runs of days, or shuffled blocks of them."""

from __future__ import annotations

import numpy as np

from cvarhedge.checks import check_count
from cvarhedge.scenarios.request import Draws, Request, age_weights, chunks


def historical(request: Request, *, decay: float = 1.0, mean: str = "constant") -> Draws:
    """Every overlapping run of days, labelled by its last; or, if ``n`` is given, draws of them."""
    history, horizon = request.history(least=request.horizon, mean=mean), request.horizon
    runs = len(history) - horizon + 1
    weights = age_weights(runs, decay)
    logs = request.allocate(history.shape[1], request.n or runs)
    firsts = np.arange(runs)
    if request.n:
        firsts = request.random().choice(runs, request.n, p=weights)
    returns, total = history.to_numpy(), np.zeros_like(logs[:, 0])
    for day in range(horizon):
        total += returns[firsts + day]
        logs[:, day if request.paths else 0] = total
    if request.n:
        return Draws(logs, history.columns)
    return Draws(logs, history.columns, history.index[horizon - 1 :], weights)


def bootstrap(request: Request, *, block: int = 5, mean: str = "constant") -> Draws:
    """Blocks of consecutive days, joined at random.

    Blocks wrap round the end of the history, so that every day is equally likely.
    """
    block = min(check_count("block", block), request.horizon)
    history, random = request.history(least=max(block, 2), mean=mean), request.random()
    returns = np.ascontiguousarray(history)
    logs = request.allocate(history.shape[1])
    for chunk in chunks(logs, history.shape[1]):
        firsts = random.integers(len(returns), size=(len(chunk), -(-request.horizon // block)))
        total = np.zeros_like(chunk[:, 0])
        for day in range(request.horizon):
            total += returns[(firsts[:, day // block] + day % block) % len(returns)]
            if request.paths:
                chunk[:, day] = total
        chunk[:, -1] = total
    return Draws(logs, history.columns)
