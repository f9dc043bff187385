"""Objectives, costs and limits. A model is a portfolio and a list of these."""

from cvarhedge.models.terms.base import Term, between
from cvarhedge.models.terms.discrete import MaxNames, MinPosition, WholeLots
from cvarhedge.models.terms.exposure import (
    GrossExposure,
    GroupBounds,
    NetExposure,
    WithinBounds,
)
from cvarhedge.models.terms.trading import TransactionCost, TurnoverLimit

__all__ = [
    "GrossExposure",
    "GroupBounds",
    "MaxNames",
    "MinPosition",
    "NetExposure",
    "Term",
    "TransactionCost",
    "TurnoverLimit",
    "WholeLots",
    "WithinBounds",
    "between",
]
