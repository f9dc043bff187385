"""Our results beside those that the papers print.

The parts are trackers, cost, note, basis, margins and currencies.
"""

import numpy as np
import pandas as pd

import cvarhedge as ch
from benchmarks.harness import ROOT, job, real, report, report_columns, run_parts
from cvarhedge.jobs.model_file import load_job

STUDIES = {
    "S&P 500": ("sp500_members_adjusted", "SP500"),
    "KOSPI200": ("kospi200_members", "KOSPI200"),
    "Hang Seng": ("hsi_members", "HSI"),
}
# Each mean's label and format, and what is printed for the S&P 500, KOSPI200 and HSCEI.
TRACKERS = {
    "windows": ("Windows", "d", 192, 189, 182),
    "daily_error": ("Daily error (DE)", ".4%", 0.000106, 0.0001, 0.000348),
    "excess_return": ("Excess return (ER)", ".2%", 0.0267, 0.0251, 0.0873),
    "market_ratio": ("Market ratio (MR)", ".4f", 1.0271, 1.0256, 1.0922),
    "tracking_error": ("Tracking error (TE)", ".2%", 0.0072, 0.0238, 0.0452),
    "information_ratio": ("Information ratio (IR)", ".2f", 3.73, 1.08, 1.90),
    "sharpe": ("Sharpe ratio", ".2f", 1.21, 0.13, 0.46),
    "index_sharpe": ("The index's Sharpe ratio", ".2f", 1.00, -0.06, 0.08),
    "t": ("t of ER", ".2f", 60.95, 16.66, 28.22),
}
MARGINS = {
    "KOSPI200": ("kospi200_ohlc", "4.18 4.50 5.84, 4.03 4.65 4.95, 3.13 3.68 4.74, 3.12 3.66 4.72"),
    "SK Hynix": (
        "skhynix_ohlc",
        "9.44 10.17 13.20, 8.45 10.35 11.48, 7.59 8.92 11.50, 7.65 8.98 11.58",
    ),
}
HITS = {
    ("long dollar", "KRW_per_USD", "long"): (1, 1, 1, 1),
    ("short dollar", "KRW_per_USD", "short"): (8, 9, 9, 7),
    ("long yen", "KRW_per_100JPY", "long"): (8, 8, 5, 1),
    ("short yen", "KRW_per_100JPY", "short"): (5, 4, 2, 1),
}


def trackers() -> None:
    rows = [[label] for label, *_ in TRACKERS.values()] + [["Newey-West t"]]
    for place, (file, index) in enumerate(STUDIES.values()):
        study = job("study", prices=real(file), index=index)
        test = study.tests.loc["excess_return"]
        found = {**study.means, "windows": len(study.windows), "t": test["t"]}
        for row, (key, (_, spec, *printed)) in zip(rows, TRACKERS.items(), strict=False):
            row += [format(found[key], spec), format(printed[place], spec)]
        rows[-1] += [f"{test['newey_west_t']:.2f}", ""]
    header = ["S&P 500", "printed", "KOSPI200", "printed", "Hang Seng", "printed (HSCEI)"]
    report("paper-trackers", ["Means over the windows", *header], rows)


def cost() -> None:
    found = {}
    for charge in (0.0001, 0.005, 0.01):
        cases = load_job(ROOT / "models" / "book-universe.toml", {"cost": charge}).run().stability
        found |= {0: cases.loc["without cost"], charge: cases.loc["with cost"]}
    rows = [
        [charge, f"{x.instruments:.0f}", f"{x.contracts:.3g}", f"{x.jump:.3g}", f"{x.cvar:.4f}"]
        for charge, x in found.items()
    ]
    header = ["instruments held", "contracts held", "contracts traded between two samples"]
    report("management-cost", ["cost", *header, "CVaR 95%"], rows)


def note() -> None:
    run = load_job(ROOT / "models" / "replay-hscei.toml").run()
    life, final = run.notes.iloc[0], 100 * run.final.iloc[0]
    rows = [
        ["value at issue", f"{100 * life.value:.2f}, at {life.volatility:.1%} volatility", "97.36"],
        ["end", f"{life.ending}, for {100 * life.paid:.2f}", "at observation 4, for 114"],
        ["hedge gain", f"{final.hedge:.2f}", "3.06"],
        ["carry", f"{final.carry:.2f}", "not counted"],
        ["final P&L", f"{final.pnl:.2f}", "-8.30"],
    ]
    report("paper-note", ["Per 100 of notional", "here", "printed"], rows)


def basis_column(futures: str, spot: str, **keys: object) -> dict[str, str]:
    period = {"start": "2010-01-04", "end": "2016-01-07"}
    found = job("basis", futures=real(futures), spot=real(spot), **period, **keys)
    means = found.to_dict()

    def cell(*figures: float) -> str:
        return (
            "no futures bars"
            if np.isnan(figures).any()
            else ", ".join(f"{100 * x:.2f}" for x in figures)
        )

    measures = {"close_to_close": "close-to-close", "yang_zhang": "Yang-Zhang"}
    volatility = found.volatility.reindex([*measures, "overnight"]).rename(measures)
    return {
        "mean basis": cell(means["mean_basis"]),
        "basis 9 weeks and 1 week from expiry": cell(*found.roll_cycle["mean"][[9, 1]]),
        "days in backwardation": cell(means["backwardation"]),
    } | {f"{name} volatility: spot, futures": cell(*row) for name, row in volatility.iterrows()}


def basis() -> None:
    korea = basis_column(
        "kospi200_futures_front_ohlc", "kospi200_ohlc", expiry_rule="second-thursday"
    )
    columns = {"KOSPI200": korea, "S&P 500": basis_column("sp500_futures_contracts", "sp500_ohlc")}
    report_columns("paper-basis", "2010-01 to 2016-01, %", columns)


def margins() -> None:
    rows = {model: [f"`{model}`"] for model in ("krx", "hs", "ewma", "garch")}
    period = {"start": "2012-01-02", "end": "2016-06-15"}
    for file, printed in MARGINS.values():
        found = job("margin", prices=real(file), beta=[0.99, 0.9975, 0.9999], **period).comparison
        for model, theirs in zip(rows, printed.split(","), strict=True):
            ours = [f"{100 * rate:.2f}" for rate in found.mean_rate.xs(model, level="model")]
            rows[model] += [" / ".join(ours), " / ".join(theirs.split())]
    header = ["model", *(word for name in MARGINS for word in (name, "printed"))]
    report("paper-margins", header, [*rows.values()])


def currencies() -> None:
    hits = load_job(ROOT / "models" / "var-won.toml").run().tests.hits.droplevel("beta")
    rows = [
        [label, *(f"{a} ({b})" for a, b in zip(hits[series, :, side], printed, strict=True))]
        for (label, series, side), printed in HITS.items()
    ]
    report("paper-hits", ["position", "SMA", "EWMA", "GARCH", "EGARCH"], rows)

    rates = pd.read_csv(real("fx_krw_bok"), index_col=0, parse_dates=True)
    yen = rates.loc["1999":"2003-04-30", "KRW_per_100JPY"]
    fit = ch.fit_volatility(100 * np.log(yen[yen.index.day_of_week < 5]).diff(), mean="ar1")
    omega, alpha, beta = fit.parameters[["omega", "alpha", "beta"]]
    ours = ["here", f"{omega:.4f}", f"{alpha:.3f}", f"{beta:.3f}", f"{fit.loglikelihood:.1f}"]
    printed = ["printed", "0.0099", "0.017", "0.963", "-1186.4"]
    report("paper-yen", ["", "ω", "α", "β", "log-likelihood"], [ours, printed])


if __name__ == "__main__":
    parts = trackers, cost, note, basis, margins, currencies
    run_parts({part.__name__: part for part in parts})
