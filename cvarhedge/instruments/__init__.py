"""Instruments, their prices, and their P&L over a table of scenarios."""

from cvarhedge.instruments.black_scholes import implied_volatility
from cvarhedge.instruments.instrument import Instrument
from cvarhedge.instruments.linear import Basket, Bond, Future, Stock
from cvarhedge.instruments.market import Market
from cvarhedge.instruments.options import Digital, Option, option_grid
from cvarhedge.instruments.revaluation import Revaluation, revalue

__all__ = [
    "Basket",
    "Bond",
    "Digital",
    "Future",
    "Instrument",
    "Market",
    "Option",
    "Revaluation",
    "Stock",
    "implied_volatility",
    "option_grid",
    "revalue",
]
