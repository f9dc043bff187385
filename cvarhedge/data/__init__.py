"""Read market data as people save it, check it, and say what was done about missing prices."""

from cvarhedge.data.checks import warn_of_suspects
from cvarhedge.data.limits import require_memory
from cvarhedge.data.missing import price_column, price_window, require_columns, trading_days
from cvarhedge.data.readers import (
    read_chain,
    read_futures,
    read_groups,
    read_holdings,
    read_membership,
    read_pnl,
    read_prices,
    read_returns,
)
from cvarhedge.data.samples import SAMPLES

__all__ = [
    "SAMPLES",
    "price_column",
    "price_window",
    "read_chain",
    "read_futures",
    "read_groups",
    "read_holdings",
    "read_membership",
    "read_pnl",
    "read_prices",
    "read_returns",
    "require_columns",
    "require_memory",
    "trading_days",
    "warn_of_suspects",
]
