"""The tracker and the hedge as CVXPY problems, and the terms that both take."""

from cvarhedge.models.hedging.model import HedgeModel, hedge
from cvarhedge.models.hedging.result import Hedge
from cvarhedge.models.hedging.sweeps import cost_path, frontier
from cvarhedge.models.terms import (
    CashBuffer,
    Commission,
    GrossExposure,
    GroupBounds,
    ManagementFee,
    MarketImpact,
    MaxNames,
    MinPosition,
    NetExposure,
    PurchasesOnly,
    Term,
    TransactionCost,
    TurnoverLimit,
    VolumeLimit,
    WholeLots,
)
from cvarhedge.models.tracking.model import TrackerModel, track
from cvarhedge.models.tracking.result import Tracker
from cvarhedge.models.tracking.risk.active import ActiveGroups, ActiveWeights, TrackingErrorLimit
from cvarhedge.models.tracking.risk.factors import FactorModel

__all__ = [
    "ActiveGroups",
    "ActiveWeights",
    "CashBuffer",
    "Commission",
    "FactorModel",
    "GrossExposure",
    "GroupBounds",
    "Hedge",
    "HedgeModel",
    "ManagementFee",
    "MarketImpact",
    "MaxNames",
    "MinPosition",
    "NetExposure",
    "PurchasesOnly",
    "Term",
    "Tracker",
    "TrackerModel",
    "TrackingErrorLimit",
    "TransactionCost",
    "TurnoverLimit",
    "VolumeLimit",
    "WholeLots",
    "cost_path",
    "frontier",
    "hedge",
    "track",
]
