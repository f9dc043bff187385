"""Scenario sets, and the generators that make them."""

from cvarhedge.scenarios.scenario_set import ScenarioSet

__all__ = ["ScenarioSet"]
