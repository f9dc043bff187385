"""Scenario sets, and the generators that make them."""

from cvarhedge.scenarios.model import ScenarioModel
from cvarhedge.scenarios.scenario_set import ScenarioSet
from cvarhedge.scenarios.simulation import simulate
from cvarhedge.scenarios.stress import Stress

__all__ = ["ScenarioModel", "ScenarioSet", "Stress", "simulate"]
