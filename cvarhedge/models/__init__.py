"""The tracker and the hedge as CVXPY problems, and the terms that both take."""

from cvarhedge.models.discrete_terms import MaxNames, MinPosition, WholeLots
from cvarhedge.models.hedge_result import Hedge
from cvarhedge.models.hedging import HedgeModel, hedge
from cvarhedge.models.sweeps import cost_path, frontier
from cvarhedge.models.terms import (
    GrossExposure,
    GroupBounds,
    NetExposure,
    Term,
    TransactionCost,
    TurnoverLimit,
)
from cvarhedge.models.tracker_result import Tracker
from cvarhedge.models.tracking import TrackerModel, track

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
