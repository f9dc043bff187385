"""The habits of research databases: codes for no value, signed midpoints, and split factors."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from cvarhedge.data.options import advice
from cvarhedge.data.reading import Reading
from cvarhedge.data.tables.numbers import read_numbers
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import CELLS, CLOSES, role_of, simplify
from cvarhedge.errors import listing

SPLIT_ADJUSTED = "split_adjusted"
_CODES = (-66, -77, -88, -99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -99999)
_DECLARATION = re.compile(r"(?i)missing|not available|no data|결측")
_RATIO = r"^\s*(\d+(?:\.\d+)?)\s*(?::|/|[- ]?(?:for|to)[- ]?)\s*(\d+(?:\.\d+)?)\s*$"


def without_codes(frame: pd.DataFrame, above: list[list[str]], reading: Reading) -> pd.DataFrame:
    """Blank the numbers that a title declares as missing, and usual codes far below the rest."""
    lines = [line for row in above if _DECLARATION.search(line := " ".join(row))]
    declared = [
        float(code) for line in lines for code in re.findall(r"(?<!\w)-9[\d.]*\d|999+", line)
    ]
    values = frame.to_numpy()
    if not declared and not (values <= max(_CODES)).any():
        return frame
    is_code = np.isin(values, _CODES)
    rest = np.where(is_code | np.isnan(values), 0, values).min(axis=0, initial=0)
    # A return of -99.99% has no neighbours; a spread or a profit that passes -99 has.
    is_code &= (rest > values / 2) | ((values % 1 != 0) & (rest > -90))
    is_code |= np.isin(values, declared)
    if is_code.any():
        codes = listing(f"{code:g}" for code in np.unique(values[is_code]))
        said = reading.notes if np.isin(values[is_code], declared).all() else reading.warnings
        names = listing(frame.columns[is_code.any(axis=0)])
        said.append(f"Read {codes} as missing in {is_code.sum():,} cells of {names}.")
    return frame.mask(is_code)


def without_signs(prices: pd.DataFrame, field: str, table: Table) -> pd.DataFrame:
    """On a day without trades, CRSP gives the midpoint of bid and ask a minus, or else writes 0."""
    words = {simplify(name) for name in table.names}
    is_price = role_of(field) in CLOSES and "permno" in words
    if not (is_price or simplify(field) in CELLS["midpoint_price"]):
        return prices
    if count := (prices < 0).sum(axis=None).sum():
        table.reading.warnings.append(
            f"Read {count:,} negative values of {field!r} as midpoints of the bid and the ask."
        )
    return prices.abs().mask(prices == 0)


def split_ratios(table: Table, position: int) -> np.ndarray:
    """Numbers, where a cell such as 3:2 or 3-for-2 is 1.5."""
    column = table.columns[position]
    if (marks := column.matches(_RATIO)).any():
        pairs = [re.findall(_RATIO, cell)[0] for cell in column[np.flatnonzero(marks)].strings()]
        columns = list(table.columns)
        columns[position] = column.with_text(marks, [None] * len(pairs))
        values = read_numbers(replace(table, columns=columns), [position])[position].copy()
        values[marks] = [float(new) / float(old) if float(old) else -1 for new, old in pairs]
        return values
    return read_numbers(table, [position])[position].copy()


def factor_splits(table: Table, dates: pd.Index | pd.Series, tickers: object) -> np.ndarray:
    """New shares per old one on each row, from the change in a cumulative factor."""
    rows = pd.DataFrame({"date": dates, "ticker": tickers, "factor": np.nan})
    for role, power in (("split_divisor", -1), ("split_multiplier", 1)):
        if (at := table.find(role)) is not None:
            factors = read_numbers(table, [at])[at]
            rows["factor"] = np.where(factors > 0, factors, np.nan) ** power
    known = rows.dropna(subset="factor").sort_values("date", kind="stable")
    ratios = known["factor"] / known.groupby("ticker")["factor"].shift()
    return ratios.reindex(rows.index).round(9).to_numpy()


def split_adjusted(
    prices: pd.DataFrame, table: Table, dates: pd.DatetimeIndex, tickers: object
) -> pd.DataFrame:
    """Adjust traded closes by the file's cumulative factor. Of dated splits, only warn."""
    reading, at = table.reading, table.first("split_divisor", "split_multiplier", "split")
    wanted = reading.options.get("price_field")
    if at is None or wanted not in (None, SPLIT_ADJUSTED):
        return prices
    is_factor, name = at != table.first("split"), table.names[at]
    ratios = factor_splits(table, dates, tickers) if is_factor else split_ratios(table, at)
    events = pd.DataFrame({"date": dates, "ticker": tickers, "ratio": ratios})
    events = events[(events["ratio"] > 0) & (events["ratio"] != 1)].drop_duplicates(
        ["date", "ticker"]
    )
    if events.empty:
        return prices
    steps = events.pivot(index="date", columns="ticker", values="ratio")
    steps = steps.reindex(index=prices.index, columns=prices.columns).fillna(1.0)
    adjusted = prices / steps.iloc[::-1].cumprod().iloc[::-1].shift(-1, fill_value=1.0)
    large = np.abs(np.log(steps)) > 0.15
    before, after = (
        np.abs(np.log(p.where(p > 0).ffill()).diff())[large].sum().sum() for p in (prices, adjusted)
    )
    shown = listing(events["ticker"].unique(), 5)
    if after > before:
        reading.notes.append(
            f"The prices do not jump where {name!r} shows splits: they are adjusted."
        )
        return prices
    if not (is_factor or wanted):
        reading.warnings.append(
            f"The prices are as traded, and {name!r} shows splits of {shown}. Give the file as the "
            f"corporate actions too, or adjust them with {advice('price_field', SPLIT_ADJUSTED)}."
        )
        return prices
    traded = advice("price_field", reading.facts.get("field", "close"))
    (reading.notes if wanted else reading.warnings).append(
        f"Adjusted {shown} for the splits in {name!r}; for traded prices give {traded}."
    )
    return adjusted
