"""Backtest VaR models on series or on a portfolio."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cvarhedge.checks import check_choices, check_count, excess
from cvarhedge.data import require_memory
from cvarhedge.errors import DataError, ThinTailWarning, warn
from cvarhedge.market.calendar import Day, require_daily
from cvarhedge.parallel import map_tasks
from cvarhedge.risk import confidence_levels
from cvarhedge.scenarios import ScenarioModel
from cvarhedge.validation.accuracy import forecast_errors, mean_relative_bias
from cvarhedge.validation.inputs import as_day
from cvarhedge.validation.scorecard import score, score_distribution, with_verdicts
from cvarhedge.validation.tables import in_given_order
from cvarhedge.validation.traffic_light import BASEL_DAYS, CAPITAL_DAYS, basel
from cvarhedge.validation.value_at_risk.diagnostics import diagnostics, moments
from cvarhedge.validation.value_at_risk.forecasts import MODELS, SIDES, Forecaster, Settings, Split
from cvarhedge.validation.value_at_risk.result import VarBacktest
from cvarhedge.validation.value_at_risk.returns import tested_series
from cvarhedge.validation.value_at_risk.stress import stress
from cvarhedge.volatility.spec import DAILY_DECAY, Spec

_USUAL_WINDOW, _SHORTEST_WINDOW = 750, 50


def backtest_var(
    returns: pd.DataFrame | pd.Series | ArrayLike,
    *,
    weights: Mapping[str, float] | pd.Series | None = None,
    beta: float | Sequence[float] = 0.99,
    horizon: int = 1,
    models: Sequence[str | ScenarioModel] = MODELS,
    start: Day | None = None,
    end: Day | None = None,
    window: int | None = None,
    refit: int | Literal["once"] = 20,
    dist: str = "normal",
    mean: str = "ar1",
    decay: float | str = DAILY_DECAY,
    sma_window: int = 60,
    n: int = 10_000,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
) -> VarBacktest:
    """Forecast VaR and CVaR, long and short, and test them on periods that do not overlap.

    Args:
        returns: Daily log returns. Each column of a frame is tested on its own.
        weights: Shares of capital, restored daily, that make one portfolio of the columns.
        horizon: Trading days. Over several, the GARCH models simulate paths, and SMA and EWMA scale
            by the root of time.
        models: Among ``sma``, ``ewma``, ``garch``, ``egarch``, ``gjr`` (with kernel-smoothed
            residuals), ``hs`` (historical) and ``fhs`` (filtered historical); or a
            ``ScenarioModel``.
        start, end: The first and last dates of the test.
        window: The days that each fit uses: by default 750, or as many as there are.
        refit: The days between fits; or ``"once"``, by default on all that precedes ``start``.
        dist, mean: For the GARCH fits, as in ``fit_volatility``.
        decay: As in ``fit_volatility``.
        sma_window: The days that SMA averages over.
        n: The paths that are simulated for each forecast.

    >>> returns = np.log(ch.read_prices("sample:sp500")["close"]).diff().dropna()
    >>> ch.backtest_var(returns, models=["hs"], start="2018-01-01").tests["hits"].tolist()
    [7, 5]
    """
    names, own = _named(models)
    Spec.checked("garch", dist, mean, decay, None)
    settings = Settings(
        confidence_levels(beta),
        check_count("horizon", horizon),
        None if refit == "once" else check_count("refit", refit),
        dist,
        mean,
        decay,
        check_count("sma_window", sma_window, 2),
        check_count("n", n, 100),
        check_count("seed", seed, 0),
        own,
    )
    require_memory(horizon * n, f"{n:,} paths of {horizon:,} days")
    least = max(sma_window if "sma" in names else 0, 2 * horizon)
    splits = {
        str(series.name): _split(series, start, end, window, settings.refit, least)
        for series in tested_series(returns, weights)
    }
    _check_horizon(splits, horizon)
    _warn_of_thin_tails(names, min(split.window for split in splits.values()), settings)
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
    stressed = {name: stress(r, settings.betas, horizon) for name, r in whole.items()}
    return VarBacktest(
        verdicts,
        table,
        pd.DataFrame(accuracy, verdicts.index),
        pd.DataFrame(parameters, verdicts.index),
        pd.DataFrame([moments(r) for r in whole.values()], pd.Index(whole, name="series")),
        pd.concat({name: diagnostics(r.to_numpy()) for name, r in whole.items()}, names=["series"]),
        in_given_order(pd.concat(stressed, names=["series"])),
        forecasts,
        pd.DataFrame({name: split.periods(horizon) for name, split in splits.items()}),
        settings.horizon,
        {name: split.window for name, split in splits.items()},
        settings.refit,
    )


def _named(
    models: Sequence[str | ScenarioModel],
) -> tuple[tuple[str, ...], dict[str, ScenarioModel]]:
    """The names of the models, and the user's own by name."""
    listed = [models] if isinstance(models, str | ScenarioModel) else list(models)
    names = [model.name if isinstance(model, ScenarioModel) else model for model in listed]
    own = {model.name: model for model in listed if isinstance(model, ScenarioModel)}
    if taken := [name for name in own if name in MODELS or names.count(name) > 1]:
        raise DataError(f"Two models are called {taken[0]!r}: give yours another name.")
    return check_choices("model", names, [*MODELS, *own]), own


def _test_model(
    shared: tuple[dict[str, Split], Settings], task: tuple[str, str]
) -> tuple[pd.DataFrame, Mapping[str, object], Mapping[str, object], pd.DataFrame]:
    """One model on one series: its tests, its accuracy, its last parameters and its forecasts."""
    (splits, settings), (name, model) = shared, task
    split, horizon = splits[name], settings.horizon
    forecaster, outcomes = Forecaster(model, split, settings), split.periods(horizon)
    last_year = split.periods(1).to_numpy()[-BASEL_DAYS:]
    # Forecasts are made as each period opens and, for the capital, on each of the last days.
    days = np.arange(len(split.returns) - split.first + 1)
    opening, latest = days[::horizon][: len(outcomes)], days[-CAPITAL_DAYS:]
    made = forecaster.forecast(wanted := np.union1d(opening, latest), horizon)
    tested = np.isin(wanted, opening)
    # Basel's zone counts one-day hits, whatever the horizon of the VaR that it multiplies.
    daily = made if horizon == 1 else forecaster.forecast(days[-BASEL_DAYS - 1 :], 1)
    rows, columns = {}, {}
    for (beta, side), tails in made.tails.items():
        sign, (var, cvar) = SIDES[side], tails[tested].T
        hits = excess(sign * last_year, daily.tails[beta, side][-BASEL_DAYS - 1 : -1, 0]) > 0
        at_risk = np.maximum(tails[:, 0], 0) if len(days) >= CAPITAL_DAYS else None
        light = basel(hits, beta, var=at_risk, horizon=horizon)
        rows[beta, side] = (
            {"next_var": tails[-1, 0], "next_cvar": tails[-1, 1]}
            | score(sign * outcomes.to_numpy(), var, cvar, beta, settings.seed)
            | {"zone": light.zone, "multiplier": light.multiplier, "capital": light.capital}
        )
        columns[beta, side, "var"], columns[beta, side, "cvar"] = var, cvar
    errors = forecast_errors(outcomes, sigma=made.sigma[tested])
    return (
        pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["beta", "side"])),
        {"rmse": errors.rmse, "mae": errors.mae, "mape": errors.mape}
        | score_distribution(made.pit[tested]),
        forecaster.parameters,
        pd.DataFrame(columns, outcomes.index).rename_axis(columns=["beta", "side", "measure"]),
    )


def _bias(forecasts: pd.DataFrame) -> pd.Series:
    """Each VaR's mean relative bias among the models, for the same series, beta and side."""
    rivals = forecasts.xs("var", axis=1, level="measure").T.groupby(["series", "beta", "side"])
    return pd.concat(mean_relative_bias(models.T.dropna()) for _, models in rivals)


def _split(
    returns: pd.Series,
    start: Day | None,
    end: Day | None,
    window: int | None,
    refit: int | None,
    least: int,
) -> Split:
    require_daily(returns.index, "A backtest of VaR, with its Basel zone and capital,")
    name, start = returns.name, as_day("start", start, returns.index)
    returns = returns.loc[: as_day("end", end, returns.index)]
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
    return Split(returns, first, asked or (min(first, _USUAL_WINDOW) if refit else first))


def _check_horizon(splits: dict[str, Split], horizon: int) -> None:
    for name, split in splits.items():
        if (left := len(split.returns) - split.first) < horizon:
            raise DataError(f"horizon is {horizon} days, but {name} has only {left} to test.")
        if split.window < 2 * horizon:
            raise DataError(f"window must be at least twice the horizon; it is {split.window}.")


def _warn_of_thin_tails(models: tuple[str, ...], window: int, settings: Settings) -> None:
    """A sample cannot show a loss rarer than its own worst."""
    if settings.horizon == 1:
        sizes = dict.fromkeys(["hs", "fhs", "gjr"], window)
    else:
        sizes = dict.fromkeys(["garch", "egarch", "gjr", "fhs"], settings.n)
        sizes["hs"] = window - settings.horizon + 1
    sizes |= dict.fromkeys(settings.own, settings.n)
    beta = max(settings.betas)
    thin = [f"{m} ({sizes[m]:,})" for m in models if sizes.get(m, np.inf) * (1 - beta) < 1 - 1e-9]
    if thin:
        warn(
            f"A beta of {beta:g} needs {1 / (1 - beta):,.0f} outcomes to have one in the tail. "
            f"These models have fewer, so they understate VaR and CVaR: {', '.join(thin)}.",
            ThinTailWarning,
        )
