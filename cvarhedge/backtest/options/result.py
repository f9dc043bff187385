"""The result of ``backtest_options``."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from cvarhedge.backtest.options.period import Outcome
from cvarhedge.backtest.options.strategies import DESK_RULES, LEAST_CVAR
from cvarhedge.display import Chart, Layer, Result, Table, View, number
from cvarhedge.models.options.mandate import OptionMandate
from cvarhedge.risk import quantile, tail_mean, tail_weights
from cvarhedge.validation import cvar_test, independence, kupiec

_RESAMPLES, _CONFIDENCE, _THINNEST_TAIL = 2000, 0.95, 5
_TESTS = ["forecast", "over_cvar", "over_var", "kupiec_p", "independence_p", "cvar_test_p"]
_FORMATS = dict.fromkeys(("over_cvar", "over_var"), ".1%") | dict.fromkeys(_TESTS[3:], ".3f")
_AFTER_COSTS = (
    "Losses in a period, in money. Cost and contracts are means; estimated counts the marks taken "
    "from the surface."
)
_FORECASTS = (
    "The mean forecast CVaR, and the shares of periods that lost more than their CVaR and VaR "
    "before costs. A small p-value rejects the number of losses over the VaR (kupiec_p), their "
    "independence, or their size (cvar_test_p)."
)
_DIFFERENCES = (
    f"Low and high bound a {_CONFIDENCE:.0%} interval: if it holds zero, chance may explain it."
)


class OptionBacktest(Result):
    """What each strategy lost, in money, beside what was forecast for it.

    Attributes:
        periods: By strategy and date: the ``end``, the ``loss`` after the ``cost``, the
            forecast ``var`` and ``cvar``, the ``contracts`` in the hedge, how many marks were
            ``estimated`` from the surface, and the ``unit``, one contract's notional.
        orders: By strategy and date: each ``contract``, the ``contracts`` dealt and the ``price``.
    """

    def __init__(
        self, outcomes: Sequence[Outcome], mandate: OptionMandate, carry: bool, seed: int
    ) -> None:
        self.beta, self.horizon, self._carry, self._seed = (
            mandate.beta,
            mandate.horizon,
            carry,
            seed,
        )
        self._names = list(dict.fromkeys(one["strategy"] for one in outcomes))
        outcomes = sorted(outcomes, key=lambda one: (one["strategy"], one["date"]))
        keys = [(one["strategy"], pd.Timestamp(one["date"])) for one in outcomes]
        rows = [{"end": pd.Timestamp(one["end"]), **one["figures"]} for one in outcomes]
        self.periods = pd.DataFrame(
            rows, pd.MultiIndex.from_tuples(keys, names=["strategy", "date"])
        )
        self.periods = self.periods.astype({"contracts": int, "estimated": int})
        lines = [
            (*key, *line) for key, one in zip(keys, outcomes, strict=True) for line in one["orders"]
        ]
        columns = ["strategy", "date", "contract", "contracts", "price"]
        self.orders = pd.DataFrame(lines, columns=columns).set_index(columns[:2])

    @cached_property
    def losses(self) -> pd.DataFrame:
        """The loss after costs, by date and strategy."""
        return self.periods["loss"].unstack("strategy")[self._names]

    @cached_property
    def statistics(self) -> pd.DataFrame:
        """A row for each strategy. ``cvar`` and ``var`` are realised, after costs.

        The mean ``forecast`` CVaR, the shares of periods ``over_cvar`` and ``over_var``, and the
        p-values are about losses before costs, as forecasts are. Tests skip any overlap.
        """
        rows = {name: self._row(self.periods.loc[name]) for name in self._names}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("strategy")

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Each strategy's realised CVaR less that of least CVaR (or else of the last strategy),
        with a 95% interval from a bootstrap of blocks of periods.
        """
        losses, base = self.losses.to_numpy(), self._names.index(self._base)
        count, overlap = len(losses), len(losses) / len(self._apart)
        block = min(int(np.ceil(overlap * len(self._apart) ** (1 / 3))), max(count // 2, 1))
        firsts = np.random.default_rng(self._seed).integers(
            count, size=(_RESAMPLES, -(-count // block))
        )
        rows = (firsts[..., None] + np.arange(block)).reshape(_RESAMPLES, -1)[:, :count] % count
        shares = tail_weights(np.arange(count, dtype=float), self.beta, None)
        cvars = np.column_stack([np.sort(column[rows], axis=1) @ shares for column in losses.T])
        low, high = np.quantile(
            cvars - cvars[:, [base]], 0.5 + np.array([-0.5, 0.5]) * _CONFIDENCE, axis=0
        )
        realised = self.statistics["cvar"]
        table = pd.DataFrame(
            {"difference": realised - realised.iloc[base], "low": low, "high": high}
        )
        return table.drop(self._base)

    def to_dict(self) -> dict[str, object]:
        """The keys that ``--json`` prints."""
        return {
            "beta": self.beta,
            "horizon": self.horizon,
            "start": self.losses.index[0],
            "end": self.periods["end"].max(),
            "statistics": self.statistics.to_dict("index"),
            "differences": self.differences.to_dict("index"),
        }

    def __repr__(self) -> str:
        return f"<OptionBacktest: {len(self._names)} strategies in {len(self.losses):,} periods>"

    @property
    def _base(self) -> str:
        return LEAST_CVAR if LEAST_CVAR in self._names else self._names[-1]

    @cached_property
    def _apart(self) -> list[pd.Timestamp]:
        """The first days of periods that do not overlap."""
        days: list[pd.Timestamp] = []
        free = self.losses.index[0]
        for day, end in self.periods["end"][self._base].items():
            if day >= free:
                days.append(day)
                free = end
        return days

    def _row(self, own: pd.DataFrame) -> dict[str, float]:
        loss, marked = own["loss"].to_numpy(), own["loss"] - own["cost"]
        apart = own.assign(loss=marked).loc[self._apart]
        hits, risky = apart["loss"] > apart["var"], apart[apart["cvar"] > 0]
        severity = np.nan
        if len(risky):
            forecasts = risky["var"], np.maximum(risky["cvar"], risky["var"])
            severity = cvar_test(risky["loss"], *forecasts, self.beta, seed=self._seed).pvalue
        return {
            "periods": len(own),
            "cvar": tail_mean(loss, self.beta, None),
            "var": quantile(loss, self.beta, None),
            "worst": loss.max(),
            "mean_loss": loss.mean(),
            "deviation": loss.std(),
            "cost": own["cost"].mean(),
            "contracts": own["contracts"].mean(),
            "estimated": own["estimated"].sum(),
            "forecast": own["cvar"].mean(),
            "over_cvar": (marked > own["cvar"]).mean(),
            "over_var": (marked > own["var"]).mean(),
            "kupiec_p": kupiec(hits, self.beta).exact_pvalue,
            "independence_p": independence(hits).exact_pvalue if len(hits) > 1 else np.nan,
            "cvar_test_p": severity,
        }

    def _view(self) -> View:
        table, base, dates = self.statistics, self._base, self.losses.index
        level, own = f"CVaR {self.beta * 100:g}%", self.periods.loc[base]
        facts = {
            "Periods": f"{len(dates):,}, each of {self.horizon} closes, from {number(dates[0])} to "
            f"{number(own['end'].max())}",
            f"Realised {level}, {base}": f"{number(table['cvar'][base])} after costs",
            "Losses over the forecast CVaR": f"{table['over_cvar'][base]:.1%} of periods, where "
            f"about {0.37 * (1 - self.beta):.1%} is right",
        }
        if len(rules := table["cvar"][table.index.isin(DESK_RULES)]) and base == LEAST_CVAR:
            facts["Best desk rule"] = f"{rules.idxmin()}, with {number(rules.min())}"
        thin = (tail := (1 - self.beta) * len(self._apart)) < _THINNEST_TAIL
        warning = f"The tail holds {tail:.2g} periods that do not overlap: the CVaRs are rough."
        notes = [
            "Hedges are kept and changed." if self._carry else "Each hedge pays a round trip.",
            "A contract without a later quote is marked from the surface, as an estimate.",
        ]
        tables = [
            Table("Statistics", table, most=0),
            Table(
                "After costs",
                table.drop(columns=["periods", *_TESTS]),
                {"contracts": ".1f"},
                caption=_AFTER_COSTS,
            ),
            Table("Forecasts", table[_TESTS], _FORMATS, caption=_FORECASTS),
            Table(f"CVaR above that of {base}", self.differences, caption=_DIFFERENCES),
            Table("Periods", self.periods, most=0),
            Table("Orders", self.orders, most=0),
        ]
        gains = [Layer("line", name, dates, -loss.cumsum()) for name, loss in self.losses.items()]
        forecast = [
            Layer("points", "loss", dates, own["loss"] - own["cost"]),
            Layer("line", f"forecast {level}", dates, own["cvar"]),
        ]
        charts = [
            Chart(f"Realised {level} after costs", [Layer("bars", "", table.index, table["cvar"])]),
            Chart(f"Forecast and loss, {base}", forecast, y_label="money"),
            Chart("Sum of the periods' gains", gains, y_label="money"),
        ]
        return View(
            "Backtest of option hedges", facts, tables, charts, notes, warnings=[warning] * thin
        )
