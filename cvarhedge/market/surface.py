"""Forwards, discounts and option prices at any strike and date."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvarhedge.checks import check_date
from cvarhedge.display import Chart, Layer, Result, Table, View, number
from cvarhedge.errors import DataError
from cvarhedge.market.black import Numbers
from cvarhedge.market.calendar import DAYS_A_YEAR, MONTH, Calendar, Day, years_between
from cvarhedge.market.chains import SIGNS
from cvarhedge.market.dividends import Dividends, drops
from cvarhedge.market.mixture import Mixture
from cvarhedge.risk import Array

Expiry: TypeAlias = Day | float

_SOONEST = 1e-10  # years: a volatility at expiry is its limit
_FORMATS = {"rate": ".2%", "volatility": ".2%", "inside": ".1%", "discount": ".5f"}


class Surface(Result):
    """European options on one underlying, free of butterfly and calendar arbitrage.

    ``fit_surface`` makes one. An ``expiry`` is a date, or years of 365 days from ``as_of``. Before
    the first and past the last listed expiry, the smile keeps its shape in standard deviations,
    and the rate and the carry keep their averages. Where two roots share an expiry, a date means
    its close, and ``root="SPX"`` means that root's morning settlement.

    Attributes:
        as_of: The day of the quotes.
        spot: The forward for today, which agrees with the quotes even if the chain's spot is older.
    """

    def __init__(
        self,
        series: pd.DataFrame,
        laws: Sequence[Mixture],
        quotes: pd.DataFrame,
        dividends: Dividends | None = None,
    ) -> None:
        self._dividends = {} if dividends is None else dividends
        self._series, self._laws, self._quotes = series, laws, quotes
        self.as_of: pd.Timestamp = series["date"].iloc[0]
        self._years: Array = series["years"].to_numpy()
        forwards = np.log(series["forward"].to_numpy())
        self.spot = implied_spot(series, *drops(self._dividends, self.as_of, Calendar()))
        self._growth = forwards - np.log(self.spot)
        self._interest = -np.log(series["discount"].to_numpy())

    def forward(self, expiry: Expiry, *, root: str | None = None) -> float:
        """The forward price for delivery at ``expiry``."""
        return self.spot * float(np.exp(self._along(self._growth, self._time(expiry, root))))

    def discount(self, expiry: Expiry, *, root: str | None = None) -> float:
        """Today's value of 1 paid at ``expiry``."""
        return float(np.exp(-self._along(self._interest, self._time(expiry, root))))

    def volatility(self, strike: ArrayLike, expiry: Expiry, *, root: str | None = None) -> Numbers:
        """Black's implied volatility, a yearly decimal, at one strike or an array of them."""
        years = max(self._time(expiry, root), _SOONEST)
        deviation = self._law(years).deviation(_strikes(strike) / self.forward(years))
        return _plain(deviation / np.sqrt(years))

    def price(
        self, type: ArrayLike, strike: ArrayLike, expiry: Expiry, *, root: str | None = None
    ) -> Numbers:
        """Today's price of a call (``"C"``) or a put (``"P"``). Types and strikes may be arrays."""
        years, sign = self._time(expiry, root), np.vectorize(_sign, otypes=[float])(type)
        forward = self.forward(years)
        share = self._law(years).price(sign, _strikes(strike) / forward)
        return _plain(self.discount(years) * forward * share)

    @cached_property
    def quotes(self) -> pd.DataFrame:
        """The quotes that were fitted, each with the surface's price and both volatilities."""
        rows = self._quotes[self._quotes["used"].eq(True)].sort_values(["series", "strike"])
        table = _listed(rows).assign(implied=rows["deviation"] / np.sqrt(rows["years"]))
        for years, group in table.groupby(rows["years"]):
            table.loc[group.index, "fitted"] = self.price(group["type"], group["strike"], years)
            table.loc[group.index, "volatility"] = self.volatility(group["strike"], years)
        return table

    @cached_property
    def dropped(self) -> pd.DataFrame:
        """The quotes that could not be used, by their row in the chain, each with the reason."""
        rows = self._quotes[self._quotes["problem"] != ""]
        return _listed(rows).assign(reason=rows["problem"].astype(str))

    @cached_property
    def expiries(self) -> pd.DataFrame:
        """By listed expiry: forward, discount, volatility at the money, and how well it fits."""
        series, of = self._series, self._quotes["series"]
        table = series[["expiry", "root", "forward", "discount"]].assign(
            rate=self._interest / self._years,
            volatility=[self.volatility(self.forward(years), years) for years in self._years],
            quotes=self.quotes.groupby(of).size().reindex(series.index, fill_value=0),
            inside=self._inside().groupby(of).mean(),
        )
        table.insert(1, "days", (series["expiry"] - self.as_of).dt.days)
        return _without_blanks(table).set_index("expiry")

    def to_dict(self) -> dict[str, object]:
        """The keys that ``--json`` prints."""
        return {
            "as_of": self.as_of,
            "spot": self.spot,
            "inside": self._inside().mean(),
            "expiries": self.expiries.reset_index().to_dict("records"),
            "dropped": self.dropped["reason"].value_counts(),
        }

    def __repr__(self) -> str:
        return (
            f"Surface(as_of={self.as_of:%Y-%m-%d}, spot={self.spot:g}, {len(self._laws)} expiries)"
        )

    def _law(self, years: float) -> Mixture:
        """The law of the price over its forward. Every option on it gains as the years grow."""
        later = int(self._years.searchsorted(years))
        if later in (0, len(self._laws)):
            end = min(later, len(self._laws) - 1)
            return self._laws[end].stretched(np.sqrt(years / self._years[end]))
        start, stop = self._years[later - 1 : later + 1]
        return self._laws[later - 1].towards(self._laws[later], (years - start) / (stop - start))

    def _time(self, expiry: Expiry, root: str | None = None) -> float:
        if isinstance(expiry, Real):
            if not 0 <= float(expiry) <= 200:
                raise DataError(f"expiry is a date, or years from 0 to 200; got {expiry!r}.")
            return float(expiry)
        day = check_date("expiry", expiry).normalize()
        if day < self.as_of:
            raise DataError(
                f"expiry, {day:%Y-%m-%d}, is before the quotes of {self.as_of:%Y-%m-%d}."
            )
        if root is not None:
            listed = (self._series["expiry"] == day) & (self._series["root"] == root)
            if listed.any():
                return float(self._years[listed][0])
        return years_between(self.as_of, day)

    def _along(self, logs: Array, years: float) -> float:
        beyond = max(years / self._years[-1], 1.0)
        return float(np.interp(years, [0, *self._years], [0, *logs])) * beyond

    def _inside(self) -> pd.Series:
        """For each fitted quote with two sides, 1 if the surface lies between them."""
        quotes = self.quotes.dropna(subset=["bid", "ask"])
        return quotes["fitted"].between(quotes["bid"], quotes["ask"]).astype(float)

    def _view(self) -> View:
        inside = self._inside()
        facts = {
            "Spot": number(self.spot, ",.6g"),
            "30-day volatility": f"{self.volatility(self.forward(MONTH), MONTH):.2%}",
            "Quotes fitted": f"{len(self.quotes):,}",
            **({"Inside their spread": f"{inside.mean():.1%}"} if len(inside) else {}),
            "Quotes dropped": f"{len(self.dropped):,}",
        }
        reasons = self.dropped["reason"].value_counts().rename("quotes").to_frame()
        tables = [
            Table("Expiries", self.expiries, _FORMATS, most=80),
            Table("Reasons for dropping", reasons, most=40 if len(reasons) else 0),
            Table("Quotes", self.quotes, most=0),
            Table("Dropped", self.dropped, most=0),
        ]
        return View(f"Volatility surface of {self.as_of:%Y-%m-%d}", facts, tables, self._charts())

    def _charts(self) -> list[Chart]:
        smiles, densities = [], []
        shown = {int(np.abs(self._years - years).argmin()) for years in (0.04, 0.12, 0.4, 1.0)}
        for at in sorted(shown):
            years, series = self._years[at], self._series.iloc[at]
            name, law, forward = f"{series['expiry']:%Y-%m-%d}", self._laws[at], series["forward"]
            grid = np.exp(np.linspace(-4, 2.5, 200) * law.deviation(1.0))
            quotes = self.quotes[self._quotes["series"][self.quotes.index] == series.name]
            quotes = quotes[(quotes["strike"] / forward).between(grid[0], grid[-1])]
            smiles.append(Layer("points", name, quotes["strike"], quotes["implied"]))
            fitted = law.deviation(grid) / np.sqrt(years)
            smiles.append(Layer("line", f"fit, {name}", forward * grid, fitted))
            densities.append(Layer("line", name, forward * grid, law.density(grid) / forward))
        days = self._years * DAYS_A_YEAR
        term = Layer("line", "at the money", days, self.expiries["volatility"].to_numpy())
        curve = Layer("line", "forward", days, self.expiries["forward"].to_numpy())
        return [
            Chart("Smiles", smiles, "strike", "implied volatility", percent="y"),
            Chart("Densities", densities, "price at expiry", "density"),
            Chart("Term structure", [term], "days", "implied volatility", percent="y"),
            Chart("Forwards", [curve], "days", "forward"),
        ]


def implied_spot(series: pd.DataFrame, times: Array, amounts: Array) -> float:
    """The first forward, less the carry. Options often close later than the spot that they show."""
    years, quoted = series["years"].to_numpy(), series["spot"].median()
    log_forwards = np.log(series["forward"].to_numpy() + (times < years[:, None]) @ amounts)
    if len(years) == 1 or years[0] > 0.1:
        if quoted > 0:
            return float(quoted)
        if len(years) == 1:
            return float(np.exp(log_forwards[0]))
    far = min(int(years.searchsorted(years[0] + 0.2)), len(years) - 1)
    carry = (log_forwards[far] - log_forwards[0]) / max(years[far] - years[0], 0.05)
    return float(np.exp(log_forwards[0] - carry * years[0]))


def _listed(rows: pd.DataFrame) -> pd.DataFrame:
    table = rows[["expiry", "root", "strike", "bid", "ask", "mark"]].rename_axis("row")
    table.insert(2, "type", rows["sign"].map({1.0: "C", -1.0: "P"}))
    return _without_blanks(table)


def _without_blanks(table: pd.DataFrame) -> pd.DataFrame:
    return table if (table["root"] != "").any() else table.drop(columns="root")


def _sign(kind: object) -> float:
    if (sign := SIGNS.get(str(kind).strip().upper())) is None:
        raise DataError(f"An option's type is C or P; got {kind!r}.")
    return sign


def _strikes(strike: ArrayLike) -> Array:
    try:
        strikes = np.asarray(strike, dtype=float)
    except (TypeError, ValueError):
        raise DataError(f"strike must be a number or an array of them; got {strike!r}.") from None
    if (bad := strikes[~(np.isfinite(strikes) & (strikes > 0))]).size:
        raise DataError(f"strike must be positive; got {bad[0]:g}.")
    return strikes


def _plain(values: Array) -> Numbers:
    return values if np.ndim(values) else float(values)
