"""Read market data as people save it, check it, and say what was done about missing prices.

A file goes through ``formats`` (bytes to cells), then ``tables`` (cells to named dates and
numbers), then the module of its kind: ``history``, ``derivatives``, ``positions``, ``indices`` or
scenario files. The words that vendors use are listed in ``words.toml``.
"""

from cvarhedge.data.checks import warn_of_suspects
from cvarhedge.data.derivatives.chains import read_chain
from cvarhedge.data.derivatives.futures import read_futures
from cvarhedge.data.history.prices import read_prices, read_returns
from cvarhedge.data.indices.actions import read_actions
from cvarhedge.data.indices.members import read_groups, read_membership
from cvarhedge.data.indices.weights import read_index_weights
from cvarhedge.data.inspection import Inspection, inspect
from cvarhedge.data.limits import require_memory
from cvarhedge.data.missing import (
    checked_prices,
    price_column,
    price_window,
    require_columns,
    trading_days,
)
from cvarhedge.data.ordering import as_dates, in_order, in_order_as_labelled
from cvarhedge.data.positions.books import read_book
from cvarhedge.data.positions.fills import read_fills
from cvarhedge.data.positions.holdings import read_holdings
from cvarhedge.data.samples import SAMPLES
from cvarhedge.data.scenario_files import read_pnl

__all__ = [
    "SAMPLES",
    "Inspection",
    "as_dates",
    "checked_prices",
    "in_order",
    "in_order_as_labelled",
    "inspect",
    "price_column",
    "price_window",
    "read_actions",
    "read_book",
    "read_chain",
    "read_fills",
    "read_futures",
    "read_groups",
    "read_holdings",
    "read_index_weights",
    "read_membership",
    "read_pnl",
    "read_prices",
    "read_returns",
    "require_columns",
    "require_memory",
    "trading_days",
    "warn_of_suspects",
]
