"""Jobs: what a command's flags or a model file ask for, validated, and the calls that do it."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cvarhedge.jobs.base import Job

# The job a-name is the class ANameJob in jobs/DESK/a_name.py. Its purpose stands here so that
# ``cvarhedge --help`` imports none of them.
DESKS = {
    "hedging": {
        "hedge": "Minimise CVaR plus management cost over a file of scenario P&L.",
        "book": "Hedge a book of derivatives in whole contracts.",
        "frontier": "Trace mean P&L against CVaR, or CVaR against management cost.",
        "surface": "Fit forwards and a volatility surface to an option chain.",
        "hedge-options": "Hedge a book with the listed option chain, and write the orders.",
        "backtest-options": "Compare hedges of an option book on past chains.",
    },
    "funds": {
        "track": "Build today's index tracker under a CVaR limit.",
        "rebalance": "Turn holdings and cash into this week's orders.",
        "backtest": "Run one tracking fund through time, with costs.",
        "study": "Fit a tracker every week, hold each for a year, and test the results.",
    },
    "notes": {
        "price": "Price a step-down autocallable note.",
        "replay": "Backtest hedges of an autocallable note on history.",
        "basis": "Compare spot and futures: volatility, basis and turnover.",
    },
    "risk": {
        "scenarios": "Build a scenario set from a recipe.",
        "var": "Backtest VaR and CVaR models on a series or portfolio.",
        "margin": "Compute futures margin rates and test them.",
        "implied": "Fit risk-neutral densities to option prices.",
    },
    "tools": {
        "demo": "Hedge an option book and rebalance a fund, with no files needed.",
        "inspect": "Show how a file is read, and what is suspect in it.",
        "solvers": "Run one model across solvers and routes.",
        "sweep": "Run one model over a grid of settings.",
    },
}
PURPOSES = {name: purpose for jobs in DESKS.values() for name, purpose in jobs.items()}


def job_class(name: str) -> type[Job]:
    """The class of the job that ``PURPOSES`` lists as ``name``."""
    desk = next(desk for desk, jobs in DESKS.items() if name in jobs)
    module = import_module(f"{__name__}.{desk}.{name.replace('-', '_')}")
    found: type[Job] = getattr(module, f"{name.title().replace('-', '')}Job")
    return found
