"""What may happen to every chain over the next horizon, and what each contract then gains."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cvarhedge.market.calendar import Calendar, years_between
from cvarhedge.market.contracts import distances, signs, values
from cvarhedge.risk import Array
from cvarhedge.scenarios.options.modelled import usual_weights
from cvarhedge.scenarios.options.observed import SHAPES, Place
from cvarhedge.scenarios.options.prospect import Prospect, prospect_of
from cvarhedge.scenarios.options.record import Record
from cvarhedge.scenarios.options.windows import Windows, deviation, followed, windows_of

# Returns in implied deviations, each with a factor on volatility beside its usual response.
STRESSES = ((-8, 1.0), (-5, 1.0), (-3, 1.3), (0, 1.5), (0, 0.7), (3, 1.0), (5, 1.0), (8, 1.0))
_FARTHEST = 0.7  # log return of a stress


@dataclass(frozen=True, eq=False)
class Outlook:
    """Equally likely scenarios from ``day`` on. The first underlying's past dates them all.

    Where ``windows`` is None, the scenarios are made up, as for a stress, and keep their means.
    """

    day: pd.Timestamp
    calendar: Calendar
    records: Mapping[str, Record]
    prospects: Mapping[str, Prospect]
    windows: Windows | None

    @classmethod
    def of(
        cls,
        records: Mapping[str, Record],
        day: pd.Timestamp,
        horizon: int,
        window: int,
        calendar: Calendar,
    ) -> Outlook:
        """One scenario for each of the last ``window`` horizons."""
        leader = next(iter(records.values()))
        today, prospects = leader.row(day), {}
        windows = windows_of(leader, today, horizon, window)
        for stream, (name, record) in enumerate(records.items()):
            if stream:
                paths = followed(name, record, day, windows)
            else:
                paths = windows.paths * deviation(leader.implied[today], horizon)
            prospects[name] = prospect_of(record, day, windows, paths, stream)
        return cls(day, calendar, records, prospects, windows)

    def __len__(self) -> int:
        return len(self.leader.paths)

    @property
    def leader(self) -> Prospect:
        return next(iter(self.prospects.values()))

    @property
    def horizon(self) -> int:
        return self.leader.paths.shape[1]

    @property
    def deviation(self) -> float:
        """Of the leader's log return, as its options imply."""
        return float(deviation(self.leader.volatility, self.horizon))

    @cached_property
    def closes(self) -> pd.DatetimeIndex:
        return self.calendar.between(self.day, self.calendar.after(self.day, self.horizon))

    @cached_property
    def betas(self) -> dict[str, float]:
        """Each underlying's log return for one of the leader's."""
        lead = self.leader.paths[:, -1] - self.leader.paths[:, -1].mean()
        lead /= lead @ lead or 1.0
        return {name: float(one.paths[:, -1] @ lead) for name, one in self.prospects.items()}

    def stressed(self) -> Outlook:
        """Moves larger than a few years are likely to show."""
        sizes, factors = np.array(STRESSES).T
        logs = np.clip(sizes * self.deviation, -_FARTHEST, _FARTHEST)
        return self.what_if(logs, factors, responding=True)

    def what_if(self, logs: Array, factors: Array, *, responding: bool = False) -> Outlook:
        """The leader's log returns, with factors on every volatility; the others follow by beta."""
        prospects, horizon = {}, self.horizon
        for name, prospect in self.prospects.items():
            own, weights = self.betas[name] * logs, np.outer(np.log(factors), np.eye(SHAPES)[0])
            if responding and prospect.volatility:
                x = own / deviation(prospect.volatility, horizon)
                weights += usual_weights(x, prospect.skew, horizon)
            prospects[name] = Prospect(np.outer(own, np.ones(horizon)), weights)
        return replace(self, prospects=prospects, windows=None)

    def pnl(self, contracts: pd.DataFrame) -> Array:
        """By scenario, the gain on one unit of each priced contract."""
        gains = np.empty((len(self), len(contracts)))
        for name, at in contracts.groupby("underlying").indices.items():
            gains[:, at] = self._gains(self.prospects[name], contracts.iloc[at])
        return self.centred(gains)

    def centred(self, gains: Array) -> Array:
        """Without a mean, no contract is held for the premium that it happened to earn."""
        return gains if self.windows is None else gains - gains.mean(axis=0)

    def _gains(self, prospect: Prospect, contracts: pd.DataFrame) -> Array:
        sign, years = signs(contracts), contracts["years"].to_numpy()
        place = Place(sign, distances(contracts), np.maximum(years, 1e-3))
        elapsed = years_between(self.day, self.closes[-1])
        missed, unit = prospect.missed(place), prospect.volatility * (years > elapsed)

        # A contract that expires inside the horizon settles at that day's close.
        last = self.closes.searchsorted(contracts["expiry"].fillna(self.closes[-1]), "right")
        last = np.where(years > 0, np.maximum(last, 1), last)
        logs = np.pad(prospect.paths, ((0, 0), (1, 0)))[:, last] + unit * missed.basis
        later = values(contracts, np.exp(logs), prospect.factors(place, missed), elapsed)
        gap = missed.gap * (unit * np.abs(sign) * contracts["forward"].to_numpy())
        return later + gap - values(contracts, np.ones(1), 1.0, 0.0)
