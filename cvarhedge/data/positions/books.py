"""A book of options, futures and stocks, by symbol or by columns."""

import re
from contextlib import suppress
from datetime import date
from typing import Unpack

import numpy as np
import pandas as pd

from cvarhedge.data.cells import Grid
from cvarhedge.data.derivatives.sides import types_in
from cvarhedge.data.derivatives.symbols import (
    Contract,
    contract_frame,
    future_in,
    month_in,
    option_in,
    usual_expiries,
)
from cvarhedge.data.derivatives.units import report_thousandths
from cvarhedge.data.formats.sources import read_one
from cvarhedge.data.options import Options, Source, advice
from cvarhedge.data.positions.cash import cash_of, statement_facts
from cvarhedge.data.positions.kinds import class_of
from cvarhedge.data.positions.statement import (
    accounts,
    keep_rows,
    numbers_in,
    position_tables,
    require_one_day,
    signed,
    statement_date,
    with_amounts,
)
from cvarhedge.data.reading import Reading
from cvarhedge.data.tables.dates import read_dates
from cvarhedge.data.tables.numbers import is_text, optional_numbers, read_numbers
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import is_dash, is_missing, named, simplify
from cvarhedge.errors import DataError

_ROLES = ("ticker", "name", "contract_id", "shares", "expiry", "type", "strike", "strike_x1000")
_CONTRACT = ["root", "underlying", "expiry", "type", "strike", "multiplier"]
_UNREAD = "seems to be an option, but is not understood. Add columns of expiry, type and strike"
_PRICES = ("share_price", "price", "close")
_MAY_HOLD_CODES = ("underlying", "기초자산", "basiswert")  # such as 000660, which is no price
_DESCRIBING = ("contract_id", "description", "name", "contract")
_LIKE_AN_OPTION = re.compile(  # a CUSIP or an ISIN has nine or twelve letters and digits
    r"(?i)^(?!\w{9}$|[A-Z]{2}\w{9}\d$).*"
    r"(\d.*\b(call|put)\b|\b(call|put)\b.*\d|\d\d ?[CP] ?\d|\d{3}[CP]E$)"
)
_USUAL_SIZES = np.array([1, 2, 5, 10, 20, 25, 50, 100, 250, 1000, 10_000, 50_000, 250_000])


def read_book(source: Source, **options: Unpack[Options]) -> pd.DataFrame:
    """Read positions in options, futures and stocks, from a list or a broker's statement.

    A contract is named by a symbol (``AAPL  240119C00150000``, ``AAPL 01/19/2024 150.00 C``) or by
    columns of expiry, type and strike. Totals and cash are set aside with a warning.

    Args:
        source: A file or a DataFrame with a quantity for each contract.
        **options: As in ``read_prices``.

    Returns:
        A row for each contract: ``root``, ``underlying`` (a ticker), ``expiry``, ``type`` (C, P, F
        for a future, or S for a stock), ``strike``, ``contracts`` (negative where short; shares of
        a stock) and ``multiplier`` (units of the underlying in one contract; NaN where the file
        does not tell it). ``attrs`` is as in ``read_holdings``.

    >>> positions = pd.DataFrame({"symbol": ["SPY", "SPY240315P00480000"], "qty": [300, 3]})
    >>> ch.read_book(positions)["type"].tolist()
    ['S', 'P']
    """
    return read_one(source, parse_book, options)


def parse_book(grid: Grid, reading: Reading) -> pd.DataFrame:
    """Read a row for each contract."""
    tables, parts, cash = position_tables(grid, reading, _ROLES), [], []
    today = statement_date(tables[0]) or date.today()
    for table in tables:
        ticker = table.first("ticker", "contract_id", "root", "underlying_ticker", "description")
        kept, kinds = keep_rows(table, ticker, "stock", "option", "future")
        at = table.require("shares")
        rows, amounts = with_amounts(
            table, at, kept, "is not a number of contracts. Write 0 for none"
        )
        frame = _contracts(rows, ticker, kinds[kept], today)
        frame["strike"] = _in_money(frame, rows)
        require_one_day(rows, accounts(rows), *(frame[name] for name in _CONTRACT[:-1]))
        frame["contracts"] = signed(rows, amounts, (ticker, at))
        parts.append(frame.assign(multiplier=_multipliers(rows, frame)))
        cash += cash_of(table, kinds)
    lots = pd.concat(parts)
    book = lots.groupby(_CONTRACT, sort=False, dropna=False, as_index=False)["contracts"].sum()
    if len(book) < len(lots):
        reading.warnings.append(
            f"Added up {len(lots) - len(book):,} more rows of the same contracts."
        )
    reading.facts["layout"] = "book"
    book = book[[*_CONTRACT[:-1], "contracts", "multiplier"]]
    book.attrs = statement_facts(grid, tables[0], cash)
    return book


def _contracts(table: Table, ticker: int | None, kinds: np.ndarray, today: date) -> pd.DataFrame:
    """What symbols tell of each row, with what they leave out taken from the columns."""
    order = table.reading.options.get("date_order") or "mdy"
    tickers = _texts(table, ticker)
    others = zip(*(_texts(table, table.first(role)) for role in _DESCRIBING), strict=True)
    told, plain = [], []
    for kind, stated, symbol, texts in zip(kinds, _types(table), tickers, others, strict=True):
        options = [option_in(text, order) for text in (texts[0], symbol, *texts[1:])]
        if option := next(filter(None, options), None):
            told.append(option)
        elif kind == "future":
            told.append(future_in(symbol, " ".join(texts), today, order))
        else:
            told.append(Contract(symbol or None, type=stated or ("S" if kind == "stock" else None)))
        plain.append(symbol if kind == "option" and not options[1] else "")
    frame = contract_frame(told)
    _add_strikes(frame, table, ticker)
    at = table.first("underlying_ticker", "underlying")
    names = _texts(table, at) if at is not None and is_text(table.columns[at]) else plain
    pairs = [(contract.root, name) for contract, name in zip(told, names, strict=True)]
    frame["root"] = [root or name or None for root, name in pairs]
    frame["underlying"] = [name or root or None for root, name in pairs]
    _add_expiries(frame, table)
    return frame


def _types(table: Table) -> np.ndarray:
    types = np.full(len(table), "", dtype=object)
    for at, name in enumerate(table.names):
        if named([name], "asset_class") or named([name], "type"):
            is_option = table.columns[at].map(class_of, object) == "option"
            found = types_in(table, at)
            types = np.where(is_option & (found != ""), found, types)
    return types


def _add_strikes(frame: pd.DataFrame, table: Table, ticker: int | None) -> None:
    """Nothing with the marks of a contract may pass for a stock."""
    is_option, is_stock = (frame["type"].isin(kinds).to_numpy() for kinds in (["C", "P"], ["S"]))
    if (at := table.find("strike_x1000", "strike")) is not None:
        stated = numbers_in(table, at, frame["strike"].isna().to_numpy())
        if (untyped := is_stock & (stated > 0)).any():
            if ticker is not None and table.first("type") is None:
                table.refuse(untyped, ticker, _UNREAD)
            table.refuse(untyped, table.require("type"), "is neither a call nor a put")
        _warn_if_adjusted(frame["strike"], table, at)
        frame["strike"] = frame["strike"].fillna(pd.Series(stated).where(is_option))
    if (at := table.find("expiry")) is not None:
        has_expiry = table.columns[at].map(lambda cell: bool(re.search("[1-9]", cell)))
        table.refuse(is_stock & has_expiry, at, "is an expiry, but the row's type is not C, P or F")
    looks_so = np.array([bool(_LIKE_AN_OPTION.search(str(root))) for root in frame["root"]], bool)
    place = table.require("type", "asset_class") if ticker is None else ticker
    table.refuse(frame["type"].isna().to_numpy() | (is_stock & looks_so), place, _UNREAD)
    if (lacking := is_option & ~(frame["strike"] > 0).to_numpy()).any():
        table.refuse(lacking, table.require("strike", "strike_x1000"), "is not a positive strike")


def _warn_if_adjusted(told: pd.Series, table: Table, position: int) -> None:
    """A contract that was adjusted for a dividend may keep its old symbol."""
    with suppress(DataError):  # beside symbols, the column may hold anything
        gaps = np.abs(read_numbers(table, [position])[position] / told - 1)
        if (differs := gaps.between(1e-6, 0.5).to_numpy()).any():
            table.reading.warnings.append(
                f"{table.cell(int(differs.argmax()), position)} differs from the symbol's strike, "
                "which was taken. To go by the columns, leave the symbols out."
            )


def _in_money(frame: pd.DataFrame, table: Table) -> pd.Series:
    """The strikes, divided where they are written times 1,000."""
    strikes, at = frame["strike"], table.first("strike_x1000", "strike")
    if table.first("strike_x1000") is not None:  # a padded symbol has given the true one already
        scaled = strikes.notna() & ~np.isclose(
            1000 * strikes, optional_numbers(table, "strike_x1000")
        )
    else:  # pence beside pounds are only a hundred times as many
        scaled = (strikes / _spots(frame, table)).between(300, 3000) & (strikes % 10 == 0)
    if table.reading.is_given("strike") or not scaled.any():
        return strikes
    report_thousandths(table, at)
    return strikes.mask(scaled, strikes / 1000)


def _spots(frame: pd.DataFrame, table: Table) -> pd.Series:
    """The price of each row's underlying: in a column, or on a row of its shares."""
    prices = pd.Series(optional_numbers(table, *_PRICES), frame["underlying"])
    spots = frame["underlying"].map(prices[(frame["type"] == "S").to_numpy()].to_dict())
    at = table.first("underlying")
    if at is not None and simplify(table.names[at]) not in _MAY_HOLD_CODES:
        with suppress(DataError):  # no position depends on a spot whose marks are ambiguous
            spots = pd.Series(optional_numbers(table, "underlying")).fillna(spots)
    return spots.astype(float)


def _add_expiries(frame: pd.DataFrame, table: Table) -> None:
    """A column's day comes before a month's usual one."""
    lacking = ((frame["type"] != "S") & frame["expiry"].isna()).to_numpy()
    if lacking.any() and (at := table.find("expiry", "contract")) is not None:
        cells = table.columns[at]
        months = cells.map(month_in, object)
        frame["contract"] = pd.Series(months, dtype=object).combine_first(frame["contract"])
        rows = np.flatnonzero(lacking & pd.isna(months) & ~cells.map(is_missing))
        if len(rows) and table.find("expiry") is not None:
            frame.loc[rows, "expiry"] = read_dates(table.take(rows), [at])[0]
    lacking = lacking & frame["expiry"].isna().to_numpy()
    if lacking.any():
        frame.loc[lacking, "expiry"] = usual_expiries(frame[lacking], table.reading)
    if (lacking := lacking & frame["expiry"].isna().to_numpy()).any():
        raise DataError(
            f"{table.place(int(lacking.argmax()))}: the contract's day of expiry is not given. "
            "Write it in a column 'expiry', or name its column with "
            f"{advice('read_as', {'HEADER': 'expiry'})}."
        )


def _multipliers(table: Table, frame: pd.DataFrame) -> np.ndarray:
    """A column's, or else the round number that turns an option's price into its value."""
    size, value = (optional_numbers(table, role) for role in ("contract_size", "market_value"))
    price = optional_numbers(table, *_PRICES)
    with np.errstate(all="ignore"):
        ratio = np.abs(value / price / frame["contracts"].to_numpy())
    fits = np.abs(ratio[:, None] / _USUAL_SIZES - 1) < 0.01
    implied = np.where(
        fits.any(axis=1) & (frame["type"] != "F"), _USUAL_SIZES[fits.argmax(axis=1)], np.nan
    )
    return np.where(frame["type"] == "S", 1.0, np.where(size > 0, size, implied))


def _texts(table: Table, position: int | None) -> list[str]:
    cells = [""] * len(table) if position is None else table.columns[position].labels()
    return ["" if is_dash(cell) else cell for cell in cells]
