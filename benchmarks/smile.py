"""What the smile changes in a note's price on real SPX chains, and the model against QuantLib's."""

import numpy as np

import cvarhedge as ch
from benchmarks.cases import NOTE
from benchmarks.harness import real, report

BARRIER = 0.75


def quantlib_knock_in_put(surface: ch.Surface, barrier: float, years: float, nodes: int) -> float:
    """A put at the money per 1 of spot, by finite differences under Dupire's local volatility.

    QuantLib watches a barrier without pause, so it is lowered to stand for 252 closes a year.
    """
    import QuantLib as ql

    today, basis = ql.Date(2, 1, 2024), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    days = np.unique(np.round(np.linspace(0, 1.1, 56) ** 1.5 * 365 * years))[1:].astype(int)
    dates, times = [today + int(day) for day in days], days / 365
    strikes = np.exp(np.arange(-1.2, 0.7, 0.02))
    implied = np.array([surface.volatility(strikes * surface.spot, time) for time in times]).T
    smile = ql.BlackVarianceSurface(
        today, ql.NullCalendar(), dates, strikes.tolist(), ql.Matrix(implied.tolist()), basis
    )
    smile.setInterpolation("bicubic")
    smile.enableExtrapolation()
    discounts = np.array([surface.discount(time) for time in times])
    incomes = discounts * [surface.forward(time) / surface.spot for time in times]
    rates, yields = (
        ql.YieldTermStructureHandle(ql.DiscountCurve([today, *dates], [1.0, *curve], basis))
        for curve in (discounts, incomes)
    )
    spot, handle = ql.QuoteHandle(ql.SimpleQuote(1.0)), ql.BlackVolTermStructureHandle(smile)
    local = ql.NoExceptLocalVolSurface(handle, rates, yields, spot, 0.3)
    local.enableExtrapolation()
    process = ql.GeneralizedBlackScholesProcess(
        spot, yields, rates, handle, ql.LocalVolTermStructureHandle(local)
    )
    there = np.median([local.localVol(time, barrier) for time in years * np.arange(0.3, 1, 0.1)])
    option = ql.BarrierOption(
        ql.Barrier.DownOut,
        barrier * np.exp(-0.5826 * there / 252**0.5),
        0.0,
        ql.PlainVanillaPayoff(ql.Option.Put, 1.0),
        ql.EuropeanExercise(today + round(365 * years)),
    )
    scheme = ql.FdmSchemeDesc.Douglas()
    option.setPricingEngine(
        ql.FdBlackScholesBarrierEngine(process, 4 * nodes, nodes // 2, 2, scheme, True)
    )
    return surface.price("P", surface.spot, years) / surface.spot - option.NPV()


def rows(surface: ch.Surface) -> tuple[list[str], list[str]]:
    market, day = ch.Market(volatility={"SPX": surface}), f"{surface.as_of:%Y-%m-%d}"
    rate, dividend = market.underlying("SPX").carry(0.0, 3.0)
    volatility = surface.volatility(surface.forward(3.0), 3.0)
    both = [
        ch.price(NOTE, m)
        for m in (ch.Market(volatility=volatility, rate=rate, dividend=dividend), market)
    ]
    figures = (
        [f"{found.value:.4f}" for found in both],
        [f"{found.fair_coupon:.1%}" for found in both],
        [f"{found.loss_probability:.1%}" for found in both],
        [f"{found.delta.iloc[0]:.2f}" for found in both],
    )

    def put(strike: float, years: float, knock_in: float | None = None) -> float:
        terms = {"strikes": strike, "put_strike": strike, "knock_in": knock_in}
        note = ch.Autocallable(observations=[years], coupon=0, **terms)
        return strike * (surface.discount(years) - note.value(market))

    misses = [
        put(strike, years) - surface.price("P", strike * surface.spot, years) / surface.spot
        for strike in (0.6, 0.8, 1.0, 1.2)
        for years in (0.25, 1.0, 3.0)
    ]
    peer = quantlib_knock_in_put(surface, BARRIER, 1.0, 240)
    return (
        [day, f"{volatility:.1%}", *(" / ".join(pair) for pair in figures)],
        [day, f"{np.abs(misses).max():.0e}", f"{put(1.0, 1.0, BARRIER):.5f}", f"{peer:.5f}"],
    )


if __name__ == "__main__":
    chains = ch.read_chain(real("options_spx_chains"))
    effects, checks = zip(
        *(rows(ch.fit_surface(c)) for _, c in chains.groupby("date")), strict=True
    )
    header = ["value", "fair coupon", "probability of a loss", "delta"]
    report("smile", ["SPX chain", "volatility", *(f"{x}: flat / smile" for x in header)], effects)
    header = ["largest miss of a vanilla", "knock-in put", "by QuantLib"]
    report("smile-checks", ["SPX chain", *header], checks)
