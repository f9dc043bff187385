"""One product's rates under each model, tested against the moves that followed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product as every

import numpy as np
import pandas as pd

from cvarhedge.market.calendar import frequency
from cvarhedge.risk import Array
from cvarhedge.validation.accuracy import mean_relative_bias
from cvarhedge.validation.margins import rates as models
from cvarhedge.validation.margins.moves import moves
from cvarhedge.validation.margins.policy import (
    ADD_ONS,
    CUSTOMER_MULTIPLE,
    MONTHS,
    Policy,
    procyclicality,
)
from cvarhedge.validation.scorecard import score_hits

_QUARTER = 80  # trading days, Saturday sessions included
_AVERAGES = (20, 60)
_NORMALITY_DAYS = {"1 year": 250, "3 years": 750, "all": 5000}  # Shapiro-Wilk's own limit


@dataclass(frozen=True, eq=False)
class Plan:
    """What every product shares."""

    models: tuple[str, ...]
    betas: tuple[float, ...]
    window: int
    holiday_add_ons: pd.Series


@dataclass(frozen=True, eq=False)
class Product:
    """Positive prices by date, of which those from position ``first`` on get a rate."""

    name: str
    group: str
    spot: pd.Series
    futures: pd.DataFrame | None
    first: int
    policy: Policy


@dataclass(frozen=True, eq=False)
class Findings:
    """One product's part of each table. Columns of ``rates`` and rows elsewhere: (beta, model)."""

    facts: dict[str, object]
    rates: pd.DataFrame
    moves: pd.Series
    comparison: pd.DataFrame
    policies: pd.DataFrame
    normality: pd.DataFrame
    krx_windows: pd.DataFrame


def study_product(plan: Plan, product: Product) -> Findings:
    """Compute and test every model's rate at every confidence level."""
    spot, policy, betas = product.spot, product.policy, np.array(plan.betas)
    returns = np.log(spot).diff(models.RETURN_DAYS).iloc[models.RETURN_DAYS :]
    # Begin early, so that the rate in force on the first day is not an artefact of starting there.
    early = product.first - models.RETURN_DAYS - _QUARTER - max(policy.average, *_AVERAGES)
    early = max(early, models.history_needed(plan.models, plan.window))
    by_model = [models.model_rates(m, returns, early, betas, plan.window) for m in plan.models]
    raw = np.stack(by_model, axis=2).reshape(len(by_model[0]), -1)
    step = pd.offsets.Day() if frequency(spot.index).name == "seven-day" else pd.offsets.BDay()
    days = returns.index[early:].append(pd.DatetimeIndex([spot.index[-1] + step]))
    holidays = plan.holiday_add_ons.reindex(days, fill_value=0.0).to_numpy()
    tested = spot.index[product.first :]
    outcomes = {n: moves(spot, product.futures, n)[product.first :] for n in ADD_ONS}

    def in_force(rule: Policy) -> Array:
        return rule.apply(raw, days, holidays)[-len(tested) - 1 :]

    labels = pd.MultiIndex.from_tuples(every(plan.betas, plan.models), names=["beta", "model"])
    charged, move = in_force(policy), outcomes[policy.exposure]
    rates = pd.DataFrame(charged[:-1], tested, labels)
    comparison = pd.DataFrame(
        {"next_rate": charged[-1], "next_customer_rate": CUSTOMER_MULTIPLE * charged[-1]}
        | _cover(charged[:-1], move)
        | {"mrb": np.concatenate([mean_relative_bias(rates[beta]) for beta in plan.betas])},
        labels,
    )
    tests = [_tests(rate, move, beta, policy.exposure) for (beta, _), rate in rates.items()]
    policies = {
        title: pd.DataFrame(_cover(in_force(rule)[:-1], outcomes[rule.exposure]), labels)
        for title, rule in _alternatives(policy)
    }
    series = {"spot": moves(spot, None, models.RETURN_DAYS)[product.first :]}
    if product.futures is not None:
        series["futures"] = outcomes[models.RETURN_DAYS]
    facts = {
        "group": product.group,
        "tested_on": list(series)[-1],
        "start": tested[0],
        "end": tested[-1],
        "days": len(tested),
        "moves": int(np.isfinite(move).sum()),
        "step": policy.step,
    }
    return Findings(
        facts,
        rates,
        pd.Series(move, tested),
        comparison.join(pd.DataFrame(tests, labels)),
        pd.concat(policies, names=["policy"]),
        _normality(series),
        _krx_windows(returns.to_numpy(), betas if "krx" in plan.models else betas[:0]),
    )


def _cover(rates: Array, move: Array) -> dict[str, Array]:
    violations = (np.abs(move)[:, None] > rates).sum(axis=0)
    return {
        "mean_rate": rates.mean(axis=0),
        "violations": violations,
        "violation_rate": violations / (np.isfinite(move).sum() or np.nan),
        **procyclicality(rates),
    }


def _tests(rate: pd.Series, move: Array, beta: float, exposure: int) -> dict[str, float]:
    known = np.flatnonzero(np.isfinite(move))
    hits = np.abs(move) > rate.to_numpy()
    # Overlapping moves share days, so their violations cluster whatever the model.
    apart = known[(known - known[0]) % exposure == 0]
    return score_hits(hits[known], hits[apart], beta)


def _alternatives(policy: Policy) -> Iterator[tuple[str, Policy]]:
    """The chosen policy with one thing changed."""
    for update in MONTHS:
        yield f"{update} updates", replace(policy, update=update)
    for days in _AVERAGES:
        yield f"{days}-day average", replace(policy, average=days)
    for days, add_on in ADD_ONS.items():
        yield f"{days}-day exposure", replace(policy, exposure=days, add_on=0.0)
        if add_on:
            yield (
                f"{days}-day exposure, +{add_on:.0%}",
                replace(policy, exposure=days, add_on=add_on),
            )


def _normality(series: dict[str, Array]) -> pd.DataFrame:
    from scipy.stats import shapiro

    rows = []
    for (name, values), (span, days) in every(series.items(), _NORMALITY_DAYS.items()):
        sample = values[np.isfinite(values)][-days:]
        if len(sample) >= (3 if span == "all" else days) and np.ptp(sample):
            rows.append((name, span, len(sample), *shapiro(sample)))
    columns = ["returns", "span", "days", "shapiro_wilk", "pvalue"]
    return pd.DataFrame(rows, columns=columns).set_index(columns[:2])


def _krx_windows(returns: Array, betas: Array) -> pd.DataFrame:
    windows = (models.KRX_REFERENCE, *models.KRX_WINDOWS) if betas.size else ()
    latest = {f"{n} days": models.krx_rates(returns, len(returns), betas, n)[0] for n in windows}
    return pd.DataFrame(latest, pd.Index(betas, name="beta"))
