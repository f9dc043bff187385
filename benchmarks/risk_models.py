"""The risk models against known answers and real outcomes.

The parts are garch, power, day and panel.
"""

import numpy as np
import pandas as pd
from scipy import stats

import cvarhedge as ch
from benchmarks.harness import job, real, report, report_columns, run_parts

SAMPLES, DAYS, BETA = 3000, 500, 0.975


def garch() -> None:
    fit = ch.fit_volatility(pd.read_csv(real("dem2gbp")), initial="sample")
    ours = [f"{value:#.6g}" for value in fit.parameters[["mu", "omega", "alpha", "beta"]]]
    rows = [
        ["the benchmark", "-0.00619041", "0.0107613", "0.153134", "0.805974", "-1106.608"],
        ['cvarhedge, `initial="sample"`', *ours, f"{fit.loglikelihood:.3f}"],
    ]
    report("garch-benchmark", ["", "μ", "ω", "α", "β", "log-likelihood"], rows)


def rejected(law: stats.rv_continuous, tail: stats.rv_continuous) -> str:
    """The share of samples that fail, given the true VaR, and CVaR over VaR as in ``tail``."""
    var, edge = law.ppf(BETA), tail.ppf(BETA)
    forecasts = np.full((2, DAYS), var)
    forecasts[1] *= tail.expect(lambda loss: loss, lb=edge, conditional=True) / edge
    samples = law.rvs((SAMPLES, DAYS), random_state=np.random.default_rng(0))
    pvalues = np.array([ch.cvar_test(losses, *forecasts, BETA).pvalue for losses in samples])
    return f"{np.mean(pvalues < 0.05):.1%}"


def power() -> None:
    laws = {"normal": stats.norm()} | {f"Student's t, {n} degrees": stats.t(n) for n in (5, 3)}
    rows = [[name, "right", rejected(law, law)] for name, law in laws.items()]
    thin = "right VaR, but a normal law's ratio of CVaR to VaR"
    rows.append(["Student's t, 3 degrees", thin, rejected(stats.t(3), stats.norm())])
    report("cvar-test", ["returns", "forecast", "rejected"], rows)


def day() -> None:
    fits = job("implied", chain=real("options_spx_2018_panel"), as_of="2018-02-05").to_dict()
    columns = {
        f"`{family}`": {
            "pricing RMSE, points": f"{fit['rmse']:.2f}"
            + ", at the edge of its range" * bool(fit["at_limit"]),
            "VaR at 99%": f"{fit['var'][0.99]:.1%}",
            "CVaR at 99%": f"{fit['cvar'][0.99]:.1%}",
        }
        for family, fit in fits["families"].items()
    }
    report_columns("implied-day", "", columns)


def panel() -> None:
    found, rows = job("implied", chain=real("options_50etf_panel"), backtest=True), []
    for model, verdict in found.verdicts.items():
        tests, accuracy = found.tests.loc[model], found.accuracy.loc[model]
        error = "" if np.isnan(accuracy.mean_rmse) else f"{accuracy.mean_rmse:.5f}"
        figures = f"{tests.mean_var[0.99]:.0%}", error, f"{accuracy.berkowitz_p:.2f}"
        rows.append([f"`{model}`", *tests.hits, *figures, verdict])
    hits = [f"hits at {beta:.0%} ({mean:.1f} expected)" for beta, mean in tests.expected.items()]
    header = ["model", *hits, "mean VaR at 99%", "mean pricing RMSE", "Berkowitz p", "verdict"]
    report("implied-panel", header, rows)


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (garch, power, day, panel)})
