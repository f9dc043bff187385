"""Unknown columns that tell one series of options from another, and so must not be dropped."""

import re

import numpy as np
import pandas as pd

from cvarhedge.data.derivatives.symbols import month_in, usual_expiries
from cvarhedge.data.derivatives.units import mid_prices
from cvarhedge.data.options import advice
from cvarhedge.data.tables.dates import read_dates
from cvarhedge.data.tables.days import is_date
from cvarhedge.data.tables.numbers import is_text
from cvarhedge.data.tables.preamble import EXPIRY_LABEL
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import is_header_word, named
from cvarhedge.errors import DataError

KEYS = ("date", "expiry", "type", "strike", "root", "contract")
_NO_SERIES = r"(?i)true|false|yes|no|[iao]tm|none|nan|.?"  # one letter is an exchange
_KINK, _BREAK = 0.02, 0.3  # falls in the slope of price on strike, which in one series only rises
_LEAST_CODE = 1000  # smaller numbers name no underlying
_OF_A_TRADE = re.compile(r"(?i)last.?trade|time$|creat|updat|list|issue|start")


def with_expiry(frame: pd.DataFrame, table: Table, unknown: list[int]) -> pd.DataFrame:
    """Find a missing expiry: from days left, a contract's month, or a column of later dates."""
    if "expiry" in frame:
        return frame
    reading, names = table.reading, list(frame)
    for at in named(names, "days_to_expiry") if "date" in frame else []:
        if not (frame[names[at]] % 1).any():
            reading.notes.append(f"Took the expiry from the calendar days in {names[at]!r}.")
            return frame.assign(expiry=frame["date"] + pd.to_timedelta(frame[names[at]], "D"))
    dated = [at for at in unknown if _holds_dates(table, at)]
    if "date" in frame:
        dated = [at for at in dated if _are_later(read_dates(table, [at])[0], frame["date"])]
    else:
        dated = [at for at in dated if not _is_of_a_trade(table.names[at])]
    if len(dated) > 1:
        raise DataError(
            f"columns {' and '.join(repr(table.names[at]) for at in dated)} hold dates, and none "
            f"is known as the expiry. Give {advice('read_as', {table.names[dated[-1]]: 'expiry'})} "
            "or the like."
        )
    for at in dated:
        days, name = read_dates(table, [at])[0], table.names[at]
        if "date" not in frame and days.nunique() > 1:
            raise DataError(
                f"column {name!r} holds several dates, which may be expiries or days of quotes. "
                f"Give {advice('read_as', {name: 'expiry'}, {name: 'date'}, {name: 'unused'})}."
            )
        if "date" in frame:
            reading.warnings.append(f"Read {name!r} as the expiry, since it holds later dates.")
            return frame.drop(columns=name, errors="ignore").assign(expiry=days)
    for at in unknown if "contract" not in frame else []:
        if is_text(column := table.columns[at]) and all(map(month_in, column[:50].strings())):
            frame = frame.assign(contract=column.names())
    if {"root", "contract"} <= set(frame):
        expiries = usual_expiries(frame, reading)
        return frame if expiries.hasnans else frame.assign(expiry=expiries)
    return frame


def with_series(
    frame: pd.DataFrame, table: Table, unknown: list[int]
) -> tuple[pd.DataFrame, list[str]]:
    """Keep each unknown column that tells rows apart. Return the names that identify a quote."""
    keys = [name for name in KEYS if name in frame]
    repeats = frame.duplicated(keys).sum()
    if "expiry" not in frame and "contract" in frame and frame["contract"].nunique() > 1:
        table.reading.warnings.append(
            "No day of expiry is given, so only column 'contract' tells the months apart. Take "
            "one of them, or add a column 'expiry'."
        )
    is_settled = not repeats and ("expiry" in frame or "contract" in frame)
    if repeats and "id" in frame and (fewer := frame.duplicated([*keys, "id"]).sum()) < repeats:
        keys, repeats = [*keys, "id"], fewer
    for at in unknown:
        name = table.names[at]
        if named([name], "unused") or name.startswith("unused ") or _is_of_a_trade(name):
            continue
        values = frame[name] if name in frame else pd.Series(table.columns[at].names())
        if not 1 < values.nunique() <= (len(frame) / 2 if name in frame else len(frame)):
            continue
        if is_settled:
            is_code = values.dtype == float and values.min() >= _LEAST_CODE
            if (name not in frame or is_code) and _breaks(frame, keys, values):
                frame, keys = _kept(frame, table, name, values), [*keys, name]
            continue
        fewer = frame[keys].assign(other=values).duplicated().sum()
        is_label = name not in frame or named([name], "days_to_expiry") or fewer == 0
        if (
            fewer < repeats
            and "expiry" in frame
            and "date" not in frame
            and _holds_dates(table, at)
        ):
            table.reading.warnings.append(f"Read {name!r} as the day of the quotes.")
            frame = frame.drop(columns=name, errors="ignore")
            frame, keys = frame.assign(date=read_dates(table, [at])[0]), ["date", *keys]
            repeats = frame.duplicated(keys).sum()
        elif (fewer < repeats and is_label) or (
            "expiry" not in frame and _smooths(frame, keys, values)
        ):
            frame, keys, repeats = _kept(frame, table, name, values), [*keys, name], fewer
        elif "expiry" not in frame and name not in frame and _may_be_series(frame, values):
            frame = frame.assign(**{name: values})
            table.reading.warnings.append(
                f"No expiry is given, and column {name!r} may tell several apart, so it is kept. "
                f"Take one of its values, or give {advice('read_as', {name: 'unused'})}."
            )
    return frame, keys


def unknown_columns(table: Table, found: dict[str, int]) -> list[int]:
    """The named columns that were not read as anything."""
    return [
        at
        for at, name in enumerate(table.names)
        if name and at not in found.values() and name not in found
        if not is_header_word(name) or is_text(table.columns[at]) or named([name], "days_to_expiry")
    ]


def _kept(frame: pd.DataFrame, table: Table, name: str, values: pd.Series) -> pd.DataFrame:
    table.reading.warnings.append(
        f"Column {name!r} tells several series of options apart and is kept. Take one of "
        f"its values, or say what it is, as with {advice('read_as', {name: 'root'})}."
    )
    return frame.assign(**{name: values})


def _holds_dates(table: Table, position: int) -> bool:
    name, cells = table.names[position], table.columns[position][:50].strings()
    is_dated = all(map(is_date, cells)) and not any(map(month_in, cells))
    return is_dated and not name.startswith("unused ")


def _is_of_a_trade(name: str) -> bool:
    return bool(_OF_A_TRADE.search(name)) and not EXPIRY_LABEL.search(name)


def _are_later(days: pd.DatetimeIndex, dates: pd.Series) -> bool:
    return bool((days >= dates).all() and (days > dates).any())


def _may_be_series(frame: pd.DataFrame, values: pd.Series) -> bool:
    """Whether a few labels each name several options, and say more than their type or moneyness."""
    labels = values.astype(str)
    if 2 * labels.nunique() > len(frame) or labels.str.fullmatch(_NO_SERIES).all():
        return False
    return bool(labels.groupby(frame["type"]).nunique().max() > 1)


def _smooths(frame: pd.DataFrame, keys: list[str], values: pd.Series) -> bool:
    """Whether the values take turns along the strikes, and each has its own convex prices."""
    quotes = _quotes(frame, keys, values)
    if pd.api.types.is_numeric_dtype(values) or not values.astype(str).str.contains(r"\d").all():
        together, apart = _bends(quotes, keys)[0], _bends(quotes, [*keys, "other"])[0]
        kinks, left = (together < -_KINK).sum(), (apart < -_KINK).sum()
        return kinks > 1 and 4 * left < kinks and 3 * len(apart) >= len(quotes)
    return 3 * values.nunique() <= len(quotes)  # few labels with digits in them, such as W1 and W2


def _breaks(frame: pd.DataFrame, keys: list[str], values: pd.Series) -> bool:
    """Whether prices break where the value changes and hardly elsewhere, as between two stocks."""
    day = (frame["date"] == frame["date"].iloc[0]) if "date" in frame else slice(None)
    quotes = _quotes(frame[day], keys, values[day])
    (together, mixed), (apart, _) = _bends(quotes, keys), _bends(quotes, [*keys, "other"])
    if not (mixed.any() and len(apart)):
        return False
    return bool((together[mixed] < -_BREAK).mean() >= max(1 / 3, 5 * (apart < -_BREAK).mean()))


def _quotes(frame: pd.DataFrame, keys: list[str], values: pd.Series) -> pd.DataFrame:
    return frame[keys].assign(mid=mid_prices(frame), other=values).dropna(subset="mid")


def _bends(quotes: pd.DataFrame, keys: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """For each three strikes in a row of a series: the rise in slope, and if ``other`` changes."""
    series = [name for name in keys if name != "strike"]
    rows = quotes.sort_values([*series, "strike"])
    same, steps = np.diff(rows.groupby(series, dropna=False).ngroup()) == 0, np.diff(rows["strike"])
    bends = np.diff(np.diff(rows["mid"]) / np.where(same & (steps > 0), steps, np.nan))
    changes, known = np.diff(pd.factorize(rows["other"])[0]) != 0, np.isfinite(bends)
    return bends[known], (changes[1:] | changes[:-1])[known]
