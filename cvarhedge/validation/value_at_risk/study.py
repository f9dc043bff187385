"""Backtest VaR models on series or on a portfolio."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cvarhedge.data import require_columns
from cvarhedge.errors import DataError, listing
from cvarhedge.parallel import map_tasks
from cvarhedge.validation.accuracy import forecast_errors, mean_relative_bias
from cvarhedge.validation.inputs import aligned, as_day, choices, confidence_levels
from cvarhedge.validation.scorecard import score, score_distribution, with_verdicts
from cvarhedge.validation.tables import in_given_order
from cvarhedge.validation.traffic_light import BASEL_DAYS, CAPITAL_DAYS, basel
from cvarhedge.validation.value_at_risk.diagnostics import diagnostics, moments
from cvarhedge.validation.value_at_risk.forecasts import MODELS, SIDES, Settings, forecast
from cvarhedge.validation.value_at_risk.result import VarBacktest
from cvarhedge.volatility.series import as_returns, day_text
from cvarhedge.volatility.spec import DAILY_DECAY, Spec, check_count

_USUAL_WINDOW, _SHORTEST_WINDOW = 750, 50


@dataclass(frozen=True, eq=False)
class _Split:
    """A series whose days from position ``first`` on are the test."""

    returns: pd.Series
    first: int
    window: int


def backtest_var(
    returns: Any,
    *,
    weights: Mapping[str, float] | pd.Series | None = None,
    beta: float | Sequence[float] = 0.99,
    models: Sequence[str] = MODELS,
    start: Any = None,
    end: Any = None,
    window: int | None = None,
    refit: int | None = 20,
    dist: str = "normal",
    mean: str = "ar1",
    decay: float | str = DAILY_DECAY,
    sma_window: int = 60,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
) -> VarBacktest:
    """Forecast one-day VaR and CVaR, long and short, and test them from ``start`` to ``end``.

    ``returns`` are daily log returns. Each column of a frame is tested on its own, unless
    ``weights`` (shares of capital, restored daily) make one portfolio of them. ``models`` are among
    ``sma``, ``ewma``, ``garch``, ``egarch``, ``gjr`` (with kernel-smoothed residuals), ``hs``
    (historical) and ``fhs`` (filtered historical).

    Models are refitted every ``refit`` days on the last ``window`` (750, or as many as there are),
    or with ``refit=None`` fitted once, by default on all that precedes ``start``. ``dist`` and
    ``mean`` apply to the GARCH fits and ``decay`` to EWMA, as in ``fit_volatility``.
    """
    names = choices("model", models, MODELS)
    Spec.checked("garch", dist, mean, decay, None)
    settings = Settings(
        confidence_levels(beta),
        None if refit is None else check_count("refit", refit),
        dist,
        mean,
        decay,
        check_count("sma_window", sma_window, 2),
        check_count("seed", seed, 0),
    )
    least = sma_window if "sma" in names else 0
    splits = {
        str(series.name): _split(series, start, end, window, refit, least)
        for series in _series(returns, weights)
    }
    tasks = [(name, model) for name in splits for model in names]
    found = map_tasks(
        _test_model,
        tasks,
        shared=(splits, settings),
        workers=workers,
        scheduler=scheduler,
        label="Models",
    )
    tests, accuracy, parameters, daily = zip(*found, strict=True)
    levels = ["series", "model"]
    forecasts = in_given_order(pd.concat(daily, axis=1, keys=tasks, names=levels, sort=True), 1)
    table = in_given_order(pd.concat(tests, keys=tasks, names=levels))
    table, verdicts = with_verdicts(table.assign(mrb=_bias(forecasts)), levels)
    whole = {name: split.returns for name, split in splits.items()}
    return VarBacktest(
        verdicts,
        table,
        pd.DataFrame(accuracy, verdicts.index),
        pd.DataFrame(parameters, verdicts.index),
        pd.DataFrame([moments(r) for r in whole.values()], pd.Index(whole, name="series")),
        pd.concat({name: diagnostics(r.to_numpy()) for name, r in whole.items()}, names=["series"]),
        forecasts,
        pd.DataFrame({name: s.returns.iloc[s.first :] for name, s in splits.items()}),
        {name: split.window for name, split in splits.items()},
        settings.refit,
    )


def _test_model(
    shared: tuple[dict[str, _Split], Settings], task: tuple[str, str]
) -> tuple[pd.DataFrame, dict[str, Any], dict[str, Any], pd.DataFrame]:
    """One model on one series: its tests, its accuracy, its last parameters and its forecasts."""
    (splits, settings), (name, model) = shared, task
    split = splits[name]
    made = forecast(model, split.returns, split.first, split.window, settings)
    outcomes = split.returns.iloc[split.first :]
    rows, daily = {}, {}
    for (beta, side), tails in made.tails.items():
        losses, (var, cvar) = SIDES[side] * outcomes.to_numpy(), tails[:-1].T
        at_risk = np.maximum(tails[:, 0], 0) if len(tails) >= CAPITAL_DAYS else None
        light = basel((losses > var)[-BASEL_DAYS:], beta, var=at_risk)
        rows[beta, side] = (
            {"next_var": tails[-1, 0], "next_cvar": tails[-1, 1]}
            | score(losses, var, cvar, beta, settings.seed)
            | {"zone": light.zone, "multiplier": light.multiplier, "capital": light.capital}
        )
        daily[beta, side, "var"], daily[beta, side, "cvar"] = var, cvar
    errors = forecast_errors(outcomes, sigma=made.sigma[:-1])
    return (
        pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["beta", "side"])),
        {"rmse": errors.rmse, "mae": errors.mae, "mape": errors.mape}
        | score_distribution(made.pit),
        made.parameters,
        pd.DataFrame(daily, outcomes.index).rename_axis(columns=["beta", "side", "measure"]),
    )


def _bias(forecasts: pd.DataFrame) -> pd.Series:
    """Each VaR's mean relative bias among the models, for the same series, beta and side."""
    rivals = forecasts.xs("var", axis=1, level="measure").T.groupby(["series", "beta", "side"])
    return pd.concat(mean_relative_bias(models.T.dropna()) for _, models in rivals)


def _series(returns: Any, weights: Mapping[str, float] | pd.Series | None) -> list[pd.Series]:
    if not isinstance(returns, pd.DataFrame):
        series = as_returns(returns)
        returns = series.to_frame("series" if series.name is None else series.name)
    if returns.empty:
        raise DataError("There are no returns.")
    if returns.columns.has_duplicates:
        raise DataError(
            f"Columns repeat: {listing(returns.columns[returns.columns.duplicated()])}."
        )
    if weights is None:
        return [as_returns(column) for _, column in returns.items()]
    shares = pd.to_numeric(pd.Series(weights), errors="coerce")
    if not (shares.index.is_unique and np.isfinite(shares).all() and shares.any()):
        raise DataError("weights gives each asset one finite number, and not all of them zero.")
    require_columns(returns, shares.index)
    shares = shares[shares != 0]
    gains = np.expm1(aligned(dict(returns[shares.index].items()))) @ shares
    if gains.min() <= -1:
        raise DataError(
            f"With these weights all the capital is lost on {day_text(gains.idxmin())}. Weights "
            "are shares of capital, such as 0.6, and returns are decimals."
        )
    return [np.log1p(gains).rename("portfolio")]


def _split(
    returns: pd.Series, start: Any, end: Any, window: int | None, refit: int | None, least: int
) -> _Split:
    name, start = returns.name, as_day("start", start, returns.index)
    returns = returns.loc[: as_day("end", end, returns.index)]
    if len(returns) > 1 and returns.min() > 0:
        raise DataError(f"Every value of {name} is positive: pass log returns, not prices.")
    asked = None if window is None else check_count("window", window, _SHORTEST_WINDOW)
    needed = max(asked or _SHORTEST_WINDOW, least)
    if start is None:
        first = max(needed, asked or min(_USUAL_WINDOW, len(returns) // 2))
    elif (first := int(returns.index.searchsorted(start))) < needed:
        raise DataError(f"The models need {needed} returns before start; {name} has {first}.")
    if first >= len(returns):
        span = f"the first {first} go to fitting" if start is None else "none is in the period"
        raise DataError(f"No day is left to test: {name} has {len(returns)} returns, and {span}.")
    if returns.nunique() == 1:
        raise DataError(f"{name} never moves, so it has no risk to forecast.")
    return _Split(returns, first, asked or (min(first, _USUAL_WINDOW) if refit else first))
