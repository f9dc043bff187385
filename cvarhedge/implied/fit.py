"""From an option chain to fitted densities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from cvarhedge.checks import check_choice, check_choices
from cvarhedge.display import Result, View
from cvarhedge.errors import DataError, FitWarning, listing, warn
from cvarhedge.implied.chain import check_chain, select_chain
from cvarhedge.implied.density import Density
from cvarhedge.implied.extreme_value import ExtremeValue
from cvarhedge.implied.generalised_gamma import GeneralisedGamma
from cvarhedge.implied.law import Law
from cvarhedge.implied.lognormal import Lognormal, Mixture
from cvarhedge.implied.presentation import describe, market_record, record
from cvarhedge.implied.quotes import Quotes, filter_quotes
from cvarhedge.implied.search import fit_law
from cvarhedge.market.calendar import Day
from cvarhedge.risk import confidence_levels

FAMILIES: dict[str, type[Law]] = {
    "bs": Lognormal,
    "tlm": Mixture,
    "gev": ExtremeValue,
    "ggd": GeneralisedGamma,
}


@dataclass(frozen=True, eq=False)
class Densities(Result):
    """Several families fitted to one chain. ``refused`` says why any could not be."""

    families: dict[str, Density]
    refused: dict[str, str]
    beta: tuple[float, ...]

    def to_dict(self) -> dict[str, object]:
        best = min(self.families.values(), key=lambda density: density.rmse)
        return market_record(best._quotes) | {
            "closest": best.family,
            "families": {name: record(fit, self.beta) for name, fit in self.families.items()},
            "refused": self.refused,
        }

    def _view(self) -> View:
        return describe(list(self.families.values()), self.beta, list(self.refused.values()))


def fit_density(
    chain: pd.DataFrame,
    *,
    family: str = "ggd",
    spot: float | None = None,
    rate: float | None = None,
    dividend: float | None = None,
    maturity: float | None = None,
    as_of: Day | None = None,
    expiry: Day | None = None,
    min_price: float | None = None,
) -> Density:
    """Fit a risk-neutral density to European option prices, with its mean held to the forward.

    ``.dropped`` lists every quote that was left out, and why. Fewer usable quotes than parameters
    raise ``DataError``.

    Args:
        chain: Quotes with the columns strike, type (C or P), and price or bid and ask.
        family: ``bs``, ``tlm``, ``gev`` or ``ggd``.
        spot: The underlying's price; by default from the column underlying.
        rate: Continuous and annual; the spot is carried at it to the forward. Without it, put-call
            parity gives the forward and the discount.
        dividend: The continuous annual yield that goes with ``rate``.
        maturity: Years to expiry; by default from the columns date and expiry.
        as_of, expiry: Dates that choose among several in the chain.
        min_price: Quotes worth less are dropped; by default 0.005% of the forward.

    >>> round(ch.fit_density(ch.read_chain("sample:simulated-chain"), family="bs").forward)
    1547
    """
    chosen = select_chain(check_chain(chain), as_of, expiry)
    quotes = filter_quotes(
        chosen, spot=spot, rate=rate, dividend=dividend, maturity=maturity, min_price=min_price
    )
    fits, refused = fit_families(quotes, [check_choice("family", family, FAMILIES)])
    if refused:
        raise DataError(refused[family])
    return fits[family]


def fit_densities(
    chain: pd.DataFrame,
    *,
    families: Sequence[str] = tuple(FAMILIES),
    beta: float | Sequence[float] = (0.95, 0.99),
    as_of: Day | None = None,
    expiry: Day | None = None,
    **market: float | None,
) -> Densities:
    """Fit several families to one chain and compare them; the options are ``fit_density``'s."""
    betas, names = confidence_levels(beta), check_choices("family", families, FAMILIES)
    quotes = filter_quotes(select_chain(check_chain(chain), as_of, expiry), **market)
    fits, refused = fit_families(quotes, names)
    if not fits:
        raise DataError(next(iter(refused.values())))
    for reason in refused.values():
        warn(reason, FitWarning)
    return Densities(fits, refused, betas)


def fit_families(
    quotes: Quotes, families: Sequence[str]
) -> tuple[dict[str, Density], dict[str, str]]:
    """The families that these quotes can determine, fitted, and the reason for each other."""
    refused = {}
    for name in families:
        if (count := len(quotes.kept)) < (size := FAMILIES[name].size):
            why = listing(f"{reason}: {n}" for reason, n in quotes.reasons().items())
            refused[name] = (
                f"{name} has {size} parameter{'s' * (size > 1)}, so it needs as many usable "
                f"quotes; there are {count}." + (f" Dropped were {why}." if why else "")
            )
    if not (names := [name for name in families if name not in refused]):
        return {}, refused
    strikes, puts = quotes.as_puts()
    lognormal = fit_law(Lognormal, strikes, puts, 1.0)
    assert isinstance(lognormal.law, Lognormal)
    fits = {}
    for name in names:
        best = (
            lognormal
            if name == "bs"
            else fit_law(FAMILIES[name], strikes, puts, float(lognormal.law.sd))
        )
        if not best.converged:
            day = "" if quotes.date is None else f" on {quotes.date:%Y-%m-%d}"
            message = f"The {name} fit{day} did not converge; it is the best point found."
            warn(message, FitWarning)
        fits[name] = Density(name, best.converged, best.at_limit, best.law, quotes)
    return fits, refused
