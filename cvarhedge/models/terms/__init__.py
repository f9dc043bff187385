"""Objectives, costs and limits. A model is a portfolio and a list of these."""

from cvarhedge.models.terms.base import Term, between
from cvarhedge.models.terms.dealing import Commission, ManagementFee, MarketImpact, VolumeLimit
from cvarhedge.models.terms.discrete import MaxNames, MinPosition, WholeLots
from cvarhedge.models.terms.exposure import (
    CashBuffer,
    GrossExposure,
    GroupBounds,
    NetExposure,
    WithinBounds,
)
from cvarhedge.models.terms.trading import PurchasesOnly, TransactionCost, TurnoverLimit

__all__ = [
    "CashBuffer",
    "Commission",
    "GrossExposure",
    "GroupBounds",
    "ManagementFee",
    "MarketImpact",
    "MaxNames",
    "MinPosition",
    "NetExposure",
    "PurchasesOnly",
    "Term",
    "TransactionCost",
    "TurnoverLimit",
    "VolumeLimit",
    "WholeLots",
    "WithinBounds",
    "between",
]
