"""Built-in tables, named ``sample:NAME`` wherever a file is expected."""

from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from cvarhedge.data import simulated, simulated_fund, simulated_options
from cvarhedge.errors import DataError, listing, suggest

PREFIX = "sample:"


def _from_arch(name: str) -> pd.DataFrame:
    return _arch_file(name).copy()


@cache
def _arch_file(name: str) -> pd.DataFrame:
    # Importing arch takes seconds, so its data files are found without running it.
    spec = find_spec("arch")
    assert spec is not None and spec.origin is not None
    path = Path(spec.origin).parent / "data" / name / f"{name}.csv.gz"
    table = pd.read_csv(path, index_col=0, na_values=".")
    table.columns = table.columns.str.lower().str.replace(" ", "_")
    dates = pd.to_datetime(table.index, format="%m/%d/%Y").as_unit("ns")
    return table.set_axis(dates.rename("date")).astype(float)


def _sp500() -> pd.DataFrame:
    return _from_arch("sp500")[["open", "high", "low", "close", "volume"]]


def _us_markets() -> pd.DataFrame:
    """Closes on the days when all three markets traded."""
    closes = {
        "SP500": _from_arch("sp500")["close"],
        "NASDAQ": _from_arch("nasdaq")["close"],
        "WTI": _from_arch("wti").iloc[:, 0],
    }
    return pd.DataFrame(closes).dropna()


#: Name -> function that makes the table. Each index is named and belongs in the table's CSV file.
SAMPLES: dict[str, Callable[[], pd.DataFrame]] = {
    "sp500": _sp500,
    "us-markets": _us_markets,
    "vix": lambda: _from_arch("vix").dropna().set_axis(["VIX"], axis=1),
    "simulated-market": lambda: simulated.market().copy(),
    "simulated-sectors": simulated.sectors,
    "simulated-holdings": simulated.holdings,
    "simulated-traded": simulated_fund.traded,
    "simulated-actions": simulated_fund.actions,
    "simulated-weights": simulated_fund.weights,
    "simulated-replica": simulated_fund.replica,
    "simulated-fills": simulated_fund.fills,
    "simulated-futures": simulated.futures,
    "simulated-pnl": simulated.pnl,
    "simulated-chain": simulated.chain,
    "simulated-chains": lambda: simulated_options.chains().copy(),
    "simulated-book": simulated_options.book,
}


def sample(source: str) -> pd.DataFrame:
    """Return the table that ``sample:NAME`` stands for."""
    name = source.removeprefix(PREFIX)
    if name not in SAMPLES:
        hint = suggest(name, SAMPLES)
        raise DataError(f"there is no such sample.{hint} The samples are {listing(SAMPLES)}.")
    return SAMPLES[name]()
