"""Every model's forecast of the loss from one quote date to one expiry."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cvarhedge.errors import DataError
from cvarhedge.implied.fit import fit_families
from cvarhedge.implied.lognormal import Lognormal
from cvarhedge.implied.quotes import filter_quotes
from cvarhedge.scenarios import simulate
from cvarhedge.validation.sample_laws import SmoothedSample


@dataclass(frozen=True, eq=False)
class Plan:
    """What every period shares."""

    prices: pd.Series
    families: tuple[str, ...]
    betas: tuple[float, ...]
    horizon: int
    window: int
    n: int
    seed: int
    market: dict[str, float | None]


def forecast_period(plan: Plan, chain: pd.DataFrame) -> list[dict[str, object]] | str:
    """A row for each model and beta, or the reason why some model has no forecast."""
    date, expiry = chain["date"].iloc[0], chain["expiry"].iloc[0]
    spot, final = plan.prices[date], plan.prices[expiry]
    try:
        quotes = filter_quotes(chain, spot=spot, **plan.market)
    except DataError as error:
        return str(error)
    densities, refused = fit_families(quotes, plan.families)
    if refused:
        return next(iter(refused.values()))
    loss, betas = 1 - final / spot, plan.betas
    made = {
        name: ([(fit.var(b), fit.cvar(b)) for b in betas], fit.cdf(final), fit.rmse)
        for name, fit in densities.items()
    }

    history = np.log(plan.prices.loc[:date]).diff().iloc[1:].iloc[-plan.window :]
    if not (deviation := history.std() * np.sqrt(plan.horizon)):
        return "The underlying had not moved."
    normal = Lognormal(deviation, np.exp(deviation**2 / 2))  # log returns with a mean of zero
    strikes = normal.ppf(1 - np.array(betas))
    tails = zip(1 - strikes, 1 - strikes + normal.put(strikes) / (1 - np.array(betas)), strict=True)
    made["normal"] = list(tails), normal.cdf(final / spot), np.nan

    seed = int(np.random.SeedSequence([plan.seed, date.toordinal()]).generate_state(1)[0])
    scenarios = simulate(history, "gjr", horizon=plan.horizon, n=plan.n, seed=seed)
    smoothed = SmoothedSample(-scenarios.returns.to_numpy()[:, 0])
    made["gjr"] = [smoothed.tail(b) for b in betas], 1 - smoothed.cdf(loss), np.nan

    period = {"date": date, "expiry": expiry, "loss": loss}
    return [
        period | {"model": model, "beta": beta, "var": var, "cvar": cvar, "pit": pit, "rmse": rmse}
        for model, (pairs, pit, rmse) in made.items()
        for beta, (var, cvar) in zip(betas, pairs, strict=True)
    ]
