"""Hedges of autocallable notes replayed on history, and spot against futures."""

from cvarhedge.backtest.notes.diagnostics import BasisReport, basis
from cvarhedge.backtest.notes.replay import replay
from cvarhedge.backtest.notes.replay_result import Replay

__all__ = ["BasisReport", "Replay", "basis", "replay"]
