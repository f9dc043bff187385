"""How the backtests' tables are labelled, formatted and exported."""

from __future__ import annotations

import pandas as pd

FORMATS = {
    **dict.fromkeys(["next_var", "next_cvar", "mean_var", "mean_cvar", "hit_rate"], ".2%"),
    **dict.fromkeys(["mean_excess", "largest_excess", "rse", "capital"], ".2%"),
    **dict.fromkeys(["kupiec_p", "independence_p", "christoffersen_p", "cvar_p"], ".3f"),
    **dict.fromkeys(["berkowitz_p", "pvalue"], ".3f"),
    **dict.fromkeys(["kupiec", "independence", "christoffersen", "berkowitz", "mape"], ".2f"),
    **{"rmse": ".4%", "mae": ".4%", "mrb": "+.3f", "expected": ".1f"},
}


def in_given_order(table: pd.DataFrame, axis: int = 0) -> pd.DataFrame:
    """Have pandas take labels as sorted in the order they appear, or it warns of each look-up."""
    labels = table.axes[axis]
    levels = [labels.get_level_values(n).factorize() for n in range(labels.nlevels)]
    codes, values = zip(*levels, strict=True)
    return table.set_axis(pd.MultiIndex(values, codes, names=labels.names), axis=axis)


def flat_columns(table: pd.DataFrame) -> pd.DataFrame:
    """One line of column names, for CSV."""
    return table.set_axis([" ".join(map(str, key)) for key in table], axis=1)


def records(table: pd.DataFrame) -> list[dict[str, object]]:
    """A table's rows, with their labels, for JSON."""
    return table.reset_index().to_dict("records")
