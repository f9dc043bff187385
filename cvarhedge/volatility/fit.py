"""One volatility model fitted to one series, and its forecasts."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cvarhedge.checks import check_count
from cvarhedge.data import in_order
from cvarhedge.display import Chart, Layer, Result, Table, View
from cvarhedge.errors import DataError
from cvarhedge.market.calendar import frequency
from cvarhedge.risk import Array
from cvarhedge.volatility import spec
from cvarhedge.volatility.estimate import estimate, law_of, warn_of_fits
from cvarhedge.volatility.laws import ErrorLaw
from cvarhedge.volatility.recursions import NORMAL_MEAN_SIZE, run_model, standardise
from cvarhedge.volatility.series import Returns, as_returns, name_of
from cvarhedge.volatility.spec import DAILY_DECAY, Spec


def fit_volatility(
    returns: Returns,
    model: str = "garch",
    *,
    dist: str = "normal",
    mean: str | None = None,
    window: int | None = None,
    decay: float | str = DAILY_DECAY,
    initial: str | None = None,
) -> VolatilityFit:
    """Fit a volatility model. A fit that fails gives a ``FitWarning`` and falls back on EWMA.

    Args:
        returns: One series, oldest first, in any unit; results are in that unit.
        model: ``sma``, ``ewma``, ``garch``, ``gjr`` or ``egarch``.
        dist: The law of the errors: ``normal``, ``t`` or ``skewt``.
        mean: ``zero`` (the default of SMA and EWMA), ``constant`` (of the others) or ``ar1``.
        window: Keep only the last so many days.
        decay: EWMA's lambda, the weight of a day beside the next; ``"rmse"`` chooses it by least
            RMSE.
        initial: Start the recursion at a ``backcast`` of the first 75 days (the GARCH default, as
            in arch) or at the ``sample``'s mean squared residual.

    >>> returns = np.log(ch.read_prices("sample:sp500")["close"]).diff().dropna()
    >>> round(ch.fit_volatility(returns, "garch", window=1000).next_sigma, 3)
    0.018
    """
    chosen, series = Spec.checked(model, dist, mean, decay, initial), as_returns(returns)
    days = (
        chosen.fewest_days if window is None else check_count("window", window, chosen.fewest_days)
    )
    if len(series) < days:
        raise DataError(f"This fit needs {days} returns; {name_of(series)} has {len(series)}.")
    series = series if window is None else series.iloc[-window:]
    stops = np.array([len(series)])
    rows = estimate(series.to_numpy(copy=True), stops, len(series), chosen)
    warn_of_fits(series, stops, rows, chosen)
    return VolatilityFit._of(series, rows[0], len(series), chosen)


@dataclass(frozen=True, eq=False)
class VolatilityFit(Result):
    """A fitted model. ``sigma`` and ``residuals`` are in sample; ``forecast`` looks ahead."""

    returns: pd.Series = field(repr=False)
    sigma: pd.Series = field(repr=False)
    """Each day's volatility, given the days before it and the fitted parameters."""
    residuals: pd.Series = field(repr=False)
    """Each day's shock divided by its volatility."""
    next_mean: float
    next_sigma: float
    _row: Array = field(repr=False)
    _spec: Spec

    @classmethod
    def _of(cls, series: pd.Series, row: Array, window: int, model: Spec) -> VolatilityFit:
        """Run estimates made on the first ``window`` days through the whole series."""
        mean, variance = run_model(series.to_numpy(copy=True), row, window, model.lags)
        used, sigma = series.iloc[model.lags :], np.sqrt(variance)
        residuals = standardise(used.to_numpy() - mean[:-1], sigma[:-1])
        return cls(
            series,
            pd.Series(sigma[:-1], used.index, name=series.name),
            pd.Series(residuals, used.index, name=series.name),
            float(mean[-1]),
            float(sigma[-1]),
            row,
            model,
        )

    @property
    def model(self) -> str:
        """The model in use: the one asked for, or ``ewma`` after a fallback."""
        stood_in = self.fallback and self._spec.model != "sma"
        return "ewma" if stood_in else self._spec.model

    @property
    def fallback(self) -> str | None:
        """Why the model asked for was not fitted: ``constant`` or ``failed``; otherwise None."""
        return (None, "constant", "failed")[int(self._row[spec.OUTCOME])]

    @property
    def parameters(self) -> pd.Series:
        """The estimates by name. EWMA's decay is ``beta``."""
        names = {*self._spec.parameters, *(["mu"] if self.fallback == "constant" else [])}
        every = pd.Series(self._row[: len(spec.PARAMETERS)], spec.PARAMETERS, name="estimate")
        return every[every.index.isin(names)]

    @property
    def law(self) -> ErrorLaw:
        """The law of the residuals: ``quantile``, ``cdf``, ``logpdf`` and ``tail_mean``."""
        return law_of(self._row, self._spec)

    @property
    def loglikelihood(self) -> float:
        """The log-likelihood of the returns, in their own unit; NaN if they are constant."""
        moving = self.sigma.to_numpy() > 0
        terms = self.law.logpdf(self.residuals[moving]) - np.log(self.sigma.to_numpy()[moving])
        return float(terms.sum()) if moving.any() else np.nan

    @property
    def persistence(self) -> float:
        """The share of a surprise in the variance (for EGARCH, its log) that lasts a day."""
        alpha, gamma, beta = self._row[[spec.ALPHA, spec.GAMMA, spec.BETA]]
        if self.model in ("sma", "egarch"):
            return float(beta) if self.model == "egarch" else 1.0
        return float(alpha + beta + (gamma * self.law.downside_variance() if gamma else 0.0))

    def forecast(self, horizon: int = 1) -> pd.Series:
        """The volatility of each of the next ``horizon`` days: the root of its expected variance.

        EGARCH has no finite expectation under t errors, so it averages over its own residuals.
        """
        days = pd.RangeIndex(1, check_count("horizon", horizon) + 1, name="days ahead")
        omega, persistence = self._row[spec.OMEGA], self.persistence
        powers = persistence ** np.arange(horizon)
        if self.model == "egarch":
            (alpha, gamma), z = self._row[[spec.ALPHA, spec.GAMMA]], self.residuals.to_numpy()
            news = omega + (alpha * (np.abs(z) - NORMAL_MEAN_SIZE) + gamma * z)
            growth = [0.0, *(np.log(np.exp(power * news).mean()) for power in powers[:-1])]
            variance = np.exp(powers * np.log(self.next_sigma**2) + np.cumsum(growth))
        else:
            variance = powers * self.next_sigma**2 + omega * (np.cumsum(powers) - powers)
        return pd.Series(np.sqrt(variance), days, name=self.returns.name)

    def to_dict(self) -> dict[str, object]:
        return {
            "model": self.model,
            "dist": self._spec.dist,
            "mean": self._spec.mean,
            "fallback": self.fallback,
            "parameters": self.parameters.to_dict(),
            "loglikelihood": self.loglikelihood,
            "persistence": self.persistence,
            "next_mean": self.next_mean,
            "next_sigma": self.next_sigma,
        }

    def _view(self) -> View:
        days = self.sigma.index
        daily = pd.DataFrame({"sigma": self.sigma, "residual": self.residuals})
        layers = [
            Layer("points", "size of the return", days, self.returns.iloc[self._spec.lags :].abs()),
            Layer("line", "volatility", days, self.sigma),
        ]
        notes = {
            "constant": "The returns are constant, so the volatility is zero.",
            "failed": f"The fit failed: these figures are from EWMA with decay {DAILY_DECAY}.",
        }
        rows = frequency(in_order(self.returns).index)
        return View(
            f"{self._spec.title} volatility of {name_of(self.returns)}",
            {
                f"Next {'day' if rows.daily else 'row'}'s volatility": f"{self.next_sigma:.5g}",
                "Persistence": f"{self.persistence:.4f}",
                "Log-likelihood": f"{self.loglikelihood:,.3f}",
                "Errors and mean": f"{self._spec.dist}, {self._spec.mean}",
                "Days" if rows.daily else "Rows": f"{len(days):,}",
            },
            [Table("Parameters", self.parameters.to_frame()), Table("Days", daily, most=0)],
            [Chart("Returns and fitted volatility", layers)],
            [*filter(None, [notes.get(self.fallback or ""), rows.note])],
        )
