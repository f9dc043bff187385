"""American options with cash dividends, against QuantLib's finite differences.

QuantLib runs on its default grid and on one that is about as accurate as ours. Errors are against
its finest grids, extrapolated in the time step. It has no revaluation over scenarios, so that is
timed alone, on a simulated chain.
"""

from itertools import product

import numpy as np
import pandas as pd
import QuantLib as ql

import cvarhedge as ch
from benchmarks.harness import in_turns, report, timed

TODAY, VOLATILITY, RATE = ql.Date(2, 1, 2024), 0.25, 0.05
DIVIDENDS = {"2024-01-10": 1.2, "2024-04-10": 1.2, "2024-07-10": 1.3, "2024-10-09": 1.3}
EXPIRIES = ["2024-01-19", "2024-02-16", "2024-03-15", "2024-06-21", "2025-01-17"]
MARKET = ch.Market(
    spot=100, volatility=VOLATILITY, rate=RATE, as_of=TODAY.ISO(), cash_dividends={"X": DIVIDENDS}
)


def chain(strikes):
    return ch.option_grid("X", strikes=strikes, expiries=EXPIRIES, exercise="american")


def in_quantlib(options, steps, nodes):
    ql.Settings.instance().evaluationDate = TODAY
    count, finite = ql.Actual365Fixed(), ql.FdBlackScholesVanillaEngine
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, RATE, count)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(TODAY, ql.NullCalendar(), VOLATILITY, count)
        ),
    )
    eves = [ql.DateParser.parseISO(day) - 1 for day in DIVIDENDS]
    cash, scheme = ql.DividendVector(eves, list(DIVIDENDS.values())), ql.FdmSchemeDesc.Douglas()
    engine = finite(process, cash, steps, nodes, 0, scheme, False, -1e300, finite.Escrowed)
    values = []
    for option in options:
        peer = ql.VanillaOption(
            ql.PlainVanillaPayoff(getattr(ql.Option, option.type.title()), option.strike),
            ql.AmericanExercise(TODAY, ql.Date.from_date(option.expiry)),
        )
        peer.setPricingEngine(engine)
        values.append(peer.NPV())
    return np.array(values)


def main():
    options = chain([85, 100, 115])
    truth = 2 * in_quantlib(options, 2000, 800) - in_quantlib(options, 1000, 800)
    pricers = {
        "cvarhedge": lambda: np.array([option.value(MARKET) for option in options]),
        "QuantLib, 100 steps x 100 nodes (default)": lambda: in_quantlib(options, 100, 100),
        "QuantLib, 1,000 x 400": lambda: in_quantlib(options, 1000, 400),
    }
    errors = [np.abs(pricer() - truth).max() for pricer in pricers.values()]
    seconds = in_turns(*pricers.values(), repeats=3)
    rows = [
        [name, f"{error:.4f}", f"{1e3 * took / len(options):.2f} ms", f"{took / seconds[0]:.1f}"]
        for name, error, took in zip(pricers, errors, seconds, strict=True)
    ]
    report("american", ["pricer", "largest error", "a contract", "time over ours"], rows)

    options, rows = chain(np.arange(80, 120, 2)), []
    for count, shock in product([1000, 10_000], [0.0, 0.8]):
        returns = pd.DataFrame({"X": np.random.default_rng(0).normal(0, 0.05, count)})
        took, _ = timed(
            lambda r=returns, s=shock: ch.revalue(
                options, MARKET, r, horizon=10, volatility_shock=s
            )
        )
        rows.append([len(options), f"{count:,}", "yes" if shock else "no", f"{took:.2f} s"])
    report("american-revaluation", ["contracts", "scenarios", "volatility moves", "time"], rows)


if __name__ == "__main__":
    main()
