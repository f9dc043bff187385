"""Instruments, their prices, and their P&L over a table of scenarios."""

from cvarhedge.instruments.black_scholes import implied_volatility
from cvarhedge.instruments.instrument import Instrument
from cvarhedge.instruments.linear import Basket, Bond, Future, Stock
from cvarhedge.instruments.market import Market
from cvarhedge.instruments.moves import Moves
from cvarhedge.instruments.notes.autocallable import Autocallable
from cvarhedge.instruments.notes.result import NotePrice
from cvarhedge.instruments.options import Digital, Option, option_grid
from cvarhedge.instruments.pricing import Price, price
from cvarhedge.instruments.revaluation import Revaluation, revalue

__all__ = [
    "Autocallable",
    "Basket",
    "Bond",
    "Digital",
    "Future",
    "Instrument",
    "Market",
    "Moves",
    "NotePrice",
    "Option",
    "Price",
    "Revaluation",
    "Stock",
    "implied_volatility",
    "option_grid",
    "price",
    "revalue",
]
