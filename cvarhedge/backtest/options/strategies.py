"""The ways to hedge a book: the desk's rules, and the optimisers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from cvarhedge.backtest.ledger import Decision, Ledger
from cvarhedge.market.contracts import signs
from cvarhedge.models.options.desk import Desk
from cvarhedge.models.options.figures import money_greeks
from cvarhedge.models.options.liquidity import separations
from cvarhedge.models.options.mandate import OptionMandate
from cvarhedge.risk import Array, quantile, tail_mean

Matching = Callable[[pd.DataFrame, pd.DataFrame], Array]
"""From a book's options and the options on offer, each with its ``vega``, to the contracts."""


@dataclass(frozen=True)
class Hedging:
    """The policy of hedging on a period's first day. The ledger's last instrument is the book."""

    strategy: str
    desk: Desk
    mandate: OptionMandate

    def is_due(self, ledger: Ledger, row: int) -> bool:
        return row == 0

    def decide(self, ledger: Ledger, row: int) -> Decision:
        amounts, (book, menu) = STRATEGIES[self.strategy](self.desk, self.mandate), self.desk.gains
        losses, beta = -(book + menu @ amounts), self.mandate.beta
        forecasts = {"var": quantile(losses, beta, None), "cvar": tail_mean(losses, beta, None)}
        return Decision(np.append(amounts - ledger.shares[:-1], 0.0), figures=forecasts)


def _by_rule(matching: Matching | None, desk: Desk, mandate: OptionMandate) -> Array:
    """Options by the rule, and then each underlying's delta with its future."""
    book, menu = desk.book, desk.menu
    lower, upper = replace(mandate, bounds=None).limits(np.inf, menu)
    of_book = money_greeks(book, book["contracts"].to_numpy(), desk)
    each, amounts = money_greeks(menu, np.ones(len(menu)), desk), np.zeros(len(menu))
    is_open = menu["bid"].notna().to_numpy() & menu["ask"].notna().to_numpy()
    for name in of_book.index.unique():
        own = (each.index == name) & is_open
        legs = book.assign(vega=of_book["vega"].to_numpy())
        at = np.flatnonzero(own & (each["vega"].to_numpy() > 0))
        if (
            matching
            and len(at)
            and len(legs := legs[(legs["vega"] != 0) & (of_book.index == name)])
        ):
            amounts[at] = matching(legs, menu.assign(vega=each["vega"].to_numpy()).iloc[at])
        amounts = np.clip(mandate.rounded(amounts, menu), lower, upper)
        deltas = each["delta"].to_numpy() * (each.index == name)
        # The last one on the menu is the front future; one that is held stands before it.
        for future in np.flatnonzero(own & (menu["type"] == "F").to_numpy())[-1:]:
            amounts[future] -= (of_book["delta"][[name]].sum() + deltas @ amounts) / deltas[future]
    return np.clip(mandate.rounded(amounts, menu), lower, upper)


def _at_the_money(legs: pd.DataFrame, options: pd.DataFrame) -> Array:
    """All the vega with one option at the money, about as far from expiry as the book's."""
    years = np.average(legs["years"], weights=legs["vega"].abs())
    centre = legs[:1].assign(years=years, strike=legs["forward"].iloc[0])
    amounts, at = np.zeros(len(options)), separations(centre, options).argmin()
    amounts[at] = -legs["vega"].sum() / options["vega"].iloc[at]
    return amounts


def _nearest(legs: pd.DataFrame, options: pd.DataFrame) -> Array:
    """Each leg's vega over the root of its years, with the closest contract of its type."""
    other_type = signs(legs)[:, None] != signs(options)
    at = (separations(legs, options) + 1e3 * other_type).argmin(axis=1)
    wanted, each = ((t["vega"] / np.sqrt(t["years"])).to_numpy() for t in (legs, options))
    return np.bincount(at, -wanted / each[at], len(options)).astype(float)


def _optimised(variance: bool, desk: Desk, mandate: OptionMandate) -> Array:
    return mandate.hedge(*desk.problem, variance=variance)[0]


LEAST_CVAR = "least-cvar"
DESK_RULES = ("delta", "delta-vega", "nearest-contract")
STRATEGIES: dict[str, Callable[[Desk, OptionMandate], Array]] = {
    "none": lambda desk, _: np.zeros(len(desk.menu)),
    "delta": partial(_by_rule, None),
    "delta-vega": partial(_by_rule, _at_the_money),
    "nearest-contract": partial(_by_rule, _nearest),
    "minimum-variance": partial(_optimised, True),
    LEAST_CVAR: partial(_optimised, False),
}
