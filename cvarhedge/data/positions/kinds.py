"""What each row of a statement is: a stock, an option, a future, cash, a total or other."""

import re
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from cvarhedge.data.derivatives.symbols import is_option
from cvarhedge.data.tables.numbers import optional_numbers
from cvarhedge.data.tables.preamble import MONTH_NAME
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import (
    CELLS,
    OPTION_TYPES,
    TOTALS,
    is_dash,
    is_missing,
    says,
    simplify,
)

Test: TypeAlias = Callable[[str], object]
_CLASSES = ("option", "future", "other", "bond", "stock", "cash")  # "Equity options" are options
_PLAIN_TICKER = re.compile(r"[A-Z]{1,5}([./-][A-Z]{1,2})?( [A-Z]{2})?|[A-Z]?\d{1,6}(\.[A-Z]+)?")
_ORDINARY_TICKER = f"^({_PLAIN_TICKER.pattern})$"
_STEMS = {
    word[:4]
    for kind in ("cash", "cash_name", "currency", "not_held", "total", "money_fund")
    for word in CELLS[kind]
}
_TELLING = r"(?i)n/a|fut|mini|swap|xx$|선물|\d\D+\d|" + "|".join(
    r"\W?".join(stem) for stem in sorted(_STEMS)
)
_FUTURE = re.compile(
    rf"(?i)\b(fut|futures?|e-?mini|선물)\b.*({MONTH_NAME} ?'?\d\d|\d{{4}})| F 20\d{{4}}\b"
)
_FUTURE_SYMBOL = re.compile(
    rf"((/|(?=.* (Index|Comdty)$))\w{{1,4}}|{'|'.join(CELLS['future_root']).upper()})"
    r" ?[FGHJKMNQUVXZ]\d\d?([: ]\w+)?"
)
_DEBT_OR_SWAP = re.compile(
    r"(?i)(\b(bill|note|bond|treasury)\b|\d%).*\d/\d\d?/\d|^(?!.*\b(etf|ucits)\b).*\bswap\b"
)
_TOTAL = re.compile(r"(?i)((grand|sub|overall|account|net)[ -]?)?totals?\b.*|.*[ -](sub)?totals?:?")
_LOT = re.compile(r"(?i)(tax )?lot\W+\d+|\d+[-/.]\d+[-/.]\d+")  # by its number or its date
_MONEY_FUND, _LETTER = re.compile("[A-Z]{3}XX"), re.compile(r"[^\W\d]")
_PRICES = ("price", "share_price", "close")
_LETTERS = {"f": "future", "s": "stock"}


def row_kinds(table: Table, ticker: int | None) -> np.ndarray:
    """One of stock, option, future, cash, total and other for each row."""
    rows = _Rows(table, ticker)
    stated, headed = _stated(table), table.under([(n, _headed(t)) for n, t in table.headings])
    kinds = np.full(len(table), "stock", dtype=object)
    is_plain = rows.tickers(_PLAIN_TICKER.fullmatch)
    unnamed = rows.tickers(is_dash) | (rows.tickers(lambda cell: not cell) & rows.names(bool))
    kinds[unnamed & (ticker is not None)] = "other"
    is_debt = (stated == "bond") | (headed == "bond") | rows.names(_DEBT_OR_SWAP.search)
    kinds[is_debt & ~is_plain] = "other"
    kinds[rows.tickers(_LOT.fullmatch) & is_plain.any()] = "other"
    kinds[rows.either(lambda cell: simplify(cell) in CELLS["not_held"])] = "other"
    kinds[_cash(rows, stated, headed, is_plain)] = "cash"
    is_collateral = rows.names(lambda cell: "cash collateral" in cell.lower())
    kinds[(stated == "other") | is_collateral] = "other"
    is_future = rows.tickers(_FUTURE_SYMBOL.fullmatch) | (rows.either(_FUTURE.search) & ~is_plain)
    kinds[(stated == "future") | (headed == "future") | is_future] = "future"
    kinds[stated == "option"] = "option"
    kinds[rows.either(is_option)] = "option"
    kinds[_totals(rows, unnamed, is_plain) & ((kinds == "stock") | (kinds == "other"))] = "total"
    return kinds


def class_of(text: str) -> str:
    """The kind of asset that a cell such as 'Equity and Index Options', or 'P', names."""
    if re.sub(r"^(long|short) ", "", text.lower()) in OPTION_TYPES:
        return "option"
    return _LETTERS.get(text.lower()) or next((k for k in _CLASSES if says(text, k)), "")


def is_remainder(sector: str) -> bool:
    """Whether a fund's sector, such as 'Cash and/or Derivatives', is all that is no stock."""
    return says(sector, "cash") and says(sector, "other")


class _Rows:
    """Tests of each row's ticker and name, made once for each distinct one."""

    def __init__(self, table: Table, ticker: int | None) -> None:
        self.table, self.has_tickers = table, ticker is not None
        self._tickers = _distinct(table, ticker, _ORDINARY_TICKER, "A")
        codes, names = _distinct(table, table.first("name", "description"), r"\pL", "Name")
        self._names = codes, ["" if is_dash(name) else name for name in names]

    def tickers(self, test: Test) -> np.ndarray:
        return _marks(test, *self._tickers)

    def names(self, test: Test) -> np.ndarray:
        return _marks(test, *self._names)

    def anywhere(self, test: Test, among: np.ndarray) -> np.ndarray:
        """Mark those of some rows in which any cell passes."""
        marks, rows = np.zeros(len(among), dtype=bool), np.flatnonzero(among)
        for at, column in enumerate(self.table.columns if len(rows) else []):
            if at != self.table.first("type"):  # the account's may be Cash
                marks[rows] |= column[rows].map(test, bool)
        return marks

    def either(self, test: Test) -> np.ndarray:
        return self.tickers(test) | self.names(test)


def _distinct(table: Table, at: int | None, form: str, usual: str) -> tuple[np.ndarray, list[str]]:
    """A column's labels. Those of an ordinary form with no telling word all stand as one."""
    if at is None:
        return np.zeros(len(table), int), [""]
    column = table.columns[at]
    if len(column) < 100:
        return column.distinct()
    marks = column.matches(form) & ~column.matches(_TELLING)
    return column.with_text(marks, [usual] * int(marks.sum())).distinct()


def _marks(test: Test, codes: np.ndarray, labels: list[str]) -> np.ndarray:
    return np.array([bool(test(label)) for label in labels], dtype=bool)[codes]


def _stated(table: Table) -> np.ndarray:
    """The class that columns give. A 'Type' of Cash or Margin is the account's, and is none."""
    stated = np.full(len(table), "", dtype=object)
    if (at := table.first("group")) is not None:
        is_rest = table.columns[at].map(is_remainder)
        stated[is_rest] = "rest"
    for role in ("asset_class", "type"):
        if (at := table.first(role)) is not None:
            classes = table.columns[at].map(class_of, object)
            if role == "type" and not {"option", "future"} & set(classes):
                is_class = table.columns[at].map(lambda cell: says(cell, "stock")).any()
                classes = classes if is_class else stated
            stated = np.where((classes == "") | (stated == "option"), stated, classes)
    return stated


def _headed(heading: str) -> str:
    return class_of(heading) if len(heading.split()) <= 3 else ""


def _cash(rows: _Rows, stated: np.ndarray, headed: np.ndarray, is_plain: np.ndarray) -> np.ndarray:
    """CASH and USD are also the tickers of stocks, which have other names and prices."""
    table, is_currency = rows.table, rows.tickers(lambda cell: cell.lower() in CELLS["currency"])
    no_ticker = rows.tickers(lambda cell: not cell or is_dash(cell))
    surely = no_ticker & rows.names(lambda cell: re.search(r"(?i)\bcash\b", cell))
    surely |= rows.names(_is_cash_name) | ((stated == "cash") & (is_currency | ~is_plain))
    by_ticker = rows.tickers(lambda cell: _is_cash_name(cell) or cell.endswith("**"))
    by_ticker &= rows.names(lambda cell: not cell or says(cell, "cash")) | ~is_plain
    by_ticker &= ~is_currency | (len(table.columns) > 2)
    # With neither a ticker nor a name, the word may stand in any column; a currency is not it.
    bare = no_ticker & rows.has_tickers & ~rows.names(_LETTER.search)
    surely |= rows.anywhere(lambda cell: says(cell, "cash") and _is_cash_name(cell), bare)
    if (by_custom := rows.tickers(_MONEY_FUND.fullmatch)).any():
        value, shares = (optional_numbers(table, role) for role in ("market_value", "shares"))
        surely |= by_custom & ((value == shares) | (optional_numbers(table, *_PRICES) == 1))
    is_fund = rows.names(lambda cell: says(cell, "money_fund"))
    maybe = (by_ticker & (stated != "stock")) | is_fund | (stated == "cash") | (stated == "rest")
    if not (maybe | (headed == "cash")).any():
        return surely
    price = optional_numbers(table, *_PRICES)
    at_par = (np.abs(price - 1) < 0.005) | (price == 100)
    return surely | (maybe & (at_par | np.isnan(price))) | ((headed == "cash") & (price == 1))


def _is_cash_name(text: str) -> bool:
    words = re.findall(r"[^\W_]+", text.casefold())
    rest = "".join(word for word in words if word not in CELLS["currency"])
    return bool(words) and (not rest or rest in CELLS["cash_name"])


def _totals(rows: _Rows, unnamed: np.ndarray, is_plain: np.ndarray) -> np.ndarray:
    """A firm may be called Total SA, so a longer name is a total's only without a ticker's form."""
    table = rows.table
    blank, nameless = rows.tickers(lambda cell: not cell), ~rows.names(bool)
    marks = rows.tickers(_is_total) | rows.anywhere(_is_total, unnamed | blank)
    # A row with no quantity, and with no ticker or a class of assets for one, sums others.
    vague = rows.tickers(
        lambda cell: not cell or (not cell.isupper() and class_of(cell.split()[0]))
    )
    # Among tickers, words such as Energy head or close a section.
    worded = rows.tickers(re.compile(r"[A-Z][a-z]{2}\D*").fullmatch) & nameless & is_plain.any()
    if (vague | worded).any() and rows.has_tickers and (at := table.first("shares")) is not None:
        marks |= (vague | worded) & nameless & table.columns[at].map(is_missing)
        is_priced = ~np.isnan(optional_numbers(table, *_PRICES))
        marks |= worded & ~is_priced & ~nameless[is_plain].any()
        shares = optional_numbers(table, "shares")
        marks |= (
            blank & nameless & np.isclose(shares, shares[is_plain].sum()) & (is_plain.sum() > 1)
        )
    return marks


def _is_total(cell: str) -> bool:
    if simplify(cell) in TOTALS:
        return True
    return bool(_TOTAL.fullmatch(cell)) and not re.search(r"(?i)\b(sa|se|inc|plc|corp|etf)\b", cell)
