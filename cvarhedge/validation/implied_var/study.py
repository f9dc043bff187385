"""Choose the periods of an option panel, forecast each, and test the forecasts."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from cvarhedge.checks import check_choices, check_count, day_text
from cvarhedge.data import in_order, price_column
from cvarhedge.errors import DataError, listing
from cvarhedge.implied import FAMILIES
from cvarhedge.implied.chain import check_chain
from cvarhedge.market.calendar import Day, require_daily
from cvarhedge.parallel import map_tasks
from cvarhedge.risk import confidence_levels
from cvarhedge.validation.implied_var.forecasts import Plan, forecast_period
from cvarhedge.validation.implied_var.result import ImpliedBacktest
from cvarhedge.validation.inputs import as_day
from cvarhedge.validation.scorecard import score, score_distribution, with_verdicts
from cvarhedge.validation.tables import in_given_order

_LEAST_HISTORY = 100  # returns before a GJR fit means anything


def backtest_implied(
    panel: pd.DataFrame,
    *,
    prices: pd.Series | pd.DataFrame | None = None,
    families: Sequence[str] = tuple(FAMILIES),
    beta: float | Sequence[float] = (0.95, 0.99),
    horizon: int = 10,
    start: Day | None = None,
    end: Day | None = None,
    window: int = 750,
    n: int = 10_000,
    seed: int = 0,
    rate: float | None = None,
    dividend: float | None = None,
    min_price: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> ImpliedBacktest:
    """Test option-implied VaR and CVaR of a long position against two time-series models.

    Each expiry gives one period; one that overlaps the period before is left out. All models are
    tested on the same periods. Of the rivals, ``normal`` scales the deviation of past returns by
    the root of time, and ``gjr`` smooths simulated paths.

    Args:
        panel: Chains with the columns date and expiry.
        prices: The underlying's daily closes; by default the panel's column underlying.
        families: The densities to fit, as in ``fit_density``.
        horizon: The trading days from the quotes to their expiry.
        start, end: The first and last dates of the test.
        window: The most days of returns that the rivals use.
        n: The paths that ``gjr`` simulates.
        rate, dividend, min_price: As in ``fit_density``.

    >>> closes, chain = (
    ...     ch.read_prices("sample:sp500")["close"],
    ...     ch.read_chain("sample:simulated-chain"),
    ... )
    >>> panel = chain.assign(date=pd.Timestamp("2013-03-13"), expiry=pd.Timestamp("2013-04-12"))
    >>> tested = ch.backtest_implied(panel, prices=closes, families=["bs"], horizon=21, n=500)
    >>> list(tested.verdicts.index)
    ['bs', 'normal', 'gjr']
    """
    panel = check_chain(panel)
    if missing := [name for name in ("date", "expiry") if name not in panel]:
        raise DataError(f"A backtest needs a panel of chains; it has no column {listing(missing)}.")
    plan = Plan(
        _underlying(panel, prices),
        check_choices("family", families, FAMILIES),
        confidence_levels(beta),
        check_count("horizon", horizon),
        check_count("window", window, _LEAST_HISTORY),
        check_count("n", n, 100),
        check_count("seed", seed, 0),
        {"rate": rate, "dividend": dividend, "min_price": min_price},
    )
    days = plan.prices.index
    chains, skipped = _periods(panel, plan, as_day("start", start, days), as_day("end", end, days))
    found = map_tasks(
        forecast_period,
        list(chains.values()),
        shared=plan,
        workers=workers,
        scheduler=scheduler,
        label="Expiries",
    )
    skipped |= {day: why for day, why in zip(chains, found, strict=True) if isinstance(why, str)}
    rows = [row for period in found if not isinstance(period, str) for row in period]
    if not rows:
        reasons = " ".join(f"{day_text(day)}: {why}" for day, why in list(skipped.items())[:3])
        raise DataError(f"No expiry can be tested. {reasons or 'None lies in the period.'}")

    forecasts = pd.DataFrame(rows)
    scores = {
        (model, level): score(
            part["loss"].values, part["var"].values, part["cvar"].values, level, seed
        )
        for (model, level), part in forecasts.groupby(["model", "beta"], sort=False)
    }
    labels = pd.MultiIndex.from_tuples(scores, names=["model", "beta"])
    tests, verdicts = with_verdicts(pd.DataFrame(scores.values(), labels), ["model"])
    accuracy = [
        {"mean_rmse": part["rmse"].mean()} | score_distribution(part["pit"].to_numpy())
        for _, part in forecasts[forecasts["beta"] == plan.betas[0]].groupby("model", sort=False)
    ]
    return ImpliedBacktest(
        verdicts,
        in_given_order(tests).rename(columns={"days": "periods"}),
        pd.DataFrame(accuracy, verdicts.index),
        forecasts,
        pd.Series(skipped, name="reason", dtype=str).rename_axis("expiry").sort_index(),
        plan.horizon,
    )


def _underlying(panel: pd.DataFrame, prices: pd.Series | pd.DataFrame | None) -> pd.Series:
    if prices is None:
        if "underlying" not in panel:
            raise DataError("Give the underlying's prices, or a panel with a column 'underlying'.")
        prices = panel.groupby("date")["underlying"].median()
    prices = in_order(prices, "prices")
    if not isinstance(getattr(prices, "index", None), pd.DatetimeIndex):
        raise DataError("The underlying's prices must be a Series indexed by date.")
    require_daily(prices.index, "A backtest of implied VaR")
    return price_column(pd.DataFrame(prices))


def _periods(
    panel: pd.DataFrame, plan: Plan, start: pd.Timestamp | None, end: pd.Timestamp | None
) -> tuple[dict[pd.Timestamp, pd.DataFrame], dict[pd.Timestamp, str]]:
    """The chain that opens each usable period, and why each other expiry has none."""
    days, free_from = plan.prices.index, plan.prices.index[0]
    chains, skipped = {}, {}
    for expiry, quotes in panel.groupby("expiry"):
        opening = days.searchsorted(expiry) - plan.horizon
        date = days[max(opening, 0)]
        if (start is not None and date < start) or (end is not None and expiry > end):
            continue
        if expiry not in days:
            skipped[expiry] = "The underlying has no price on the expiry."
        elif opening < _LEAST_HISTORY:
            skipped[expiry] = f"The time-series models need {_LEAST_HISTORY} earlier prices."
        elif date < free_from:
            skipped[expiry] = "The period overlaps the one before."
        elif (chain := quotes[quotes["date"] == date]).empty:
            skipped[expiry] = f"There are no quotes on {day_text(date)}."
        else:
            chains[expiry], free_from = chain, expiry
    return chains, skipped
