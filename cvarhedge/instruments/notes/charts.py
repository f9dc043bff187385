"""A note's payoff, and its delta near the barrier."""

from __future__ import annotations

import numpy as np

from cvarhedge.display import Chart, Layer
from cvarhedge.instruments.notes.state import NoteState
from cvarhedge.instruments.notes.surface import Surface, grid_obstacle


def payoff_chart(state: NoteState) -> Chart:
    """What the note pays at maturity, by its worst level."""
    strike, payout = state.periods[-1].strike, state.payouts[-1]

    def line(label: str, threshold: float) -> Layer:
        levels = [0.0, threshold, threshold, strike + 0.3]
        return Layer("line", label, levels, [0.0, threshold, payout, payout])

    layers = [] if state.barrier is None else [line("not knocked in", state.barrier)]
    if state.barrier is None or state.daily:
        layers.append(line("unprotected" if state.barrier is None else "knocked in", strike))
    return Chart("Payoff at maturity", layers, "worst level", "paid", percent="xy")


def delta_chart(state: NoteState) -> list[Chart]:
    """Today's delta as the worst underlying moves alone, where the grid gives it quickly."""
    if len(state.levels) > 2 or grid_obstacle(state):
        return []
    worst, strike = int(state.levels.argmin()), state.periods[0].strike
    today, barrier = state.levels[worst], state.barrier or 0.0
    levels = np.linspace(0.85 * min(barrier or 0.7 * strike, today), 1.2 * max(strike, today), 300)
    logs = np.repeat(np.log(state.levels)[:, None], len(levels), axis=1)
    logs[worst] = np.log(levels)
    surface, orders = Surface(state, logs), np.eye(len(logs), dtype=int)[worst].tolist()
    touched = state.watched & (levels < barrier)
    layers = [Layer("line", "delta", levels, surface.at(logs, touched, orders=orders) / levels)]
    if state.watched:
        knocked_in = surface.at(logs, True, orders=orders) / levels
        layers.append(Layer("line", "once knocked in", levels, knocked_in))
    marks = {"next strike": strike, "today": today} | ({"barrier": barrier} if barrier else {})
    label = f"level of underlying {state.underlyings[worst]}"
    return [Chart("Delta", layers, label, "delta", marks=marks, percent="x")]
