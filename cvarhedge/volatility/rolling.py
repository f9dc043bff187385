"""Out-of-sample forecasts, with the model refitted as time goes by."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from cvarhedge.checks import check_count, day_text
from cvarhedge.data import in_order, in_order_as_labelled
from cvarhedge.errors import DataError, FitWarning, warn
from cvarhedge.market.calendar import Day
from cvarhedge.risk import Array
from cvarhedge.volatility import spec
from cvarhedge.volatility.estimate import estimate, law_of, warn_of_fits
from cvarhedge.volatility.fit import VolatilityFit
from cvarhedge.volatility.laws import ErrorLaw
from cvarhedge.volatility.recursions import Positions, run_forecasts
from cvarhedge.volatility.series import Returns, as_returns, name_of
from cvarhedge.volatility.spec import DAILY_DECAY, Spec


def rolling_volatility(
    returns: Returns,
    model: str = "garch",
    *,
    window: int = 750,
    dist: str = "normal",
    mean: str | None = None,
    decay: float | str = DAILY_DECAY,
    refit: int | Literal["once"] = 1,
    start: Day | int | None = None,
) -> pd.Series | pd.DataFrame:
    """Each day's volatility, forecast from the days before it: a Series, or a frame for a frame.

    Args:
        returns: A series or several, oldest first, in any unit; results are in that unit.
        model, dist, mean, decay: As in ``fit_volatility``.
        window: The days that each fit uses.
        refit: The days between fits, or ``"once"``. The variance still takes in each new return.
        start: The date of the first forecast; by default the day after the first window.

    >>> returns = np.log(ch.read_prices("sample:sp500")["close"]).diff().dropna()
    >>> ch.rolling_volatility(returns, "ewma", start="2018-12-28").round(3).tolist()
    [0.019, 0.018]
    """

    def sigma(series: Returns) -> pd.Series:
        return rolling_forecasts(
            series,
            model,
            window=window,
            dist=dist,
            mean=mean,
            decay=decay,
            refit=refit,
            start=start,
        ).sigma

    if isinstance(returns, pd.DataFrame) and returns.shape[1]:
        sigmas = pd.concat([sigma(column) for _, column in returns.items()], axis=1, sort=True)
        return in_order_as_labelled(sigmas)
    return sigma(returns)


def rolling_forecasts(
    returns: Returns,
    model: str = "garch",
    *,
    window: int = 750,
    dist: str = "normal",
    mean: str | None = None,
    decay: float | str = DAILY_DECAY,
    refit: int | Literal["once"] = 1,
    start: Day | int | None = None,
) -> RollingForecasts:
    """``rolling_volatility`` for one series, with the means, error laws and fits behind it."""
    chosen, series = Spec.checked(model, dist, mean, decay, None), as_returns(returns)
    window = check_count("window", window, chosen.fewest_days)
    first = _first_day(series, window, start)
    every = len(series) if refit == "once" else check_count("refit", refit)
    stops, values = np.arange(first, len(series) + 1, every), series.to_numpy(copy=True)
    rows = estimate(values, stops, window, chosen)
    warn_of_fits(series, stops, rows, chosen)
    means, variances = run_forecasts(values, rows, stops, window, chosen.lags)
    in_force = rows[np.arange(len(variances)) // every]
    if chosen.model == "egarch":
        stand_in = Spec("ewma", "normal", chosen.mean, DAILY_DECAY, "sample")
        ewma = estimate(values, stops, window, stand_in)
        steady = run_forecasts(values, ewma, stops, window, chosen.lags)[1]
        _rein_in(variances, steady, in_force[:, spec.MEAN_SQUARE], series.iloc[first - 1 :])
    return RollingForecasts(series, means, np.sqrt(variances), in_force, stops, window, chosen)


@dataclass(frozen=True, eq=False, repr=False)
class RollingForecasts:
    """``means`` and ``sigmas`` have an entry for each day, and then one for the day after."""

    _series: pd.Series
    means: Array
    sigmas: Array
    _rows: Array  # the estimates in force on each of those days
    _stops: Positions
    _window: int
    _spec: Spec

    @property
    def sigma(self) -> pd.Series:
        """The volatilities by the day they are for."""
        return pd.Series(self.sigmas[:-1], self._days, name=self._series.name)

    @property
    def parameters(self) -> pd.DataFrame:
        """Each day's estimates, their window's ``loglikelihood`` (GARCH only) and ``fallback``."""
        rows = self._rows[:-1]
        table = pd.DataFrame(rows[:, : len(spec.PARAMETERS)], self._days, spec.PARAMETERS)
        return table[list(self._spec.parameters)].assign(
            loglikelihood=rows[:, spec.LOGLIKELIHOOD], fallback=rows[:, spec.OUTCOME] != spec.FITTED
        )

    def law(self, positions: Positions) -> ErrorLaw:
        """The error law of these forecasts: its ``quantile(0.01)`` has a value for each."""
        return law_of(self._rows[positions], self._spec)

    def fit_before(self, position: int) -> VolatilityFit:
        """The model on the eve of forecast number ``position``; ``len(sigma)`` is the next day.

        Its residuals run from the start of the window it was fitted on to that eve.
        """
        day = self._stops[0] + range(len(self._rows))[position]
        stop = self._stops[np.searchsorted(self._stops, day, side="right") - 1]
        known = self._series.iloc[stop - self._window : day]
        return VolatilityFit._of(known, self._rows[position], self._window, self._spec)

    @property
    def _days(self) -> pd.Index:
        return self._series.index[self._stops[0] :]


def _rein_in(variances: Array, ewma: Array, usual: Array, eves: pd.Series) -> None:
    """EGARCH can feed on itself: replace a volatility ten times beyond both plain estimates."""
    runaway = variances > 100 * np.maximum(ewma, usual)
    runaway |= 100 * variances < np.minimum(ewma, usual)
    if runaway.any():
        variances[runaway] = ewma[runaway]
        warn(
            f"The EGARCH variance of {name_of(eves)} ran away on {runaway.sum()} days, first after "
            f"{day_text(eves.index[runaway.argmax()])}. EWMA with decay {DAILY_DECAY} is used on "
            "those days.",
            FitWarning,
        )


def _first_day(series: pd.Series, window: int, start: Day | int | None) -> int:
    if len(series) <= window:
        raise DataError(
            f"A window of {window} days leaves no day to forecast: {name_of(series)} has "
            f"{len(series)} returns."
        )
    if start is None:
        return window
    try:
        if isinstance(days := in_order(series).index, pd.DatetimeIndex):
            own = series.index.inferred_type == "string" and start in series.index
            day = days[series.index.get_loc(start)] if own else pd.Timestamp(str(start))
            day = day.tz_localize(None).floor("D" if days.is_normalized else "us")
            first = int(days.searchsorted(day))
        else:
            first = int(days.searchsorted(start))
    except (TypeError, ValueError) as error:
        raise DataError(f"start must be a day of {name_of(series)}; got {start!r}.") from error
    if not window <= first < len(series):
        raise DataError(
            f"With a window of {window} days, start must lie between "
            f"{day_text(series.index[window])} and {day_text(series.index[-1])}; got {start}."
        )
    return first
