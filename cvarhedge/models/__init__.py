"""The tracker and the hedge as CVXPY problems, and the terms that both take."""

from cvarhedge.models.hedging.model import HedgeModel, hedge
from cvarhedge.models.hedging.result import Hedge
from cvarhedge.models.hedging.sweeps import cost_path, frontier
from cvarhedge.models.terms import (
    GrossExposure,
    GroupBounds,
    MaxNames,
    MinPosition,
    NetExposure,
    Term,
    TransactionCost,
    TurnoverLimit,
    WholeLots,
)
from cvarhedge.models.tracking.model import TrackerModel, track
from cvarhedge.models.tracking.result import Tracker

__all__ = [
    "GrossExposure",
    "GroupBounds",
    "Hedge",
    "HedgeModel",
    "MaxNames",
    "MinPosition",
    "NetExposure",
    "Term",
    "Tracker",
    "TrackerModel",
    "TransactionCost",
    "TurnoverLimit",
    "WholeLots",
    "cost_path",
    "frontier",
    "hedge",
    "track",
]
