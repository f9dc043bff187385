"""Daily refits on a 750-day window, against a loop over arch, on one core. Times are CPU time."""

import time
import warnings

import numpy as np
import pandas as pd
from arch import arch_model
from threadpoolctl import threadpool_limits

import cvarhedge as ch
from benchmarks.harness import real, report
from cvarhedge.volatility import rolling_forecasts

WINDOW, REFITS, SAMPLE_STEP = 750, 1098, 25
MODELS = [("garch", "t"), ("garch", "skewt"), ("egarch", "normal"), ("egarch", "skewt")]
_SAME = 1e-3


def arch_loop(returns: np.ndarray, model: str, dist: str) -> list[float]:
    """arch's log-likelihood on a sample of the windows; NaN where it does not converge."""
    kind = {"vol": model.upper(), "o": int(model == "egarch"), "dist": dist}
    windows = (returns[day : day + WINDOW] for day in range(0, REFITS, SAMPLE_STEP))
    fits = (arch_model(days, **kind).fit(disp="off", show_warning=False) for days in windows)
    return [np.nan if fit.convergence_flag else fit.loglikelihood for fit in fits]


def measure(name: str, prices: pd.Series, model: str, dist: str) -> list[str]:
    returns = 100 * np.log(prices).diff().iloc[-(WINDOW + REFITS) :]
    ch.fit_volatility(returns, model, dist=dist)  # loads the compiled code
    began = time.process_time()
    fits = rolling_forecasts(returns, model, window=WINDOW, dist=dist).parameters
    between = time.process_time()
    reached = arch_loop(returns.to_numpy(), model, dist)
    ours, theirs = (between - began) / REFITS, (time.process_time() - between) / len(reached)
    lead = fits["loglikelihood"].to_numpy()[::SAMPLE_STEP] - reached
    counts = (lead < -_SAME).sum(), (abs(lead) <= _SAME).sum(), (lead > _SAME).sum()
    return [
        name,
        f"{model.upper()}, {dist}",
        f"{1e3 * ours:.2f} ms",
        f"{1e3 * theirs:.0f} ms",
        f"{theirs / ours:.0f}x",
        " / ".join(map(str, (*counts, np.isnan(lead).sum()))),
    ]


def main() -> None:
    series = {"S&P 500": ch.read_prices("sample:sp500")["close"]}
    for name, file in (("KOSPI200", "kospi200_ohlc"), ("SK Hynix", "skhynix_ohlc")):
        series[name] = ch.read_prices(real(file))["close"][:"2016-06-15"]
    rates = ch.read_prices(real("fx_krw_bok"))
    series["won per yen"] = rates["KRW_per_100JPY"].dropna()[:"2006"]
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        rows = [measure(*named, *model) for named in series.items() for model in MODELS]
    header = ["series", "model", "cvarhedge, per fit", "arch, per fit", "speed-up"]
    report("volatility", [*header, "windows below / at / above arch / where arch fails"], rows)


if __name__ == "__main__":
    main()
