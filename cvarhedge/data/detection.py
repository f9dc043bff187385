"""Which kind of table a file holds, told by its header."""

from typing import TypeAlias

import pandas as pd

from cvarhedge.data.cells import TITLE_ROWS, Grid
from cvarhedge.data.derivatives.chains import parse_chain
from cvarhedge.data.derivatives.futures import parse_futures
from cvarhedge.data.derivatives.joining import Quotes
from cvarhedge.data.derivatives.sides import without_side
from cvarhedge.data.derivatives.symbols import is_option
from cvarhedge.data.formats.sources import Parser
from cvarhedge.data.history.series import Dated, parse_series
from cvarhedge.data.indices.actions import parse_actions
from cvarhedge.data.indices.members import parse_groups, parse_membership
from cvarhedge.data.indices.weights import parse_weights
from cvarhedge.data.positions.books import parse_book
from cvarhedge.data.positions.fills import parse_fills
from cvarhedge.data.positions.holdings import parse_holdings
from cvarhedge.data.reading import NoTableError, Reading
from cvarhedge.data.scenario_files import parse_pnl
from cvarhedge.data.tables.dated import NoDatesError
from cvarhedge.data.tables.stacked import find_parts, given_part
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import HEADERS, PRICE_FIELDS, is_header_word, named, role_of

Parsed: TypeAlias = Dated | Quotes | pd.DataFrame


def _listed_parser(grid: Grid, reading: Reading) -> Parser[Parsed] | None:
    """The reader of a table that is not of prices, told by its header. Positions come first."""
    rows = grid.possible_headers
    if not isinstance(grid, Table) and len(parts := find_parts(grid)) > 1:
        rows = [part.names for part in given_part(parts, reading) or parts]
    found = []
    for row in rows:
        few = sum(map(bool, row)) < 80  # among hundreds of tickers, some spell a known word
        if few and any(map(is_header_word, row)) and (parser := _parser_for(row, grid)):
            found.append(parser)
    return min(found, key=_ORDER.index, default=None)


def _parser_for(row: list[str], grid: Grid) -> Parser[Parsed] | None:
    names = row + [without_side(name) for name in row]
    has = {role for role in HEADERS if named(names, role)}
    has |= {"shares"} if {"long_shares", "short_shares"} <= has else set()
    roles = {role_of(cell) for cell in row if cell}
    names_rows, is_fund = has & {"ticker", "name"}, {"weight", "shares", "market_value"} <= has
    is_priced = "date" in has and has & PRICE_FIELDS and not is_fund
    is_quoted, is_held = has & {"bid", "price", "last", "close", "mark"}, has & {"shares", "filled"}
    has_options = ("strike" in has and ("K" not in row or has & {"bid", "price"})) or (
        has & {"ticker", "contract_id"}
        and any(is_option(cell) for cells in grid.head for cell in cells[:8])
    )
    is_traded = has & {"fees", "executed", "filled"} or ("date" in has and "side" in has)
    if names_rows and is_held and is_traded and has & {"price", "fill_price"}:
        return parse_fills
    if is_held and has_options and "open_interest" not in has:
        return parse_book
    if has_options and (is_quoted or "strike" in has):
        return parse_chain
    if {"date", "contract"} <= has:
        return parse_futures
    if names_rows and "weight" in has and not is_priced and ("date" in has or not is_held):
        return parse_weights
    if names_rows and is_held and not is_priced:
        return _parse_holdings
    if has & {"date", "ex_date"} and has & {"action", "split", "dividend"} and not is_priced:
        return parse_actions if names_rows or has & {"split", "dividend"} else None
    if names_rows and "group" in has and "date" not in has:
        return _parse_groups
    is_members = {"date", "ticker"} <= roles <= {"date", "ticker", "name", "group"}
    return parse_membership if is_members else None


def _parse_holdings(grid: Grid, reading: Reading) -> pd.DataFrame:
    return parse_holdings(grid, reading).to_frame()


def _parse_groups(grid: Grid, reading: Reading) -> pd.DataFrame:
    return parse_groups(grid, reading).to_frame()


_ORDER: list[Parser[Parsed]] = [
    parse_book,
    _parse_holdings,
    parse_weights,
    parse_chain,
    parse_fills,
    parse_futures,
    parse_actions,
    _parse_groups,
    parse_membership,
]


def parse_any(grid: Grid, reading: Reading) -> Parsed:
    """Read a table of any kind."""
    if parser := _listed_parser(grid, reading):
        return parser(grid, reading)
    try:
        return parse_series(grid, reading)
    except NoDatesError as error:
        if any(role_of(cell) == "date" for row in grid.head[:TITLE_ROWS] for cell in row):
            raise
        try:
            return Dated(parse_pnl(grid, reading, complete=False))
        except NoTableError:
            raise error from None
