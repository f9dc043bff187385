"""A note's payoff, and its delta near the barrier."""

from __future__ import annotations

import numpy as np

from cvarhedge.display import Chart, Layer
from cvarhedge.instruments.notes.grid import Grid, grid_obstacle
from cvarhedge.instruments.notes.schedule import NEVER, Schedule
from cvarhedge.instruments.notes.state import NoteState


def payoff_chart(schedule: Schedule) -> Chart:
    """What the note pays at maturity, by its worst level."""
    last, barrier = schedule.periods[-1], schedule.knock_in
    breaks = np.array([last.strike, last.coupon_barrier, barrier or NEVER])
    breaks = breaks[(breaks > 0) & (breaks < NEVER)]
    kinks = [level for level, _, _ in schedule.loss_pieces if level]
    levels = np.unique([1e-9, *kinks, *breaks, *(breaks - 1e-9), last.strike + 0.3])

    def line(label: str, lowest: float) -> Layer:
        paid = schedule.observe(len(schedule.periods) - 1, np.log(levels), lowest, 0.0).paid
        return Layer("line", label, levels, paid)

    layers = [] if barrier is None else [line("not knocked in", np.inf)]
    if barrier is None or schedule.daily:
        layers.append(line("unprotected" if barrier is None else "knocked in", -np.inf))
    return Chart("Payoff at maturity", layers, "worst level", "paid", percent="xy")


def delta_chart(state: NoteState) -> list[Chart]:
    """Today's delta as the worst underlying moves alone, where one grid gives it quickly."""
    if len(state.levels) > 2 or state.has_smile or grid_obstacle(state):
        return []
    schedule, worst = state.schedule, int(state.levels.argmin())
    strike = next(period.strike for period in schedule.periods if period.strike < NEVER)
    today, barrier = state.levels[worst], schedule.knock_in or 0.0
    levels = np.linspace(0.85 * min(barrier or 0.7 * strike, today), 1.2 * max(strike, today), 300)
    logs = np.repeat(np.log(state.levels)[:, None], len(levels), axis=1)
    logs[worst] = np.log(levels)
    grid, orders = Grid(state, logs), np.eye(len(logs), dtype=int)[worst].tolist()
    layers = [Layer("line", "delta", levels, grid.at(logs, logs[worst], orders=orders) / levels)]
    if schedule.watched:
        knocked_in = grid.at(logs, -np.inf, orders=orders) / levels
        layers.append(Layer("line", "once knocked in", levels, knocked_in))
    marks = {"next strike": strike, "today": today} | ({"barrier": barrier} if barrier else {})
    label = f"level of underlying {state.underlyings[worst]}"
    return [Chart("Delta", layers, label, "delta", marks=marks, percent="x")]
