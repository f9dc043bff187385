"""Every test of one VaR and CVaR forecast, and the verdict that they add up to."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cvarhedge.checks import excess
from cvarhedge.risk import Array
from cvarhedge.validation.accuracy import forecast_errors
from cvarhedge.validation.coverage import christoffersen, independence, kupiec
from cvarhedge.validation.tail_severity import cvar_test
from cvarhedge.validation.transforms import EDGE, FEWEST, berkowitz

SIGNIFICANCE = 0.05
TESTS = ["kupiec_p", "independence_p", "cvar_p"]
VERDICT_NOTE = (
    "A verdict rests on the exact tests of the hit rate (kupiec_p) and of clustering "
    "(independence_p), and on the simulated test of CVaR (cvar_p). A model is doubtful if a "
    "p-value is under 5%, and rejected if one is under 5% divided by the number of tests it faced."
)


def score(losses: Array, var: Array, cvar: Array, beta: float, seed: int) -> dict[str, object]:
    """One row of a backtest; p-values are the exact ones."""
    hits, errors = excess(losses, var) > 0, forecast_errors(losses, var=var)
    row = {
        "mean_var": var.mean(),
        "mean_cvar": cvar.mean(),
        "days": len(hits),
        "hits": int(hits.sum()),
        "hit_rate": hits.mean(),
        **score_hits(hits, hits, beta),
        "cvar_statistic": np.nan,
        "cvar_p": np.nan,
        "rse": errors.rse,
        "mean_excess": errors.mean_excess,
        "largest_excess": errors.largest_excess,
    }
    if (risky := cvar > 0).any():  # after a run of stale prices a model forecasts no risk at all
        tail = cvar_test(losses[risky], var[risky], cvar[risky], beta, seed=seed)
        row |= {"cvar_statistic": tail.statistic, "cvar_p": tail.pvalue}
    return row


def score_hits(hits: np.ndarray, apart: np.ndarray, beta: float) -> dict[str, float]:
    """The coverage tests: of the rate on ``hits``, of their order on those that do not overlap."""
    rate, joint = kupiec(hits, beta), christoffersen(apart, beta)
    return {
        "expected": rate.expected,
        "kupiec": rate.statistic,
        "kupiec_p": rate.exact_pvalue,
        "independence": joint.independence,
        "independence_p": independence(apart).exact_pvalue,
        "christoffersen": joint.statistic,
        "christoffersen_p": joint.exact_pvalue,
    }


def score_distribution(pit: Array) -> dict[str, float]:
    """Berkowitz's test of the whole forecast law, where there are outcomes enough for it."""
    pit = np.clip(pit, EDGE, 1 - EDGE)
    if len(pit) < FEWEST or not np.ptp(pit):
        return {"berkowitz": np.nan, "berkowitz_p": np.nan}
    test = berkowitz(pit)
    return {"berkowitz": test.statistic, "berkowitz_p": test.exact_pvalue}


def verdict(rows: pd.DataFrame, faced: int | None = None) -> str:
    """A plain verdict on rows of ``score``, for a model that has ``faced`` rows in all."""
    pvalues = rows[TESTS].fillna(1.0).to_numpy()
    if (least := pvalues.min()) >= SIGNIFICANCE:
        return "passes" if rows["expected"].max() >= 1 else "too little data to judge"
    strict = SIGNIFICANCE / (len(TESTS) * (faced or len(rows)))
    word, level = ("rejected", strict) if least < strict else ("doubtful", SIGNIFICANCE)
    rate, order, tail = (pvalues < level).T
    many = (rows["hits"] > rows["expected"]).to_numpy()
    faults = {
        "too many hits": rate & many,
        "too few hits": rate & ~many,
        "hits not independent": order,
        "CVaR too low": tail,
    }
    return f"{word}: " + ", ".join(fault for fault, found in faults.items() if found.any())


def with_verdicts(table: pd.DataFrame, model: list[str]) -> tuple[pd.DataFrame, pd.Series]:
    """The table with a verdict on each row, and one for each value of the ``model`` levels."""
    groups = table.groupby(model, sort=False)
    faced = len(table) // groups.ngroups
    rows = [verdict(table.iloc[[row]], faced) for row in range(len(table))]
    return table.assign(verdict=rows), groups.apply(verdict).rename("verdict")
