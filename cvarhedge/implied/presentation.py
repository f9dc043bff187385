"""How densities fitted to one chain are shown."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from cvarhedge.display import Chart, Layer, Table, View, number
from cvarhedge.implied.fitted_law import FittedLaw
from cvarhedge.implied.quotes import Quotes

RISK_NEUTRAL = (
    "Implied figures are risk-neutral: they hold the premium paid for protection as well as the "
    "odds, so they tend to overstate the chance of a fall."
)
_LOSSES = (
    "log_var is the VaR of the log return. A VaR beyond_strikes lies under the lowest strike, "
    "where no quote supports it."
)
_ERRORS = "The root mean square, mean and largest size of the error, in the unit of the quotes."


def market_record(quotes: Quotes) -> dict[str, object]:
    """The JSON keys that all the fits to one chain share."""
    names = ("date", "expiry", "maturity", "spot", "forward", "discount")
    return {name: getattr(quotes, name) for name in names} | {
        "risk_neutral": True,
        "quotes_used": len(quotes.kept),
        "quotes_dropped": quotes.reasons(),
    }


def record(density: FittedLaw, betas: Sequence[float]) -> dict[str, object]:
    """The JSON keys of one fit."""
    risk = _risk(density, betas)
    return (
        {"parameters": density.parameters, "mean": density.mean()}
        | _errors(density)
        | {"converged": density.converged, "at_limit": density.at_limit}
        | {name: risk[name] for name in risk}
    )


def describe(
    densities: Sequence[FittedLaw], betas: Sequence[float], remarks: Sequence[str] = ()
) -> View:
    """The view of one or more fits to the same quotes."""
    quotes = densities[0]._quotes
    best, beta = min(densities, key=lambda density: density.rmse), max(betas)
    rate = -math.log(quotes.discount) / quotes.maturity
    expiry = "" if quotes.expiry is None else f"{number(quotes.expiry)}, "
    facts = {
        f"Implied VaR, CVaR at {beta * 100:g}%": f"{best.var(beta):.2%}, {best.cvar(beta):.2%}",
        "Closest fit" if len(densities) > 1 else "Family": f"{best.family} ({best._law.title})",
        **({} if quotes.date is None else {"Quoted on": number(quotes.date)}),
        "Expiry": f"{expiry}in {quotes.maturity:.4f} years",
        "Spot, forward": f"{quotes.spot:.6g}, {quotes.forward:.6g}",
        "Discount": f"{quotes.discount:.5f}, a rate of {rate + 0.0:.2%}",
        "Quotes": f"{len(quotes.kept):,} used, {len(quotes.dropped):,} dropped",
    }
    notes = [RISK_NEUTRAL, *quotes.notes, *remarks]
    for density in densities:
        if density.at_limit:
            edges = " and ".join(density.at_limit)
            notes.append(f"{density.family}: {edges} ended on the edge of the allowed range.")
        if (ruin := density._law.ruin()) > 1e-6:
            notes.append(f"{density.family} gives a price of zero the probability {ruin:.2g}.")
    title = "Risk-neutral density" if len(densities) == 1 else "Risk-neutral densities"
    return View(title, facts, _tables(densities, betas), _charts(densities), notes)


def _risk(density: FittedLaw, betas: Sequence[float]) -> pd.DataFrame:
    lowest = density._quotes.kept["strike"].min()
    rows = [
        (density.var(b), density.cvar(b), density.var(b, log=True), density.ppf(1 - b) < lowest)
        for b in betas
    ]
    columns = ["var", "cvar", "log_var", "beyond_strikes"]
    return pd.DataFrame(rows, index=pd.Index(betas, name="beta"), columns=columns)


def _errors(density: FittedLaw) -> dict[str, float]:
    sizes = np.abs(density._errors())
    return {"rmse": density.rmse, "mae": sizes.mean(), "largest_error": sizes.max()}


def _tables(densities: Sequence[FittedLaw], betas: Sequence[float]) -> list[Table]:
    quotes = densities[0]._quotes
    risk = pd.concat({d.family: _risk(d, betas) for d in densities}, names=["family"])
    errors = pd.DataFrame(
        [{"family": d.family, **_errors(d), "converged": d.converged} for d in densities]
    )
    parameters = pd.DataFrame(
        [(d.family, *named) for d in densities for named in d.parameters.items()],
        columns=["family", "parameter", "value"],
    )
    reasons = pd.Series(quotes.reasons(), name="quotes", dtype=int).rename_axis("reason")
    fitted = quotes.kept.assign(**{d.family: d.quotes["fitted"] for d in densities})
    families = "; ".join(f"{d.family}: {d._law.title}" for d in densities)
    return [
        Table("Risk-neutral loss to expiry", risk, ".2%", caption=f"{families}. {_LOSSES}"),
        Table("Pricing errors", errors.set_index("family"), ".4g", caption=_ERRORS),
        Table("Parameters", parameters.set_index(["family", "parameter"]), part="details"),
        Table("Reasons for dropping quotes", reasons.to_frame()),
        Table("Fitted prices", fitted, most=0),
        Table("Dropped quotes", quotes.dropped, most=0),
    ]


def _charts(densities: Sequence[FittedLaw]) -> list[Chart]:
    quotes = densities[0]._quotes
    low, high = np.median([density.ppf([0.004, 0.999]) for density in densities], axis=0)
    prices = np.linspace(max(low, 0.01 * quotes.forward), high, 400)
    marks = {"forward": quotes.forward}
    return [
        Chart(
            "Risk-neutral density",
            [Layer("line", d.family, prices, d.pdf(prices)) for d in densities],
            "Price at expiry",
            "Density",
            marks,
        ),
        Chart(
            "Pricing errors",
            [Layer("points", d.family, quotes.kept["strike"], d._errors()) for d in densities],
            "Strike",
            "Fitted less quoted",
            marks,
        ),
    ]
