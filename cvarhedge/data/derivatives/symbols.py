"""The root, expiry, type and strike inside a contract's symbol or description."""

import calendar
import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from cvarhedge.data.cells import Column
from cvarhedge.data.reading import Reading
from cvarhedge.data.tables.days import ORDERS, candidates, day_in
from cvarhedge.data.tables.preamble import MONTH_NAME
from cvarhedge.data.vocabulary import EXPIRIES, OPTION_TYPES
from cvarhedge.errors import listing


class Contract(NamedTuple):
    """What a symbol tells. ``contract`` is its month, as 202403, where it names no day."""

    root: str | None = None
    expiry: date | None = None
    contract: str | None = None
    type: str | None = None
    strike: float = np.nan


_STRIKE, _NAME = r"\d+(?:\.\d+)?", MONTH_NAME.upper()
_OCC = re.compile(rf"([A-Z][A-Z0-9./]*?)( *|_|-+)(\d{{6}})([CP])({_STRIKE})")
_OPRA = re.compile(rf".*\(([A-Z]+\d??)(\d\d)(\d\d)([A-X])({_STRIKE})(?:-\w+)?\)")
# Nine letters and digits, such as G1101C101, are a CUSIP.
_BY_MONTH = re.compile(rf"(?!\w{{9}}$)([A-Z]{{1,2}})(\d\d[01]\d)-?([CP])-?({_STRIKE})")
_SHANGHAI = re.compile(r"(\d{6})([CP])(\d{4})[A-Z](\d{5})")
_FUTURE = re.compile(r"[/@]?([A-Z0-9]{1,4}?) ?([FGHJKMNQUVXZ])(\d\d?)(?::\w+| INDEX| COMDTY)?")
_WHEN = [
    re.compile(rf"(?<![\w.]){pattern}(?![\w.])")
    for pattern in (
        rf"\d\d?[- ]?{_NAME}[- ]?'?(?:\d{{4}}|\d\d)",
        rf"{_NAME} ?\d\d?(?:,? '?|')(?:\d{{4}}|\d\d)",
        r"(?:\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.](?:\d{4}|\d\d)|\d{8}|\d{6}(?:W\d)?|\d{4}W\d)",
        rf"{_NAME} ?'?(?:20)?\d\d",
    )
]
_TYPE_OR_STRIKE = re.compile(r"[^\W\d]+|\d[\d,]*(?:[.D]\d+)?")
_WEEKDAYS = {"Wed": 2, "Thu": 3, "Fri": 4}


@lru_cache(maxsize=2**16)
def option_in(symbol: str, order: str = "mdy") -> Contract | None:
    """Read an option's symbol, such as AAPL240119C00150000 or BTC-16FEB24-50000-P."""
    text = symbol.upper().removeprefix("O:").lstrip(" .+-")
    text, markets = re.subn(r"^(US|HK)\.|\.(US|HK)$", "", text)  # whose strikes are not padded
    if parts := _OCC.fullmatch(text):
        root, mark, day, kind, strike = parts.groups()
        expiry = day_in(day, "mdy" if mark == "_" else "ymd")
        scale = 1000 if (markets or len(strike) == 8) and strike.isdigit() else 1
        return Contract(root, expiry, None, kind, float(strike) / scale) if expiry else None
    if parts := _OPRA.fullmatch(text):  # A to L are the months of calls, and M to X of puts
        is_put, month = divmod(ord(parts[4]) - ord("A"), 12)
        expiry = day_in(f"20{parts[2]}-{month + 1:02}-{parts[3]}", "ymd")
        return Contract(parts[1], expiry, None, "CP"[is_put], float(parts[5])) if expiry else None
    if parts := _BY_MONTH.fullmatch(text):
        return Contract(parts[1], None, "20" + parts[2], parts[3], float(parts[4]))
    if parts := _SHANGHAI.fullmatch(text):
        return Contract(parts[1], None, "20" + parts[3], parts[2], int(parts[4]) / 1000)
    text = re.sub(rf"(?<=[A-Z]{{3}}\d\d)(?=[CP]{_STRIKE}$)", " ", text)  # 16FEB24P45
    matches = (match for pattern in _WHEN for match in pattern.finditer(text))
    return next(filter(None, (_around(match, order) for match in matches)), None)


def is_option(cell: str) -> bool:
    """Whether a cell is an option's symbol. Most cells are too short to need the search."""
    return len(cell) > 7 and option_in(cell) is not None


def future_in(symbol: str, description: str, today: date, order: str = "mdy") -> Contract:
    """Read what is known to be a future: /ESH24, ES 15MAR24, or a symbol beside its description."""
    code = _FUTURE.fullmatch(symbol.upper())
    root = code[1] if code else symbol.lstrip("/@").split(" ")[0]
    text = f"{symbol} {description}".upper()
    for match in filter(None, (pattern.search(text) for pattern in _WHEN)):
        if any(when := _when(match, order)):
            return Contract(root, *when, "F")
    if not code:
        return Contract(root, type="F")
    soonest = today.year - 1 if len(code[3]) == 1 else 2000
    year = soonest + (int(code[3]) - soonest) % 10 ** len(code[3])
    return Contract(root, None, f"{year}{'FGHJKMNQUVXZ'.index(code[2]) + 1:02}", "F")


def options_in(column: Column, reading: Reading) -> pd.DataFrame:
    """What each row's symbol tells, with nothing where it is no option's."""
    codes, symbols = column.distinct()
    order = reading.options.get("date_order") or "mdy"
    told = contract_frame([option_in(symbol, order) or Contract() for symbol in symbols])
    return told.take(codes).reset_index(drop=True)


def contract_frame(contracts: list[Contract]) -> pd.DataFrame:
    """Contracts as rows."""
    frame = pd.DataFrame(contracts, columns=list(Contract._fields))
    return frame.astype({"expiry": "datetime64[ns]", "strike": float})


def month_in(cell: str) -> str | None:
    """A contract's month as 202403, or 202403W2, from a cell that names no day."""
    text = re.sub(r"^([A-Z]{3})[- ]?'?(\d\d)$", r"\1 20\2", cell.upper())
    text = re.sub(r"^(?=\d{4}W\d$)", "20", text)
    if re.fullmatch(r"20\d\d(0[1-9]|1[012])([WF]\d)?", text):
        return text
    end = candidates(text).dates.get(ORDERS["ym"])
    return f"{end:%Y%m}" if end else None


def usual_expiries(frame: pd.DataFrame, reading: Reading) -> pd.Series:
    """The last trading day of each row's ``root`` and ``contract`` month, by the usual rule."""
    pairs = list(zip(frame["root"].fillna(""), frame["contract"].fillna(""), strict=True))
    days = {pair: _usual_expiry(*pair) for pair in dict.fromkeys(pairs)}
    if shown := [f"{root} {month} as {day}" for (root, month), day in days.items() if day]:
        reading.warnings.append(
            f"Took each month's usual last trading day, which a holiday may move: "
            f"{listing(shown, 3)}. A column 'expiry' overrules it."
        )
    return pd.Series([days[pair] for pair in pairs], frame.index, dtype="datetime64[ns]")


def _usual_expiry(root: str, cell: str) -> date | None:
    rule, month = EXPIRIES.get(root.lower()), month_in(cell)
    if not (rule and month):
        return None
    nth, weekday = rule.split()
    if month[6:]:  # a weekly contract; in Taipei F marks Fridays
        nth, weekday = month[7], "Fri" if month[6] == "F" else weekday
    days = calendar.Calendar().itermonthdates(int(month[:4]), int(month[4:6]))
    fitting = [d for d in days if d.weekday() == _WEEKDAYS[weekday] and d.month == int(month[4:6])]
    return dict(enumerate(fitting, 1)).get(int(nth))


def _when(match: re.Match[str], order: str) -> tuple[date | None, str | None]:
    if month := None if match.string[match.start() - 1] == "-" else month_in(match[0]):
        return None, month
    text = " ".join(re.sub(r"'|(?<=[A-Z])(?=\d)", " ", match[0]).split())
    return day_in(text, "ymd" if text.isdigit() else order), None


def _around(match: re.Match[str], order: str) -> Contract | None:
    """A root before the date; a strike and a type after it, or else before it."""
    expiry, month = _when(match, order)
    before = re.split(r"[-\s|()]+|(?<= [CP])(?=\d)", match.string[: match.start()].strip(" -|"))
    after = _TYPE_OR_STRIKE.findall(re.sub(r"\(.*?\)", "", match.string[match.end() :]))
    kinds = [w for w in after if w.lower() in OPTION_TYPES]
    if not kinds and len(before) > 1:
        kinds = [word for word in before if word.lower() in OPTION_TYPES][-1:]
        before = [word for word in before if word not in kinds]
    strikes = [word for word in after if word[0].isdigit()]
    strikes = strikes or [word for word in before[1:] if re.fullmatch(rf"\$?{_STRIKE}", word)]
    if not ((expiry or month) and kinds and strikes and before and before[0]):
        return None
    strike = re.sub(r",(?=\d{3}\b)|\$", "", strikes[0]).replace("D", ".").replace(",", ".")
    if not re.fullmatch(_STRIKE, strike):
        return None
    return Contract(before[0], expiry, month, OPTION_TYPES[kinds[0].lower()], float(strike))
