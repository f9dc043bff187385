"""Jobs: what a command's flags or a model file ask for, validated, and the calls that do it."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cvarhedge.jobs.base import Job

# The job NAME is the class NameJob in jobs/NAME.py. Its purpose stands here so that
# ``cvarhedge --help`` imports none of them.
PURPOSES = {
    "demo": "Hedge an option book and build a tracker, with no files needed.",
    "track": "Build today's index tracker under a CVaR limit.",
    "hedge": "Minimise CVaR plus management cost over a file of scenario P&L.",
    "book": "Hedge a book of derivatives in whole contracts.",
    "frontier": "Trace mean P&L against CVaR, or CVaR against management cost.",
    "rebalance": "Turn holdings and cash into this week's orders.",
    "study": "Fit a tracker every week, hold each for a year, and test the results.",
    "backtest": "Run one tracking fund through time, with costs.",
    "price": "Price a step-down autocallable note.",
    "replay": "Backtest hedges of an autocallable note on history.",
    "basis": "Compare spot and futures: volatility, basis and turnover.",
    "scenarios": "Build a scenario set from a recipe.",
    "margin": "Compute futures margin rates and test them.",
    "var": "Backtest VaR and CVaR models on a series or portfolio.",
    "implied": "Fit risk-neutral densities to option prices.",
    "inspect": "Show how a file is read, and what is suspect in it.",
    "solvers": "Run one model across solvers and routes.",
    "sweep": "Run one model over a grid of settings.",
}


def job_class(name: str) -> type[Job]:
    """The class of the job that ``PURPOSES`` lists as ``name``."""
    found: type[Job] = getattr(import_module(f"{__name__}.{name}"), f"{name.capitalize()}Job")
    return found
