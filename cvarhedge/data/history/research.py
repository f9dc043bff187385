"""The habits of research databases: codes for no value, signed midpoints, and split factors."""

import re

import numpy as np
import pandas as pd

from cvarhedge.data.options import advice
from cvarhedge.data.reading import Reading
from cvarhedge.data.tables.numbers import read_numbers
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import CELLS, CLOSES, role_of, simplify
from cvarhedge.errors import listing

SPLIT_ADJUSTED, UNSIGNED = "split_adjusted", "unsigned"  # values of price_field that no file has
SPLIT_ROLES = ("split_divisor", "split_multiplier", "split")
_CODES = (-66, -77, -88, -99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -99999)
_CODES_AMONG_DECIMALS = (-0.9999, -44, -55)  # the first is -99.99 divided by 100
_DECLARATION = re.compile(r"(?i)missing|not available|no data|결측")
_RATIO = r"^\s*(\d+(?:\.\d+)?)\s*(?::|/|[- ]?(?:for|to)[- ]?)\s*(\d+(?:\.\d+)?)\s*$"


def without_codes(frame: pd.DataFrame, above: list[list[str]], reading: Reading) -> pd.DataFrame:
    """Blank the numbers that a title declares as missing, and usual codes far below the rest."""
    lines = [line for row in above if _DECLARATION.search(line := " ".join(row))]
    declared = [
        float(code) for line in lines for code in re.findall(r"(?<!\w)-9[\d.]*\d|999+", line)
    ]
    values = frame.to_numpy()
    if not declared and not (values <= max(_CODES_AMONG_DECIMALS)).any():
        return frame
    is_code, is_small = np.isin(values, _CODES), np.isin(values.round(9), _CODES_AMONG_DECIMALS)
    others = np.where(is_code | is_small | np.isnan(values), 0, values)
    rest = others.min(axis=0, initial=0)
    # A return of -99.99% has no neighbours; a spread or a profit that passes -99 has.
    is_code &= (rest > values / 2) | ((values % 1 != 0) & (rest > -90))
    is_code |= np.isin(values, declared) | (is_small & (np.abs(others) < 0.9).all(axis=0))
    if is_code.any():
        codes = listing(f"{code:g}" for code in np.unique(values[is_code]))
        said = reading.notes if np.isin(values[is_code], declared).all() else reading.warnings
        names = listing(frame.columns[is_code.any(axis=0)])
        said.append(f"Read {codes} as missing in {is_code.sum():,} cells of {names}.")
    return frame.mask(is_code)


def without_signs(prices: pd.DataFrame, field: str, table: Table) -> pd.DataFrame:
    """On a day without trades, CRSP gives the midpoint of bid and ask a minus, or else writes 0.

    Under other headers a minus may as well be a slip, so it stays unless the user says otherwise.
    """
    values, reading = prices.to_numpy(), table.reading
    signed = values < 0
    is_source = any(simplify(name) in CELLS["midpoint_source"] for name in table.names)
    is_price = is_source and role_of(field) in CLOSES
    if is_price or simplify(field) in CELLS["midpoint_price"]:
        prices = prices.mask(values == 0)
    elif signed.any() and reading.options.get("price_field") != UNSIGNED:
        suspects = prices.loc[:, signed.any(axis=0)]
        if len(names := suspects.columns[_only_flips(suspects)]):
            reading.warnings.append(
                f"Negative prices of {listing(names)} lie among positive ones of their size. If a "
                f"minus marks a midpoint, give {advice('price_field', UNSIGNED)}."
            )
        return prices
    if not signed.any():
        return prices
    reading.warnings.append(
        f"Read {signed.sum():,} negative prices as midpoints of the bid and the ask, without their "
        f"minus: {listing(prices.columns[signed.any(axis=0)])}."
    )
    return prices.abs()


def _only_flips(prices: pd.DataFrame) -> np.ndarray:
    filled = prices.ffill()
    steps = (filled / filled.shift())[filled * filled.shift() < 0].abs()
    is_smooth = (steps.min() > 0.8) & (steps.max() < 1.25)
    return (is_smooth & (prices.abs().min() > 1) & (prices.abs().nunique() > 2)).to_numpy()


def split_ratios(table: Table, position: int) -> np.ndarray:
    """Numbers, where a cell such as 3:2 or 3-for-2 is 1.5."""
    column = table.columns[position]
    if (marks := column.matches(_RATIO)).any():
        pairs = [re.findall(_RATIO, cell)[0] for cell in column[np.flatnonzero(marks)].strings()]
        plain = table.with_column(position, column.emptied(marks))
        values = read_numbers(plain, [position])[position].copy()
        values[marks] = [float(new) / float(old) if float(old) else -1 for new, old in pairs]
        return values
    return read_numbers(table, [position])[position].copy()


def splits_by_row(
    table: Table, position: int, dates: pd.Index | pd.Series, tickers: object
) -> tuple[np.ndarray, bool]:
    """New shares per old one on each row, and whether the column is a cumulative factor.

    A dated split stands alone among ones or blanks; a cumulative factor lasts.
    """
    values = split_ratios(table, position)
    rows = pd.DataFrame({"date": dates, "ticker": tickers, "factor": values})
    if not ((values > 0) & (values != 1)).any():
        return values, False
    rows = rows[rows["factor"] > 0].sort_values("date", kind="stable")
    factors, stocks = rows["factor"], rows.groupby("ticker")["factor"]
    before, after = stocks.shift()[factors != 1], stocks.shift(-1)[factors != 1]
    if position == table.first("split"):
        is_factor = (values > 0).all() and (factors == stocks.shift())[factors != 1].any()
        is_factor = (
            is_factor
            and len(factors) > 2 * rows["ticker"].nunique()
            and table.first(*CLOSES) is not None
        )
    else:
        is_factor = not ((before == 1) & (after == 1)).all()
    if not is_factor:
        return values, False
    ratios = (stocks.shift() / factors).reindex(range(len(table))).round(9).to_numpy()
    return (1 / ratios if position == table.first("split_multiplier") else ratios), True


def split_adjusted(
    prices: pd.DataFrame, table: Table, dates: pd.DatetimeIndex, tickers: object
) -> pd.DataFrame:
    """Adjust traded closes by the file's cumulative factor. Of dated splits, only warn."""
    reading, at = table.reading, table.first(*SPLIT_ROLES)
    wanted = reading.options.get("price_field")
    if at is None or wanted not in (None, SPLIT_ADJUSTED, UNSIGNED):
        return prices
    ratios, is_factor = splits_by_row(table, at, dates, tickers)
    events = pd.DataFrame({"date": dates, "ticker": tickers, "ratio": ratios})
    events = events[(ratios > 0) & (ratios != 1)].drop_duplicates(["date", "ticker"])
    if events.empty:
        return prices
    steps = events.pivot(index="date", columns="ticker", values="ratio").reindex(prices.index)
    steps, name, shown = steps.fillna(1.0), table.names[at], listing(steps.columns, 5)
    power = _direction(prices[steps.columns], steps)
    if not power:
        reading.notes.append(
            f"The prices do not jump at the splits in {name!r}: they are adjusted."
        )
        return prices
    if not (is_factor or wanted == SPLIT_ADJUSTED):
        reading.warnings.append(
            f"The prices are as traded, and {name!r} shows splits of {shown}. Give the file as the "
            f"corporate actions too, or adjust them with {advice('price_field', SPLIT_ADJUSTED)}."
        )
        return prices
    traded = advice("price_field", reading.facts.get("field", "close"))
    (reading.notes if wanted else reading.warnings).append(
        f"Adjusted {shown} for the splits in {name!r}; for traded prices give {traded}."
    )
    later = steps.iloc[::-1].cumprod().iloc[::-1].shift(-1, fill_value=1.0)
    return prices / later.reindex(columns=prices.columns, fill_value=1.0) ** power


def _direction(prices: pd.DataFrame, steps: pd.DataFrame) -> int:
    """1 if prices fall by the large steps, -1 if the steps are upside down, 0 if they are gone."""
    moves, sizes = np.log(prices.where(prices > 0).ffill()).diff(), np.log(steps)
    return min((1, -1, 0), key=lambda n: (moves + n * sizes).abs()[sizes.abs() > 0.15].sum().sum())
