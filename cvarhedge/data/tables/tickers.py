"""The column that names each row's security."""

import numpy as np
import pandas as pd

from cvarhedge.data.options import advice
from cvarhedge.data.tables.numbers import is_text
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import is_missing
from cvarhedge.errors import listing


def ticker_and(table: Table, role: str) -> tuple[int, int]:
    """The columns of tickers and of their values: by name, or by being the only two."""
    ticker, value = table.find("ticker"), table.find(role)
    if ticker is None and table.index_levels == 1 and is_text(table.columns[0]):
        ticker = 0
    if ticker is None:
        ticker = table.find("name", "description")
    if len(table.columns) == 2:
        ticker = (0 if value is None else 1 - value) if ticker is None else ticker
        return ticker, 1 - ticker
    if ticker is None or value is None:
        raise table.lacks("ticker" if ticker is None else role)
    return ticker, value


def tickers_in(table: Table, position: int) -> pd.Index:
    """A column of tickers, with a warning where a spreadsheet may have damaged them."""
    tickers = table.labels(position, "ticker")
    codes = set(tickers)
    lengths = set(map(len, codes))
    are_numbers = all(code.isdigit() and not code.startswith("0") for code in codes)
    if are_numbers and len(lengths) > 1 and max(lengths) <= 6:
        table.reading.warnings.append(
            f"Tickers such as {min(tickers, key=len)} may have lost leading zeros in a spreadsheet."
        )
    return pd.Index(tickers, name="ticker", dtype=str)


def lasting_names(table: Table, ticker: int, dates: pd.DatetimeIndex) -> pd.Index:
    """The tickers; or a permanent identifier, where a ticker changes or passes to another firm."""
    at = None if table.reading.is_given("ticker") else table.first("permanent_id")
    if at is None and not table.reading.is_given("ticker"):
        _warn_of_changes(table, ticker)
    if at is None or (at == ticker and table.first("issue") is None):
        return pd.Index(table.labels(ticker, "ticker"), name="ticker", dtype=str)
    codes, names = table.columns[at].distinct()
    if (issue := table.first("issue")) is not None and _repeats(dates, codes):
        whole = table.columns[at].labels() + "-" + table.columns[issue].labels()
        codes, names = pd.factorize(whole)  # a firm with several classes of shares
    ticker_codes, tickers = table.columns[ticker].distinct()
    pairs = pd.unique(codes.astype(np.int64) * len(tickers) + ticker_codes)
    is_alike = len(pairs) == len(names) == len(tickers) and "" not in tickers
    # An identifier that never comes back only numbers the rows.
    if is_alike or "" in names or len(names) == len(table) or _repeats(dates, ticker_codes, codes):
        return pd.Index(table.labels(ticker, "ticker"), name="ticker", dtype=str)
    owners, held = np.divmod(pairs, len(tickers))
    changed = held[pd.Index(owners).duplicated(False) | pd.Index(held).duplicated(False)]
    table.reading.warnings.append(
        f"Named the securities by {table.names[at]!r}, since tickers change or are reused "
        f"({listing(dict.fromkeys(tickers[n] or 'none' for n in changed), 4)}). To go by ticker "
        f"give {advice('read_as', {table.names[ticker]: 'ticker'})}."
    )
    lasting = pd.Index([name.removesuffix(".0") for name in names], name="ticker", dtype=str)
    return lasting.take(codes)


def _warn_of_changes(table: Table, ticker: int) -> None:
    """An ISIN or a CUSIP may change by itself, so only the user can say that it should rule."""
    if (at := table.first("security_code")) is None or at == ticker:
        return
    (codes, names), (held, tickers) = (table.columns[n].distinct() for n in (at, ticker))
    pairs = pd.DataFrame({"code": codes, "ticker": held}).drop_duplicates()
    pairs = pairs[[not is_missing(names[code]) for code in pairs["code"]]]
    changed = pairs["ticker"][
        pairs.duplicated("code", keep=False) | pairs.duplicated("ticker", keep=False)
    ]
    if len(changed):
        table.reading.warnings.append(
            f"By {table.names[at]!r}, tickers change or are reused "
            f"({listing((tickers[n] for n in changed.unique()), 4)}). To go by that column give "
            f"{advice('read_as', {table.names[at]: 'ticker'})}."
        )


def _repeats(dates: pd.DatetimeIndex, *codes: np.ndarray) -> bool:
    """Whether the last of these codes is repeated on a day more often than all of them are."""
    days = pd.factorize(dates)[0].astype(np.int64)
    key = days * (codes[-1].max(initial=0) + 1) + codes[-1]
    whole = key * (codes[0].max(initial=0) + 1) + codes[0]
    return len(pd.unique(key)) < (len(pd.unique(whole)) if len(codes) > 1 else len(key))
