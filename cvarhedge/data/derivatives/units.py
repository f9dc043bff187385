"""Numbers that are not what they seem: strikes in thousandths, prices in a coin or of the spot."""

import re

import numpy as np
import pandas as pd

from cvarhedge.data.derivatives.sides import QUOTES
from cvarhedge.data.derivatives.symbols import option_in
from cvarhedge.data.options import advice
from cvarhedge.data.tables.table import Table
from cvarhedge.data.vocabulary import CELLS, named, simplify
from cvarhedge.errors import DataError

_SERIES = ["date", "expiry", "root", "type"]
_SAMPLE = 2000  # quotes that are searched for evidence
_COIN_SYMBOL = re.compile(r"[A-Z]+(-USD)?-\w+-[\d.]+-[CP]")
_DEAREST_IN_COIN = 10  # a put is worth less than this many coins, however far in the money


def in_one_unit(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Put strikes and prices into the currency of the underlying's price."""
    reading, dearest = table.reading, max(frame[n].max() for n in QUOTES if n in frame)
    is_given = table.first("strike_x1000", "coin_price") is not None
    if not is_given and dearest > 10 * _DEAREST_IN_COIN and (frame["strike"].to_numpy() % 10).any():
        return frame
    quotes = _sample(frame)
    slope, strike = _slope(quotes), table.find("strike_x1000", "strike")
    if reading.is_given("coin_price") or _is_in_coin(quotes, slope, table):
        return _from_coin(frame, table)
    if strike is None or reading.is_given("strike"):
        return frame
    if table.find("strike_x1000") is not None or _is_thousandths(quotes, slope, table):
        report_thousandths(table, strike)
        return frame.assign(strike=frame["strike"] / 1000)
    return frame


def report_thousandths(table: Table, strike: int | None) -> None:
    """Say that the strikes of this column, or of the symbols, were divided."""
    reading, name = table.reading, "strike" if strike is None else table.names[strike]
    keep = advice("read_as", {name: "strike"})
    said = reading.notes if reading.is_given("strike_x1000") else reading.warnings
    said.append(f"The strikes are written times 1,000 and were divided; to keep them give {keep}.")


def mid_prices(frame: pd.DataFrame) -> pd.Series:
    """One price for each quote, where it has a positive one."""
    two_sided = {"bid", "ask"} <= set(frame)
    prices = (frame["bid"] + frame["ask"]) / 2 if two_sided else frame["price"]
    return prices.where(prices > 0)


def price_is_spot(frame: pd.DataFrame) -> bool:
    """Whether ``price`` is of the strikes' size and level along them, as no option's is."""
    if "price" not in frame or not frame["price"].median() >= frame["strike"].min() / 4:
        return False
    rows = frame[frame["price"] > 0].iloc[:_SAMPLE]
    series = rows.groupby(list(rows.columns.intersection(_SERIES)), dropna=False)
    spans = series[["price", "strike"]].max() - series[["price", "strike"]].min()
    is_level = spans["price"] < 0.02 * spans["strike"]
    is_large = series["price"].min() >= series["strike"].min() / 4
    telling = series["strike"].nunique() >= 3
    return bool(telling.any() and (is_level & is_large)[telling].all())


def _sample(frame: pd.DataFrame) -> pd.DataFrame:
    """Quotes by series and strike. Calls and puts may be far apart, so both ends are taken."""
    rows = frame if len(frame) <= _SAMPLE else frame.iloc[np.r_[: _SAMPLE // 2, -_SAMPLE // 2 : 0]]
    series = rows.groupby(list(rows.columns.intersection(_SERIES)), dropna=False).ngroup()
    quotes = rows.assign(series=series, mid=mid_prices(rows)).dropna(subset="mid")
    return quotes.sort_values(["series", "strike"])


def _slope(quotes: pd.DataFrame) -> float:
    """The steepest usual change of price with strike. In one unit it is near 1, or at least 0.1."""
    series, strikes, prices = (quotes[name].to_numpy() for name in ("series", "strike", "mid"))
    same = (np.diff(series) == 0) & (np.diff(strikes) > 0)
    slopes = np.abs(np.diff(prices)[same] / np.diff(strikes)[same])
    return float(np.quantile(slopes, 0.9)) if len(slopes) else np.nan


def _is_thousandths(quotes: pd.DataFrame, slope: float, table: Table) -> bool:
    strikes = quotes["strike"]
    if quotes.empty or (strikes % 10).any() or strikes.min() < 500:
        return False
    symbol = option_in(str(quotes["id"].iloc[0])) if "id" in quotes else None
    if symbol and np.isclose(1000 * symbol.strike, strikes.iloc[0]):
        return True
    if "underlying" in quotes and quotes["underlying"].notna().any():
        return bool((strikes / quotes["underlying"]).median() > 100)
    if len({simplify(name) for name in table.names} & set(CELLS["thousandths"])) > 1:
        return slope < 0.002 or (np.isnan(slope) and strikes.min() >= 100_000)
    # Far from the money slopes are as small, but no such option costs much or ends at 1 / 1000.
    return 0.0004 < slope < 0.0012 and quotes["mid"].max() > 2 and not (strikes % 500).any()


def _is_in_coin(quotes: pd.DataFrame, slope: float, table: Table) -> bool:
    strikes, prices = quotes["strike"], quotes["mid"]
    if quotes.empty or prices.max() > _DEAREST_IN_COIN or table.reading.is_given("underlying"):
        return False
    symbol = str(quotes["id"].iloc[0]) if "id" in quotes else ""
    at = table.find("quote_currency")
    if (
        at is not None
        and "root" in quotes
        and quotes["root"].iloc[0] in table.columns[at][:9].strings()
    ):
        return True
    if "underlying" in quotes:
        spot = quotes["underlying"]
        worth = (spot - strikes) * np.where(quotes["type"] == "C", 1, -1) / spot
        deep = (worth > 0.02) & (spot > 5) & (strikes < 100 * spot)
        fits = (prices > 0.5 * worth) & (prices < np.minimum(worth + 1, 0.3 * worth * spot))
        if deep.any():  # in the money, an option is worth its exercise in one unit or the other
            return bool(fits[deep].mean() > 0.8)
    if not (_COIN_SYMBOL.fullmatch(symbol) and strikes.min() > 5 and prices.median() < 1):
        return False
    if np.isnan(slope) and (at := table.find("underlying")) is not None:
        table.reading.warnings.append(
            "The prices may be quoted in the coin, and were left as they are. To convert them "
            f"give {advice('read_as', {table.names[at]: 'coin_price'})}."
        )
    return slope * strikes.median() < 2


def _from_coin(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    at = table.find("coin_price", "underlying")
    if at is None or "underlying" not in frame:
        raise DataError(
            "the option prices are quoted in the coin, and the strikes in money. Add the coin's "
            "price as a column 'underlying', or name its column with "
            f"{advice('read_as', {'HEADER': 'coin_price'})}."
        )
    names = list(frame)
    roles = (*QUOTES, "settle", "mark", "open", "high", "low")
    prices = [name for name in names if any(named([name], role) for role in roles)]
    said = table.reading.notes if table.reading.is_given("coin_price") else table.reading.warnings
    said.append(
        f"The prices are quoted in the coin and were multiplied by {table.names[at]!r}; to keep "
        f"them give {advice('read_as', {table.names[at]: 'underlying'})}."
    )
    return frame.assign(**{name: frame[name] * frame["underlying"] for name in prices})
