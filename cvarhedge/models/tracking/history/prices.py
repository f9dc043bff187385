"""Prices and index membership, as they were known on each day."""

from __future__ import annotations

from datetime import date

import numpy as np
import pandas as pd

from cvarhedge import data
from cvarhedge.checks import check_date
from cvarhedge.data.missing import MAX_FILL
from cvarhedge.display import number
from cvarhedge.errors import DataError, InfeasibleError, listing, warn
from cvarhedge.market.calendar import frequency
from cvarhedge.models.labels import per_label_bounds
from cvarhedge.models.tracking.fund import Fund, Mask
from cvarhedge.models.tracking.inputs import IndexPrices, aligned
from cvarhedge.models.tracking.mandate import TrackerMandate
from cvarhedge.models.tracking.restating import restated

Day = str | date | None


class History:
    """Days are the rows on which the index has a price. No answer about a row uses a later one."""

    def __init__(
        self, stocks: pd.DataFrame, index: IndexPrices, membership: pd.DataFrame | None = None
    ) -> None:
        stocks, index = aligned(stocks, index)
        if not isinstance(index.index, pd.DatetimeIndex):
            raise DataError("The prices must be indexed by date.")
        level = index.where(np.isfinite(index)).astype(float).to_frame()
        self.index = data.price_column(level, index.name)
        self.dates, self.tickers = self.index.index, stocks.columns
        self.frequency = frequency(self.dates)
        prices = stocks.loc[self.dates].to_numpy(float)
        self.traded: Mask = np.isfinite(prices) & (prices > 0)
        """Days by stocks: whether there was a price. Without one a stock counts as halted."""
        observed = pd.DataFrame(np.where(self.traded, prices, np.nan))
        self.marks = np.ascontiguousarray(observed.ffill().fillna(0.0))
        """The latest price, and zero before the first."""
        self._usable = observed.ffill(limit=MAX_FILL).notna().to_numpy()
        self.has_membership = membership is not None
        self.members: Mask = np.ones_like(self.traded)
        if membership is not None:
            self.members = self._members(membership)

    def complete(self, row: int, window: int) -> Mask:
        """The stocks with prices throughout the window that ends on ``row``, short gaps aside."""
        return self._usable[row + 1 - window : row + 1].all(axis=0)

    def admitted(self, row: int, window: int) -> Mask:
        """The stocks that may be bought on ``row``."""
        return self.complete(row, window) & self.members[row] & self.traded[row]

    def window(self, row: int, window: int, chosen: Mask) -> tuple[pd.DataFrame, pd.Series]:
        """The chosen stocks and the index, over the window that ends on ``row``."""
        rows = slice(row + 1 - window, row + 1)
        stocks = pd.DataFrame(self.marks[rows, chosen], self.dates[rows], self.tickers[chosen])
        return stocks, self.index.iloc[rows]

    def tracked(self, row: int, window: int, chosen: Mask) -> tuple[pd.DataFrame, pd.Series]:
        """That window as a fit needs it: without gaps, and with the index's leavers taken out."""
        rows, first = slice(row + 1 - window, row + 1), self.members.any(axis=1).argmax()
        members, usable = self.members[np.arange(row + 1)[rows].clip(min=first)], self._usable[rows]
        seen = chosen | (members & usable).any(axis=0)
        if usable[:, chosen].all() and not (seen & members.any(axis=0) & ~members[-1]).any():
            return self.window(row, window, chosen)
        stocks, index = self.window(row, window, seen)
        stocks, index = restated(stocks.where(usable[:, seen]), index, members[:, seen])
        return stocks.loc[:, chosen[seen]], index

    def new_fund(self, row: int, mandate: TrackerMandate, chosen: Mask) -> Fund:
        """A fund with no holdings, which may buy the chosen stocks on ``row``."""
        if not chosen.any():
            raise InfeasibleError("No member of the index has a price and a full window.")
        lower, upper = (b[chosen] for b in per_label_bounds(mandate.bounds, self.tickers, (0, 1)))
        prices = self.tracked(row, mandate.window, chosen)
        return Fund(*prices, (lower, upper), universe=self.tickers, date=self.dates[row])

    def rows(self, window: int, start: Day, end: Day, *, more: int) -> range:
        """The rows from ``start`` to ``end`` with a window behind them; over ``more`` of them."""
        first = max(window - 1, int(self.members.any(axis=1).argmax()))
        if start is not None:
            first = max(first, int(self.dates.searchsorted(self._day(start, "start"))))
        rows = range(first, self.days_up_to(end, "end"))
        if len(rows) <= more:
            raise DataError(
                f"Too little history: this needs a window of {window:,} days and {more:,} more "
                f"after it, but has {rows.stop:,} days of prices, of which "
                f"{max(len(rows) - 1, 0):,} follow the first day that can be fitted."
            )
        return rows

    def days_up_to(self, day: Day, name: str) -> int:
        """The number of rows up to and including ``day``; all of them for None."""
        if day is None:
            return len(self.dates)
        return int(self.dates.searchsorted(self._day(day, name) + pd.Timedelta(days=1)))

    def warn_of_gaps(self, rows: range, window: int) -> None:
        """Name, once for a whole run, the stocks that missing prices touch."""
        broken = ~self.traded[rows.start + 1 - window : rows.stop].all(axis=0)
        if broken.any():
            warn(
                f"{broken.sum()} of {len(self.tickers)} stocks lack some prices: "
                f"{listing(self.tickers[broken], 30)}. Gaps of up to {MAX_FILL} days are filled "
                "forward; a stock is bought only on a day it trades, with a full window behind it."
            )

    def _day(self, given: Day, name: str) -> pd.Timestamp:
        return pd.Timestamp(check_date(name, given).date(), tz=self.dates.tz)

    def _members(self, membership: pd.DataFrame) -> Mask:
        if not isinstance(membership, pd.DataFrame) or {"date", "ticker"} - set(membership):
            raise DataError("membership must be a table with the columns date and ticker.")
        members, unpriced = np.zeros_like(self.traded), dict[str, None]()
        lists = {self._day(d, "membership"): t for d, t in membership.groupby("date").ticker}
        for day, tickers in sorted(lists.items()):
            if (row := self.dates.searchsorted(day)) < len(members):
                members[row:] = self.tickers.isin(tickers)
                unpriced |= dict.fromkeys(tickers[~tickers.isin(self.tickers)])
        if not members.any():
            raise DataError(
                f"membership lists none of the stocks by {number(self.dates[-1])}: it has "
                f"{listing(membership.ticker, 3)}, and the prices have {listing(self.tickers, 3)}."
            )
        if unpriced:
            warn(
                f"{len(unpriced)} members have no prices and are never held: {listing(unpriced)}. "
                "If they are the ones that failed, the results flatter the tracker."
            )
        return members
