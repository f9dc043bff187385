"""Putting a replay's inputs on one calendar, and finding the days on which notes can be issued."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cvarhedge.backtest.notes import forecasts
from cvarhedge.backtest.notes.futures import held_contract
from cvarhedge.backtest.notes.history import HEDGES, History
from cvarhedge.backtest.notes.inputs import rates, volatilities
from cvarhedge.backtest.notes.strategies import Rules
from cvarhedge.checks import TRADING_DAYS, check_choice
from cvarhedge.display import number
from cvarhedge.errors import DataError, listing
from cvarhedge.instruments import Autocallable, checks
from cvarhedge.market.calendar import Day
from cvarhedge.risk import Array
from cvarhedge.scenarios.options.history import OptionHistory

_FEWEST_SCENARIOS = 126
_RESPONSE = ["sigma", "omega", "alpha", "gamma", "persistence"]


class Assembly:
    """A table by the index's days, to which each input adds its columns."""

    def __init__(self, index: pd.Series, rate: float | pd.Series, dividend: float) -> None:
        self._index, self._dividend = index, dividend
        self._table = pd.DataFrame({"index": index.pct_change(), "rate": rates(rate, index.index)})
        # What a note needs on its first day, and for each the days on which it is there.
        self._ready = {"rate": self._table["rate"].notna()}
        self._last = index.index[-1]

    def has(self, hedge: str) -> bool:
        return hedge in self._table

    def add_volatility(
        self, model: str, window: int | None, given: float | pd.Series | None
    ) -> None:
        check_choice("model", model, list(forecasts.MODELS))
        if given is None:
            self._table["volatility"] = forecasts.marking_volatility(self._index, model, window)
        elif isinstance(given, pd.Series | pd.DataFrame):
            self._table["volatility"] = quoted = volatilities(given, self._index.index)
            self._last = min(self._last, quoted.last_valid_index())
        else:
            self._table["volatility"] = checks.volatility(given, "volatility")
        needed = "volatility_window" if given is None else "volatility"
        self._ready[needed] = self._table["volatility"].notna()

    def add_chains(self, chains: OptionHistory) -> None:
        if len(chains.underlyings) > 1:
            raise DataError(
                f"chains must be of the index alone; got {listing(chains.underlyings)}."
            )
        if len(quoted := chains.dates.intersection(self._index.index)) < 2:
            raise DataError("chains and the index have fewer than two dates in common.")
        if abs((ratio := chains.surface(quoted[0]).spot / self._index[quoted[0]]) - 1) > 0.2:
            raise DataError(f"chains are on {ratio:.3g} times the index: they are not on it.")
        self._table["volatility"], self._last = np.nan, quoted[-1]
        self._ready["chains"] = self._table.index.to_series() >= quoted[0]

    def add_futures(self, futures: pd.Series | pd.DataFrame, expiry_rule: str | None) -> None:
        held = held_contract(futures, self._index, expiry_rule)
        self._add_hedge("futures", held["gain"], 2.0 * held["rolls"])

    def add_tracker(self, fund: pd.DataFrame, adjusted: bool) -> None:
        gain = fund["gain"] - (self._dividend / TRADING_DAYS if adjusted else 0.0)
        self._add_hedge("tracker", gain, fund["turnover"])

    def add_scenarios(self, rules: Rules) -> None:
        table = self._table
        table["scale"] = forecasts.daily_scale(self._index)
        usable = table.filter(HEDGES).notna().all(axis=1) & table["scale"].shift().notna()
        if (fewest := min(_FEWEST_SCENARIOS, rules.window)) < 2 * rules.step:
            raise DataError(f"step must be at most {fewest // 2} days for the two-stage strategy.")
        self._ready[f"{fewest} days of scenarios"] = usable.cumsum() >= fewest
        if rules.volatility_response:
            table[_RESPONSE] = forecasts.shock_response(self._index, rules.window)[_RESPONSE]
            self._ready["window"] = table["sigma"].notna()

    def _add_hedge(self, name: str, gain: pd.Series, upkeep: pd.Series) -> None:
        self._table[name], self._table[f"{name} upkeep"] = gain, upkeep
        self._ready[name] = self._table[name].shift(-1).notna()
        self._last = min(self._last, gain.index[-1])

    def history(self) -> History:
        """The days up to the last that every input has."""
        table = self._table.loc[: self._last]

        def columns(*names: str) -> Array:
            return table.reindex(columns=list(names)).to_numpy(dtype=float)

        return History(
            dates=table.index,
            closes=self._index.loc[: self._last].to_numpy(),
            gains=columns(*HEDGES),
            upkeep=columns(*(f"{name} upkeep" for name in HEDGES)),
            rate=table["rate"].to_numpy(),
            dividend=self._dividend,
            volatility=table["volatility"].to_numpy(),
            scale=columns("scale")[:, 0],
            response=columns(*_RESPONSE),
        )

    def issue_days(
        self, note: Autocallable, months: int, start: Day | None, end: Day | None
    ) -> list[int]:
        """The note's own issue date, or first closes of months whose first observation is seen."""
        ready = pd.DataFrame(self._ready).loc[: self._last].iloc[:-1]
        dates, possible = ready.index, ready.all(axis=1).to_numpy()
        if note.issue is not None:
            if start is not None or end is not None:
                raise DataError("give issue for one note, or start and end for many; not both.")
            if (issue := pd.Timestamp(note.issue)) not in dates:
                raise DataError(f"issue, {note.issue}, is not a trading day inside the data.")
            if not possible[day := dates.get_loc(issue)]:
                lacking = ready.iloc[day].idxmin()
                raise DataError(f"issue, {note.issue}, is too early for the {lacking}.")
            return [day]
        month = (12 * dates.year + dates.month).to_numpy()
        wanted = possible & (np.diff(month, prepend=month[:1] - 1) > 0)
        wanted &= np.arange(len(dates)) + round(TRADING_DAYS * note.observations[0]) <= len(dates)  # type: ignore[operator, arg-type]
        if start is not None:
            wanted &= dates >= pd.Timestamp(checks.date(start, "start"))
        if end is not None:
            wanted &= dates <= pd.Timestamp(checks.date(end, "end"))
        if not wanted.any():
            earliest = f"from {number(dates[possible][0])}" if possible.any() else "on no day"
            raise DataError(
                f"No note can be issued: the inputs are ready {earliest}, the first observation "
                f"must come by {number(self._last)}, and issues lie between start and end."
            )
        return np.flatnonzero(wanted)[::months].tolist()
