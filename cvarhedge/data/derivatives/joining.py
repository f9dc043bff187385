"""One chain from several files or tables."""

import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from cvarhedge.data.derivatives.series import KEYS
from cvarhedge.data.derivatives.sides import QUOTES
from cvarhedge.data.reading import Reading
from cvarhedge.data.tables.days import candidates
from cvarhedge.data.tables.repeats import merge_repeats
from cvarhedge.errors import DataError, listing
from cvarhedge.market.calendar import DAYS_A_YEAR

#: A chain's standard columns, in order.
ROLES = (*KEYS[:4], *QUOTES, "volume", "open_interest", "underlying", "root")
_YEAR = pd.Timedelta(days=DAYS_A_YEAR)


@dataclass(frozen=True)
class Quotes:
    """A chain, and the columns that together tell each quote from every other."""

    frame: pd.DataFrame
    keys: list[str]


def join_chains(parts: list[tuple[Quotes, Reading]], what: str = "file") -> pd.DataFrame:
    """Join chains, oldest first. Those that may be of different expiries are not run together."""
    chain = parts[0][0].frame if len(parts) == 1 else _merged(parts, what)
    chain = chain[[*(n for n in ROLES if n in chain), *(n for n in chain if n not in ROLES)]]
    if "expiry" not in chain:  # whoever needs one expiry can then see that there are several
        keys = dict.fromkeys([*(key for quotes, _ in parts for key in quotes.keys), what])
        if series := [key for key in keys if key in chain and key not in (*ROLES, "id")]:
            chain.attrs["series"] = series
    return chain


def _merged(parts: list[tuple[Quotes, Reading]], what: str) -> pd.DataFrame:
    frames = [quotes.frame for quotes, _ in parts]
    names = [f"{reading.source} {reading.facts.get('sheet', '')}".strip() for _, reading in parts]
    for role in ("date", "expiry"):
        lacking = [name for name, frame in zip(names, frames, strict=True) if role not in frame]
        if 0 < len(lacking) < len(parts):
            raise DataError(f"{listing(lacking, 3)}: no {role} is given, as it is elsewhere.")
    sources = np.repeat(np.array(names, dtype=object), [len(frame) for frame in frames])
    chain = pd.concat(frames, ignore_index=True)
    keys = [key for key in chain if any(key in quotes.keys for quotes, _ in parts)]
    if "expiry" not in chain:
        series = chain[[key for key in keys if key != "strike"]]
        if series.duplicated().sum() > series.assign(source=sources).duplicated().sum():
            chain, keys = chain.assign(**{what: sources}), [*keys, what]
            message = f"No expiry is given, so column {what!r} tells the rows apart."
            parts[0][1].warnings.append(message)
    elif "date" not in chain and chain.duplicated(keys).any() and (days := _short_dates(parts)):
        chain["date"] = pd.DatetimeIndex(days).as_unit("ns").repeat(list(map(len, frames)))
        keys = ["date", *keys]
        parts[0][1].warnings.append(f"Read six digits in each name as its date, here {days[0]}.")
    hint = f" If they are of two days, name each {what} by its date, as in 2024-01-16."
    try:
        merged, repeats = merge_repeats(chain.set_index(keys), sources.item)
    except DataError as error:
        raise DataError(f"{error}{hint * ('date' not in chain)}") from None
    if len(repeats) and "date" not in chain:
        parts[0][1].warnings.append(
            f"Merged {len(repeats):,} quotes that another {what} repeats.{hint}"
        )
    chain = merged.reset_index()[chain.columns]
    return chain.sort_values("date", kind="stable", ignore_index=True) if "date" in chain else chain


def _short_dates(parts: list[tuple[Quotes, Reading]]) -> list[date]:
    """The day in each name, such as 240116, if only one reading fits them all.

    Six digits may also be a ticker, a time or an expiry, so each must be a weekday in the year up
    to the first expiry of its file.
    """
    readings: dict[str, list[date]] = {order: [] for order in ("ymd", "dmy", "mdy")}
    for quotes, reading in parts:
        first, last = quotes.frame["expiry"].min(), quotes.frame["expiry"].max()
        runs = re.findall(r"(?<!\d)\d{6}(?!\d)", Path(reading.source).name)
        for order, days in readings.items():
            named = pd.DatetimeIndex([candidates(run).dates.get(order) for run in runs])
            fits = (
                (named > first - _YEAR)
                & (named <= first)
                & (named < last)
                & (named.day_of_week < 5)
            )
            days += list(named[fits].date) if fits.sum() == 1 else []
    whole = {tuple(days) for days in readings.values() if len(days) == len(parts)}
    return list(whole.pop()) if len(whole) == 1 else []
