"""Solving CVXPY problems that hold CVaR terms, fast and exactly. It knows no finance."""

from cvarhedge.engine.exporting import export
from cvarhedge.engine.registered import register
from cvarhedge.engine.solution import Solution
from cvarhedge.engine.solving import solve

__all__ = ["Solution", "export", "register", "solve"]
