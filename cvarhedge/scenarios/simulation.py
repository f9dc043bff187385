"""One call for every generator."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from inspect import signature
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cvarhedge.checks import check_choice, check_count
from cvarhedge.errors import DataError, listing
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
    """Make ``n`` scenarios (10,000) of ``horizon`` days (1) from daily log ``returns``.

    ``window`` keeps only the last so many days, ``paths`` keeps every day of each scenario, and
    ``stress`` adds named scenarios. The other options belong to a ``model`` (``garch``):

    - ``historical``: every run of days, unless ``n`` is given. ``decay`` weighs them by age.
    - ``bootstrap``: blocks of ``block`` days (5).
    - ``ewma``, ``garch``, ``gjr``, ``egarch``: filtered historical simulation, with ``dist``,
      ``mean`` and ``decay`` as in ``fit_volatility``.
    - ``normal``, ``t``: Monte Carlo from a ``sample``, ``ewma`` or ``shrunk`` ``covariance``, with
      ``sobol`` points or ``antithetic`` pairs if asked. ``nu`` is fitted unless given.
    - ``gbm``: the same with Sobol points by default. Given a yearly ``drift`` and ``covariance``
      matrix it needs no returns; a day is ``1 / trading_days`` (252).
    - ``implied``: pass a fitted density in place of returns. The set is risk-neutral, reaches to
      the expiry, and calls its one asset ``column``.
    - a ``ScenarioModel`` of your own, which holds its options itself.

    ``mean="zero"`` takes the history's mean log return out. An option that the model does not have
    is an error.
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
    return {"history": {"start": first, "end": last, "days": len(days)}}
