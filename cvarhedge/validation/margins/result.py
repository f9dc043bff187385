"""The comparison of margin models."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from cvarhedge.display import Chart, Layer, Result, Table, View, number
from cvarhedge.errors import listing
from cvarhedge.validation.margins.policy import CUSTOMER_MULTIPLE, Policy
from cvarhedge.validation.margins.product import Findings
from cvarhedge.validation.scorecard import SIGNIFICANCE
from cvarhedge.validation.tables import FORMATS, flat_columns, in_given_order, records

_RATES = ["next_rate", "next_customer_rate", "mean_rate", "violation_rate"]
_FORMATS = FORMATS | dict.fromkeys(_RATES, ".2%") | {"shapiro_wilk": ".3f", "violations": ".4g"}
_CHARTED_PRODUCTS = 2
_GROUPS = "Means over each group's products, and how many of them pass each test at 5%."
_CAPTIONS = {
    "Rates": "A violation is a move larger than the rate. mrb is how far the rate stood above the "
    "mean of all the models."
}


@dataclass(frozen=True, eq=False)
class MarginResult(Result):
    """Margin rates as decimals, and their tests.

    ``comparison`` has a row for each product, beta and model, with the rate for the day after the
    last (``next_rate``). ``policies`` shows what other updates, averages and exposures would have
    done. ``rates`` holds the rate in force on each day, and ``moves`` what it had to cover.
    """

    comparison: pd.DataFrame = field(repr=False)
    policies: pd.DataFrame = field(repr=False)
    normality: pd.DataFrame = field(repr=False)
    krx_windows: pd.DataFrame = field(repr=False)
    products: pd.DataFrame = field(repr=False)
    rates: pd.DataFrame = field(repr=False)
    moves: pd.DataFrame = field(repr=False)
    left_out: dict[str, str]
    _policy: Policy
    _holidays: bool

    @classmethod
    def _of(
        cls, found: dict[str, Findings], left_out: dict[str, str], policy: Policy, holidays: bool
    ) -> MarginResult:
        """Join the products' findings."""

        def joined(part: str, axis: int = 0) -> pd.DataFrame:
            parts = {name: getattr(one, part) for name, one in found.items()}
            return in_given_order(
                pd.concat(parts, axis=axis, names=["product"], sort=bool(axis)), axis
            )

        facts = pd.DataFrame([one.facts for one in found.values()], pd.Index(found, name="product"))
        tables = {n: joined(n) for n in ("comparison", "policies", "normality", "krx_windows")}
        tables["rates"] = joined("rates", axis=1)
        tables["moves"] = pd.DataFrame({name: one.moves for name, one in found.items()})
        return cls(**tables, products=facts, left_out=left_out, _policy=policy, _holidays=holidays)

    @property
    def groups(self) -> pd.DataFrame:
        """Means over each group's products, and how many of them pass each test at 5%."""
        rows = self.comparison.join(self.products["group"])
        passed = (rows[["kupiec_p", "christoffersen_p"]] >= SIGNIFICANCE).assign(products=1)
        passed.columns = ["pass_kupiec", "pass_joint", "products"]
        by = rows.join(passed).groupby(["group", "beta", "model"], sort=False)
        means = by[["next_rate", "mean_rate", "violations", "violation_rate", "mrb"]].mean()
        return means.join(by[list(passed)].sum())

    def to_dict(self) -> dict[str, object]:
        policy = {n: getattr(self._policy, n) for n in ("update", "average", "exposure", "add_on")}
        record: dict[str, object] = {}
        if len(self.products) == 1 and len(betas := self.comparison.index.unique("beta")) == 1:
            models = self.comparison.droplevel(["product", "beta"])
            record = {"product": self.products.index[0], "beta": betas[0], "models": models}
            record |= self.products.iloc[0].to_dict()
        names = ("comparison", "groups", "policies", "normality", "krx_windows")
        return (
            record
            | policy
            | {"holidays": self._holidays, "customer_multiple": CUSTOMER_MULTIPLE}
            | {"products": self.products, "left_out": self.left_out}
            | {name: records(getattr(self, name)) for name in names}
        )

    def _view(self) -> View:
        single, beta = len(self.products) == 1, self.comparison.index.unique("beta")[0]
        tomorrow = self.comparison.xs(beta, level="beta").groupby("model", sort=False).mean()
        lead = "Next day's" if single else "Mean next"
        facts = {
            f"{lead} {model} rate at {beta * 100:g}%": f"{row.next_rate:.2%} maintenance, "
            f"{row.next_customer_rate:.2%} customer; "
            f"{row.violation_rate:.2%} violations so far"
            for model, row in tomorrow.iterrows()
        }
        products, policy = self.products, self._policy
        kinds = " and ".join(products["tested_on"].unique())
        facts["Period"] = f"{number(products['start'].min())} to {number(products['end'].max())}"
        facts["Tested on"] = f"{products['moves'].sum():,} {policy.exposure}-day {kinds} moves"
        facts["Policy"] = ", ".join(self._rules())
        notes = [
            "Kupiec's test counts every move as if none overlapped, so it rejects too readily. The "
            "independence and joint tests use only moves that do not overlap, and are exact.",
            *(f"Left out: {name} {why}." for name, why in list(self.left_out.items())[:10]),
        ]
        if len(self.comparison.index.unique("beta")) > 1:
            notes.append(
                f"Next rates, policies and charts are at {beta * 100:g}%; --tables has the rest."
            )
        if len(products) > _CHARTED_PRODUCTS:
            notes.append(
                f"Charts show the first {_CHARTED_PRODUCTS} products; column picks others."
            )
        if products["end"].nunique() > 1:
            early = products.index[products["end"] < products["end"].max()]
            notes.append(f"Prices end early, so the next rate is an old one, for {listing(early)}.")
        if self._holidays:
            notes.append(
                "The next day's rate has no holiday add-on, as later dates are unknown. Ahead of a "
                "closure, use an exposure of 4 or 5."
            )
        title = f"Margin rates of {products.index[0] if single else f'{len(products)} products'}"
        tables, charts = self._tables(single, beta), self._charts(beta)
        return View(title, facts, tables, charts, notes, warnings=self._doubts(beta))

    def _doubts(self, beta: float) -> list[str]:
        rows = self.comparison.xs(beta, level="beta")
        failed = rows[(rows.violations > rows.expected) & (rows.christoffersen_p < SIGNIFICANCE)]
        names = [f"{model} on {product}" for product, model in failed.index]
        doubt = f"Broken more often than {beta * 100:g}% allows, and rejected by the joint test"
        return [f"{doubt}: {listing(names)}."] if names else []

    def _rules(self) -> list[str]:
        policy, steps = self._policy, sorted(set(self.products["step"]) - {0.0})
        said = {
            f"{policy.update} updates": True,
            f"{policy.average}-day average": policy.average > 1,
            f"add-on of {policy.add_on:.0%}": policy.add_on > 0,
            "holiday add-ons": self._holidays,
            "steps of " + " or ".join(f"{step * 100:g}%" for step in steps): bool(steps),
        }
        return [rule for rule, applies in said.items() if applies]

    def _tables(self, single: bool, beta: float) -> list[Table]:
        def shown(
            title: str, frame: pd.DataFrame, formats: str | dict[str, str] = _FORMATS
        ) -> Table:
            frame = frame.droplevel("product") if single else frame
            return Table(title, frame, formats, 24, caption=_CAPTIONS.get(title, ""))

        rates = self.comparison[["next_rate", "mean_rate", "violations", "expected", "mrb"]]
        tests = self.comparison.loc[:, "kupiec":"christoffersen_p"]
        policies = self.policies.xs(beta, level="beta").groupby(["policy", "model"], sort=False)
        others = policies.mean().unstack("model", sort=False)
        timing = ~others.index.str.contains("exposure")
        tables = [Table("Comparison", self.comparison, most=0)]
        if single:
            tables += [shown("Rates", rates), shown("Coverage tests", tests)]
            tables += [shown("Next KRX rate by window", self.krx_windows, ".2%")]
            tables += [shown("Normality", self.normality)]
        else:
            rejected = (self.normality["pvalue"] < SIGNIFICANCE).groupby(["returns", "span"])
            by_model = rates["next_rate"].xs(beta, level="beta").unstack("model", sort=False)
            tables += [Table("Next rates", by_model, ".2%", len(by_model), "decision")]
            tables += [
                shown("Rates", rates),
                Table("Groups", self.groups, _FORMATS, 60, caption=_GROUPS),
            ]
            tables += [Table("Normality rejected", rejected.agg(rejected="sum", products="size"))]
            tables += [Table("Normality", self.normality, most=0)]
        return [
            *tables,
            Table("Violation rate by policy", others["violation_rate"], ".2%"),
            Table("Peak to trough by policy", others["peak_to_trough"][timing], ".2f"),
            Table("Policies", self.policies, most=0),
            Table("Products", self.products, most=0),
            Table(
                "Daily rates", flat_columns(self.rates).join(self.moves.add_suffix(" move")), most=0
            ),
        ]

    def _charts(self, beta: float) -> list[Chart]:
        charts = []
        for name in self.products.index[:_CHARTED_PRODUCTS]:
            move = self.moves[name].dropna()
            for model, rate in self.rates[name][beta].reindex(move.index).items():
                broke = move[move.abs() > rate]
                layers = [
                    Layer("line", f"{self._policy.exposure}-day move", move.index, move),
                    Layer("points", f"violations: {len(broke)}", broke.index, broke),
                    Layer("band", "margin", rate.index, -rate, rate),
                ]
                charts.append(Chart(f"{name}: {model} at {beta * 100:g}%", layers, percent="y"))
        return charts
