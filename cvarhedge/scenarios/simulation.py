"""One call for every generator."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from inspect import signature
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cvarhedge.checks import check_choice, check_count
from cvarhedge.errors import DataError, listing, warn
from cvarhedge.scenarios.filtered import Filtered
from cvarhedge.scenarios.historical import Bootstrap, Historical
from cvarhedge.scenarios.implied import Implied, days_to_expiry, is_density
from cvarhedge.scenarios.model import ScenarioModel
from cvarhedge.scenarios.monte_carlo import Brownian, Covariance, Drift, Normal, Student
from cvarhedge.scenarios.request import History, Request, as_history
from cvarhedge.scenarios.scenario_set import Contents, ScenarioSet, adopt, as_json
from cvarhedge.scenarios.stress import Stress, mix_in
from cvarhedge.volatility.spec import GARCH_MODELS

if TYPE_CHECKING:
    from cvarhedge.implied.fitted_law import FittedLaw

# Each name's model, which takes its own options as keywords.
GENERATORS: dict[str, Callable[..., ScenarioModel]] = {
    "historical": Historical,
    "bootstrap": Bootstrap,
    **{model: partial(Filtered, model) for model in ("ewma", *GARCH_MODELS)},
    "normal": Normal,
    "t": Student,
    "gbm": Brownian,
}


def simulate(
    returns: History | FittedLaw | None = None,
    model: str | ScenarioModel | None = None,
    *,
    horizon: int | None = None,
    n: int | None = None,
    seed: int = 0,
    window: int | None = None,
    paths: bool = False,
    stress: Stress | Sequence[Stress] = (),
    dist: str | None = None,
    mean: str | None = None,
    decay: float | str | None = None,
    block: int | None = None,
    covariance: Covariance | None = None,
    nu: float | None = None,
    drift: Drift | None = None,
    trading_days: int | None = None,
    sobol: bool | None = None,
    antithetic: bool | None = None,
    column: str | None = None,
) -> ScenarioSet:
    """Make a set of scenarios. An option that the model does not have is an error.

    - ``historical``: every run of days, unless ``n`` is given.
    - ``bootstrap``: blocks of days, joined at random.
    - ``ewma``, ``garch``, ``gjr``, ``egarch``: filtered historical simulation.
    - ``normal``, ``t``: Monte Carlo.
    - ``gbm``: Brownian motion, which with a ``drift`` and a ``covariance`` needs no returns.
    - ``implied``: risk-neutral prices at the expiry of a fitted density.

    Args:
        returns: Daily log returns, days by assets; or a density from ``fit_density``.
        model: One of the names above, by default ``garch``; or a ``ScenarioModel``.
        horizon: Trading days ahead: by default 1, or for a density its expiry.
        n: The number of scenarios; by default 10,000.
        window: Use only the last so many days.
        paths: Keep every day of each scenario.
        stress: Named scenarios to add.
        dist: As in ``fit_volatility``.
        mean: ``"zero"`` takes the history's mean log return out; or as in ``fit_volatility``.
        decay: The weight of a day beside the next: EWMA's lambda, or the age weights of history.
        block: The days in a bootstrap's block; by default 5.
        covariance: ``sample``, ``ewma`` or ``shrunk``; for ``gbm``, also a yearly matrix.
        nu: The degrees of freedom of ``t``; fitted by default.
        drift: The yearly drift of ``gbm``, a decimal for all assets or for each.
        trading_days: The days in a year of ``gbm``; by default 252.
        sobol: Draw Sobol points; by default only ``gbm`` does.
        antithetic: Pair each draw with its mirror image.
        column: The name of a density's one asset.

    >>> returns = np.log(ch.read_prices("sample:us-markets")).diff()
    >>> ch.simulate(returns, "garch", window=1000, horizon=10, n=1000)
    <ScenarioSet: 1,000 10-day scenarios of SP500, NASDAQ, WTI>
    """
    density = returns if is_density(returns) else None
    model = model or ("garch" if density is None else "implied")
    chosen, recipe = _chosen(
        model, density, dist=dist, mean=mean, decay=decay, block=block, covariance=covariance,
        nu=nu, drift=drift, trading_days=trading_days, sobol=sobol, antithetic=antithetic,
        column=column,
    )  # fmt: skip
    stresses = list(stress) if isinstance(stress, Sequence) else [stress]
    if not all(isinstance(item, Stress) for item in stresses):
        raise DataError(
            "stress takes Stress objects, as in Stress('crash', probability=0.01, ...)."
        )
    if horizon is None:
        horizon = 1 if density is None else days_to_expiry(density)
    request = Request(
        as_history(returns) if density is None and returns is not None else None,
        window,
        check_count("horizon", horizon),
        None if n is None else check_count("n", n),
        check_count("seed", seed, 0),
        bool(paths),
    )

    with np.errstate(over="ignore", invalid="ignore"):  # the set names any asset that overflows
        draws = chosen._draws(request)
        recipe |= {"horizon": horizon, "seed": seed}
        if draws.labels is None:
            recipe["n"] = count = len(draws.logs)
            labels = pd.RangeIndex(count, name="scenario")
            draws = draws._replace(labels=labels, probabilities=np.full(count, 1 / count))
        if stresses:
            draws = mix_in(stresses, draws, request)
        values = np.expm1(draws.logs, out=draws.logs)

    assert draws.lineage and draws.labels is not None and draws.probabilities is not None
    shared = {"window": window, "paths": paths, "stress": [item._record() for item in stresses]}
    recipe |= {key: value for key, value in shared.items() if value}
    recipe |= _origin(request, density)
    return adopt(
        Contents(
            values,
            draws.labels,
            draws.assets,
            draws.probabilities,
            request.horizon,
            as_json(recipe),
            risk_neutral=density is not None,
            lineage=draws.lineage,
            has_paths=request.paths,
        )
    )


def _chosen(
    model: object, density: FittedLaw | None, **options: object
) -> tuple[ScenarioModel, dict[str, object]]:
    """The model and its part of the recipe, once each option is known to mean something to it."""
    given = {name: value for name, value in options.items() if value is not None}
    if isinstance(model, type) and issubclass(model, ScenarioModel):
        raise DataError(f"model takes an instance: write {model.__name__}().")
    if not isinstance(model, ScenarioModel):
        model = check_choice("model", model, [*GENERATORS, "implied"])
    if (model == "implied") == (density is None):
        raise DataError("The model 'implied', and no other, takes a fitted density for returns.")
    if isinstance(model, ScenarioModel):
        if given:
            raise DataError(f"{model.name} holds its own options: leave out {listing(given)}.")
        return model, {"model": model.name, "options": model._record()}
    make = GENERATORS[model] if density is None else partial(Implied, density)
    own = [name for name in signature(make).parameters if name in options]
    if model in GARCH_MODELS:
        own.remove("decay")
    if foreign := [name for name in given if name not in own]:
        raise DataError(f"The model {model!r} has no {listing(foreign)}; it takes {listing(own)}.")
    return make(**given), {"model": model, **given}


def _origin(request: Request, density: FittedLaw | None) -> dict[str, object]:
    """What the scenarios were made from, for the recipe."""
    if density is not None:
        facts = ("family", "parameters", "spot", "forward", "maturity")
        return {"density": {name: getattr(density, name) for name in facts}}
    if request.returns is None:
        return {}
    days = request.returns.index[-(request.window or len(request.returns)) :]
    first, last = (str(day).removesuffix(" 00:00:00") for day in days[[0, -1]])
    origin: dict[str, object] = {"history": {"start": first, "end": last, "days": len(days)}}
    if not (rows := request.frequency).daily:
        warn(rows.note)
    return origin | ({"frequency": rows._asdict()} if rows.note else {})
