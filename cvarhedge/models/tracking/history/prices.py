"""Prices, members and weights, as they were known on each day."""

from __future__ import annotations

from datetime import date
from functools import cached_property, partial

import numpy as np
import pandas as pd

from cvarhedge import data
from cvarhedge.checks import check_date
from cvarhedge.data.missing import MAX_FILL
from cvarhedge.display import number
from cvarhedge.errors import DataError, InfeasibleError, listing, warn
from cvarhedge.market.calendar import frequency, spell_rows
from cvarhedge.models.labels import per_label_bounds
from cvarhedge.models.portfolio import Portfolio
from cvarhedge.models.tracking.fund import Fund, Mask
from cvarhedge.models.tracking.history.actions import Actions
from cvarhedge.models.tracking.history.weights import IndexWeights, Weights, weight_rows
from cvarhedge.models.tracking.inputs import FEWEST_DAYS, IndexPrices, aligned, calendar_days
from cvarhedge.models.tracking.mandate import TrackerMandate
from cvarhedge.models.tracking.restating import restated
from cvarhedge.models.tracking.risk.benchmark import Benchmark
from cvarhedge.models.tracking.risk.factors import fit_factors, supplied_factors
from cvarhedge.risk import Array

Day = str | date | None


class History:
    """Days are the rows on which the index has a price. No answer about a row uses a later one."""

    def __init__(
        self,
        stocks: pd.DataFrame,
        index: IndexPrices | None,
        membership: pd.DataFrame | None = None,
        weights: IndexWeights | None = None,
        actions: pd.DataFrame | None = None,
        undated: Day = None,
    ) -> None:
        """Weights without a date are those of the day ``undated``, by default the last."""
        self.has_index, self.has_membership = index is not None, membership is not None
        if weights is not None and membership is not None:
            raise DataError("index_weights name the members: leave out membership.")
        if index is None and weights is not None:
            stocks = pd.DataFrame(stocks).dropna(how="all")
            index = pd.Series(1.0, stocks.index, name="the index")
        stocks, given = aligned(stocks, index)
        if not isinstance(given.index, pd.DatetimeIndex):
            raise DataError("The prices must be indexed by date.")
        level = given.where(np.isfinite(given)).astype(float).to_frame()
        self.index = data.price_column(level, given.name)
        self.dates, self.tickers = self.index.index, stocks.columns
        self.days, self.frequency = calendar_days(self.dates), frequency(self.dates)
        prices = stocks.loc[self.dates].to_numpy(float)
        self.traded: Mask = np.isfinite(prices) & (prices > 0)
        """Days by stocks: whether there was a price. Without one a stock counts as halted."""
        self.marks = np.array(
            pd.DataFrame(prices).where(self.traded).ffill().fillna(0.0), order="C"
        )
        """The latest price, and zero before the first."""
        self.actions = Actions(actions, self.dates, self.tickers, self.marks, self.traded)
        self.weights = None if weights is None else self._weights(weight_rows(weights), undated)
        self.members: Mask = np.ones_like(self.traded)
        if self.weights is not None:
            self.members = self.weights.by_day > 0
        elif membership is not None:
            self.members = self._members(membership)
        self.adjusted, self._seen = self.actions.adjusted(self.marks, self.traded)
        """What a holder's money grew to, by day; the marks, where there are no actions."""
        if self.weights is None:
            self.actions.pass_on(self.members)
        seen = pd.DataFrame(np.where(self._seen, 1.0, np.nan))
        self._usable = seen.ffill(limit=MAX_FILL).notna().to_numpy()

    @cached_property
    def all_stocks(self) -> Portfolio:
        """With nothing held."""
        return Portfolio(self.tickers)

    def complete(self, row: int, window: int) -> Mask:
        """The stocks with prices throughout the window that ends on ``row``, short gaps aside."""
        return self._usable[row + 1 - window : row + 1].all(axis=0)

    def admitted(self, row: int, window: int) -> Mask:
        """The stocks that may be bought on ``row``."""
        return self.complete(row, window) & self.members[row] & self.traded[row]

    def window(self, row: int, window: int, chosen: Mask) -> tuple[pd.DataFrame, pd.Series]:
        """The chosen stocks and the index, over the window that ends on ``row``."""
        rows = slice(max(row + 1 - window, 0), row + 1)
        stocks = pd.DataFrame(self.adjusted[rows, chosen], self.dates[rows], self.tickers[chosen])
        return stocks, self.index.iloc[rows]

    def tracked(self, row: int, window: int, chosen: Mask) -> tuple[pd.DataFrame, pd.Series]:
        """That window as a fit needs it: without gaps, and with the index's leavers taken out."""
        if self.weights is not None:
            return self._replayed(row, window, chosen)
        rows, first = slice(row + 1 - window, row + 1), self.members.any(axis=1).argmax()
        members, usable = self.members[np.arange(row + 1)[rows].clip(min=first)], self._usable[rows]
        for old, new in self.actions.renames(row):
            members[:, new], members[:, old] = members[:, new] | members[:, old], False
        seen = chosen | (members & usable).any(axis=0)
        if usable[:, chosen].all() and not (seen & members.any(axis=0) & ~members[-1]).any():
            return self.window(row, window, chosen)
        stocks, index = self.window(row, window, seen)
        stocks, index = restated(stocks.where(usable[:, seen]), index, members[:, seen])
        return stocks.loc[:, chosen[seen]], index

    def benchmark(self, row: int, mandate: TrackerMandate, chosen: Mask) -> Benchmark | None:
        """The index's weights on ``row``, and the risk of the chosen, who include its members."""
        if self.weights is None:
            return None
        returns, market = self._returns(row, mandate.window)
        lag = self.weights.lag_variance(row, returns - market[:, None])
        weights, returns = self.weights.by_day[row, chosen], returns[:, chosen]
        if (model := mandate.risk_model) is None:
            factors = fit_factors(returns, market, weights)
        else:
            known = self.dates[row], self.tickers[chosen], weights, self.frequency.per_year
            factors = supplied_factors(model, *known)
        sectors = partial(self.weights.sectors, row)
        return Benchmark(weights, returns, market, factors, lag, mandate.scenario_model, sectors)

    def new_fund(self, row: int, mandate: TrackerMandate, chosen: Mask) -> Fund:
        """A fund with no holdings, which may buy the chosen stocks on ``row``."""
        if not chosen.any():
            raise InfeasibleError("No member of the index has a price and a full window.")
        lower, upper = (b[chosen] for b in per_label_bounds(mandate.bounds, self.tickers, (0, 1)))
        prices = self.tracked(row, mandate.window, chosen)
        return Fund(*prices, (lower, upper), universe=self.tickers, date=self.dates[row])

    def rows(self, window: int, start: Day, end: Day, *, more: int) -> range:
        """The rows from ``start`` to ``end`` with a window behind them; over ``more`` of them."""
        if self.weights is not None:  # a factor model makes do with what there is
            window = min(window, self.frequency.per_year + 1 if start is None else FEWEST_DAYS)
        first = max(window - 1, int(self.members.any(axis=1).argmax()))
        if start is not None:
            first = max(first, int(self.dates.searchsorted(self._day(start, "start"))))
        rows = range(first, self.days_up_to(end, "end"))
        if len(rows) <= more:
            raise DataError(
                f"Too little history: this needs a window of {self.spell(window)} and {more:,} "
                f"more after it, but has {self.spell(rows.stop)} of prices, of which "
                f"{max(len(rows) - 1, 0):,} follow the first that can be fitted."
            )
        return rows

    def days_up_to(self, day: Day, name: str) -> int:
        """The number of rows up to and including ``day``; all of them for None."""
        if day is None:
            return len(self.dates)
        return int(self.dates.searchsorted(self._day(day, name) + pd.Timedelta(days=1)))

    def spell(self, rows: int) -> str:
        """So many rows, for a message."""
        return spell_rows(rows, self.dates)

    def warn_of_gaps(self, rows: range, window: int) -> None:
        """Name, once for a whole run, the stocks that missing prices touch."""
        if self.weights is not None:
            unpriced = (self.weights.by_day * ~self.traded)[rows.start : rows.stop]
            if unpriced.any():
                warn(
                    f"Members without a price cannot be bought, and count as active risk: "
                    f"{listing(self.tickers[unpriced.any(axis=0)], 30)} (up to "
                    f"{unpriced.sum(axis=1).max():.2%} of the index)."
                )
        elif (broken := ~self._seen[rows.start + 1 - window : rows.stop].all(axis=0)).any():
            warn(
                f"{broken.sum()} of {len(self.tickers)} stocks lack some prices: "
                f"{listing(self.tickers[broken], 30)}. Gaps of up to {self.spell(MAX_FILL)} are "
                "filled forward; a stock is bought only on a day it trades, with a full window "
                "behind it."
            )

    def _returns(self, row: int, window: int) -> tuple[Array, Array]:
        """Of each stock, NaN where unknown; and of the index at its weights on ``row``."""
        assert self.weights is not None
        rows, weights = slice(max(row + 1 - window, 0), row + 1), self.weights.by_day[row]
        prices = np.where(self._seen[rows], self.adjusted[rows], np.nan)
        returns = prices[1:] / prices[:-1] - 1
        known = ~np.isnan(returns) @ weights
        return returns, np.nan_to_num(returns) @ weights / np.where(known > 0, known, 1.0)

    def _replayed(self, row: int, window: int, chosen: Mask) -> tuple[pd.DataFrame, pd.Series]:
        """The past of today's index: where a stock has no return, it takes that of the rest."""
        assert self.weights is not None
        returns, market = self._returns(row, window)
        growth = 1 + np.where(np.isnan(returns), market[:, None], returns)[:, chosen]
        paths = np.vstack([np.ones(chosen.sum()), growth.cumprod(axis=0)])
        paths, dates = paths / paths[-1], self.dates[row + 1 - len(paths) : row + 1]
        index = pd.Series(paths @ self.weights.by_day[row, chosen], dates, name=self.index.name)
        return pd.DataFrame(paths, dates, self.tickers[chosen]), index

    def _weights(self, rows: pd.DataFrame, undated: Day) -> Weights:
        """Members without prices join the tickers. An index that was not given is worked out."""
        day = self.days[max(self.days_up_to(undated, "as_of") - 1, 0)]
        rows = rows.assign(date=rows.date.fillna(day), ticker=self.actions.aliases.of(rows.ticker))
        if len(absent := pd.Index(rows.ticker.unique()).difference(self.tickers)):
            self.tickers, more = self.tickers.append(absent), ((0, 0), (0, len(absent)))
            self.marks, self.traded = np.pad(self.marks, more), np.pad(self.traded, more)
        weights = Weights(rows, self.dates, self.tickers, self.marks, self.actions)
        if not self.has_index:
            self.index = self.index * 100 * np.cumprod(weights.growth + weights.income)
        return weights

    def _day(self, given: Day, name: str) -> pd.Timestamp:
        return pd.Timestamp(check_date(name, given).date(), tz=self.dates.tz)

    def _members(self, membership: pd.DataFrame) -> Mask:
        if not isinstance(membership, pd.DataFrame) or {"date", "ticker"} - set(membership):
            raise DataError("membership must be a table with the columns date and ticker.")
        membership = membership.assign(ticker=self.actions.aliases.of(membership.ticker))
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
