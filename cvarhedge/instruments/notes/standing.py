"""Where a note stands after today's close: its terms and a market become a ``NoteState``."""

from __future__ import annotations

import datetime
import math
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from cvarhedge.errors import DataError, listing, warn
from cvarhedge.instruments import checks
from cvarhedge.instruments.market import Market
from cvarhedge.instruments.notes.schedule import NEVER, Period, Schedule, threshold
from cvarhedge.instruments.notes.smile import Smile
from cvarhedge.instruments.notes.state import NoteState
from cvarhedge.instruments.notes.terms import HIGHEST_LEVEL, Terms, by_date, by_underlying
from cvarhedge.market.calendar import DAYS_A_YEAR, WEEKDAYS, years_between
from cvarhedge.risk import Array

_TODAY = 1e-9  # years


def state(note: Terms, market: Market) -> NoteState:
    """The note in this market."""
    names = note._followed(market)
    assets, levels = [market.underlying(name) for name in names], _levels(note, market, names)
    left = _schedule(note, market, levels.min())
    if (age := _age(note, market)) and market.spot is None:
        warn("The note is in mid-life and the market has no spot, so every level is taken as 1.")
    lizard = any(period.lizard_barrier < NEVER for period in left.periods)
    if age and lizard and note.lowest is None:
        warn("The note is in mid-life without lowest, so its lizard is taken to be unbroken.")
    foreign, fx_volatility, fx_correlation = (
        by_underlying(note, field, names)
        for field in ("foreign_rate", "fx_volatility", "fx_correlation")
    )
    life, rows, smiles, curves = float(left.times[-1]), [], [], []
    for at, (name, asset) in enumerate(zip(names, assets, strict=True)):
        quanto = (foreign[at], fx_volatility[at], fx_correlation[at]) != (None,) * 3
        if quanto and None in (fx_volatility[at], fx_correlation[at], asset.surface or foreign[at]):
            raise DataError(
                f"the quanto underlying {name!r} needs fx_volatility, fx_correlation and, unless "
                "it has a surface, foreign_rate."
            )
        rate, dividend = asset.carry(0.0, life)
        smile, own = None, foreign[at]
        if asset.surface is None:
            volatility, rate = market._of("volatility", name), rate if own is None else own
        else:
            volatility = asset.volatility(asset.forward(life), life)
            if note.initial is not None:  # options are often quoted later than the spot
                levels[at] *= asset.surface.spot / asset.spot
            smile = Smile(asset.surface, asset.surface.spot / levels[at])
            curves += [] if quanto else [asset.surface]
        smiles.append(smile)
        rows.append(
            (volatility, rate - dividend, (fx_volatility[at] or 0) * (fx_correlation[at] or 0))
        )
    volatilities, carries, quantos = np.array(rows).T.copy()
    return NoteState(
        left,
        names,
        levels,
        volatilities,
        carries,
        quantos,
        correlation=market._correlations(names),
        rate=-math.log(market.discount(life)) / life,
        smiles=tuple(smiles),
        curve=curves[0] if curves and not market.rate else None,
    )


def richer(note: Terms, market: Market) -> Schedule:
    """The note's schedule with 1 more of annual coupon, in which its value is linear."""
    return _schedule(note, market, _levels(note, market, note._followed(market)).min(), 1.0)


def _schedule(note: Terms, market: Market, worst: float, extra: float = 0.0) -> Schedule:
    """What is left of the terms when the worst level is this, with ``extra`` on every coupon."""
    age, periods = _age(note, market), _periods(note, market, extra)
    lowest = -np.inf if note.knocked_in else math.log(min(worst, note.lowest or worst))
    accrual = _years(note, note.observations[-1])
    rate = note.maturity_coupon
    whole = Schedule(
        periods,
        knock_in=note.knock_in,
        daily=note.monitoring == "daily",
        protected=periods[-1].payout if rate is None else 1 + rate * accrual,
        floor=float(note.floor),
        put_strike=note.put_strike,
        memory=bool(note.memory),
    )
    times = [_years(note, _close(market, time)) for time in note.observations]
    past, first = (sum(time < age + edge for time in times) for edge in (-_TODAY, _TODAY))
    rates, barriers = by_date(note)["coupon"], by_date(note)["coupon_barrier"]
    coupons = [periods[at].coupon for at in range(past) if None not in (rates[at], barriers[at])]
    if note.missed_coupons > len(coupons):
        raise DataError(f"missed_coupons is {note.missed_coupons}, of {len(coupons)} due so far.")
    owed = float(sum(coupons[len(coupons) - note.missed_coupons :]))
    if first > past:
        today = whole.observe(past, np.log([worst]), lowest, owed)
        if today.ends[0]:
            raise DataError(
                f"the note redeems today at {today.paid[0]:.6g}: its worst level at "
                f"{periods[past].label} is {worst:.6g}."
            )
        owed = float(np.sum(today.owed))
    if first == len(periods):
        field = "age" if note.issue is None else "as_of"
        raise DataError(f"{field} is not before the last observation: the note has matured.")
    left = []
    for period, since, time in zip(
        periods[first:], [age, *times[first:]], times[first:], strict=False
    ):
        years = max(time - since, 1 / DAYS_A_YEAR)
        closes = _closes(note, market, since - age, time - age) or round(
            years * market.trading_days
        )
        alive = lowest >= threshold(period.lizard_barrier)
        lizard = period.lizard_barrier if alive else NEVER
        left.append(period._replace(years=years, closes=max(closes, 1), lizard_barrier=lizard))
    broken = whole.watched and not whole.barriers[0].holds(lowest)
    return replace(
        whole, periods=tuple(left), knock_in=None if broken else note.knock_in, owed=owed
    )


def _periods(note: Terms, market: Market, extra: float) -> tuple[Period, ...]:
    """Each observation's levels and amounts, yet without its length."""
    fields = "strikes", "coupon", "coupon_barrier", "lizard_barrier", "lizard_coupon"
    periods, paid_to = [], 0.0
    for time, strike, coupon, barrier, lizard, lizard_coupon in zip(
        note.observations, *(by_date(note)[field] for field in fields), strict=True
    ):
        accrual, rate = _years(note, time), 0.0 if coupon is None else coupon + extra
        payout = 1 + rate * accrual if note.coupon_barrier is None else 1.0
        period = Period(0.0, 0, _close(market, time), strike or NEVER, payout)
        if barrier is not None and coupon is not None:
            period = period._replace(coupon_barrier=barrier, coupon=rate * (accrual - paid_to))
            paid_to = accrual
        elif note.memory and strike:  # redemption settles the arrears
            period = period._replace(coupon_barrier=strike)
        if lizard is not None:
            paid = payout if lizard_coupon is None else 1 + lizard_coupon * accrual
            period = period._replace(lizard_barrier=lizard, lizard_payout=paid)
        periods.append(period)
    return tuple(periods)


def _levels(note: Terms, market: Market, names: Sequence[Hashable]) -> Array:
    if market.spot is None:
        if note.initial is not None:
            raise DataError("initial is given, so the market needs spot, today's prices.")
        return np.ones(len(names))
    assets = [market.underlying(name) for name in names]
    spots = np.array([asset.spot for asset in assets])
    if note.initial is None:
        if not _age(note, market):  # a surface brings its spot, at which a new note is fixed
            spots[[asset.surface is not None for asset in assets]] = 1.0
        if spots.max() > HIGHEST_LEVEL:
            raise DataError(
                f"initial, the fixing at issue, is required: without it spot, {spots.max():g}, "
                "would be read as a multiple of the fixing."
            )
        return spots
    if (initial := np.array(note.initial)).size != len(names):
        raise DataError(f"initial has {initial.size} values for the underlyings {listing(names)}.")
    return spots / initial


def _age(note: Terms, market: Market) -> float:
    if note.issue is None:
        return note.age or 0.0
    if market.spot is not None and market.as_of is None:
        raise DataError("as_of, the date of spot, is required for a note with an issue date.")
    if (age := years_between(note.issue, market.as_of or note.issue)) < 0:
        raise DataError(f"as_of, {market.as_of}, is before issue, {note.issue}.")
    return age


def _years(note: Terms, time: checks.When) -> float:
    """Years from issue."""
    return time if isinstance(time, float) else years_between(note.issue or time, time)


def _close(market: Market, time: checks.When) -> checks.When:
    """An observation on a day when the exchange is shut moves to its next close."""
    if not isinstance(time, datetime.date) or market._calendar.name == WEEKDAYS:
        return time
    return market._calendar.after(time - datetime.timedelta(days=1), 1)


def _closes(note: Terms, market: Market, start: float, end: float) -> int:
    """The closes between two times from today; 0 where no calendar can tell."""
    today = market.as_of or note.issue
    in_years = isinstance(note.observations[0], float)
    if today is None or (in_years and market._calendar.name == WEEKDAYS):
        return 0
    days = (np.datetime64(str(today)) + round(years * DAYS_A_YEAR) for years in (start, end))
    return market._calendar.closes(*days)
