"""cvarhedge scenarios: a scenario set from a recipe."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from cvarhedge.errors import DataError
from cvarhedge.jobs.base import Beta, Seed, Sources, Spec
from cvarhedge.jobs.reading import ReadsFiles
from cvarhedge.jobs.risk.implied import ChainSpec, Family

if TYPE_CHECKING:
    import pandas as pd

    from cvarhedge.display import Result
    from cvarhedge.scenarios import ScenarioSet

Model = Literal[
    "historical", "bootstrap", "ewma", "garch", "gjr", "egarch", "normal", "t", "gbm", "implied"
]
_PASSED_ON = (
    *("model", "horizon", "n", "seed", "window", "paths", "dist", "mean", "decay", "block"),
    *("covariance", "nu", "drift", "trading_days", "sobol", "antithetic"),
)


class StressSpec(Spec):
    """A named scenario: a shock, or a dated episode."""

    name: str = Field(description="The scenario's label.")
    probability: float = Field(gt=0, lt=1, description="Its probability in the set.")
    shock: float | dict[str, float] | None = Field(
        None, description="A simple return for every asset, or a table of them by asset."
    )
    propagate: bool = Field(
        False, description="Move the other assets by their regression on the shocked ones."
    )
    start: date | None = Field(None, description="The first day of a historical episode.")
    end: date | None = Field(None, description="Its last day.")


class DensitySpec(ChainSpec):
    """The option quotes and the family of a risk-neutral density."""

    family: Family = Field("ggd", description="The family of densities to fit.")


class ScenariosJob(ReadsFiles):
    """Build a scenario set, and show its moments and tails beside the history's.

    RECIPE.toml is saved as RECIPE.parquet in the working folder, or as --output says; model
    files can refer to that file.
    """

    argument: ClassVar = "prices"
    output_suffix: ClassVar = ".parquet"

    prices: Sources | None = Field(
        None, description="Daily prices, a column per asset; or a saved set to show."
    )
    column: list[str] | None = Field(
        None, min_length=1, description="The assets (default: every column; of bars, the close)."
    )
    as_of: date | None = Field(None, description="Use prices up to this day.")
    window: int | None = Field(None, ge=1, description="Days of returns to use (default: all).")
    model: Model | None = Field(None, description="The generator (default: garch).")
    horizon: int | None = Field(
        None, ge=1, description="Trading days ahead (default: 1; implied: to the expiry)."
    )
    n: int | None = Field(
        None, ge=1, description="Scenarios to draw (default: 10,000; historical: every run)."
    )
    seed: Seed = 0
    paths: bool = Field(False, description="Keep every day of each scenario.")
    beta: Beta = 0.99
    dist: Literal["normal", "t", "skewt"] | None = Field(
        None, description="The error law that a volatility model is fitted with."
    )
    mean: Literal["zero", "constant", "ar1"] | None = Field(
        None, description="The mean log return (default: constant; ewma: zero)."
    )
    decay: float | Literal["rmse"] | None = Field(
        None, description="Weight of a day relative to the next: EWMA's lambda, or age weights."
    )
    block: int | None = Field(None, ge=1, description="Days in a bootstrap block (default: 5).")
    covariance: Literal["sample", "ewma", "shrunk"] | list[list[float]] | None = Field(
        None, description="How to estimate it; for gbm, also a yearly matrix in the assets' order."
    )
    nu: float | None = Field(None, gt=2, description="Degrees of freedom of t (default: fitted).")
    drift: float | dict[str, float] | None = Field(
        None, description="Yearly drift of gbm: one number, or a table by asset."
    )
    trading_days: int | None = Field(None, ge=1, description="Days in gbm's year (default: 252).")
    sobol: bool | None = Field(None, description="Draw Sobol points (default: only for gbm).")
    antithetic: bool | None = Field(None, description="Pair each draw with its mirror image.")
    implied: DensitySpec | None = Field(None, description="The option quotes of model 'implied'.")
    stress: list[StressSpec] = Field([], description="Named scenarios to mix in.")

    @model_validator(mode="after")
    def _has_a_source(self) -> Self:
        if self.model is not None and (self.model == "implied") != (self.implied is not None):
            raise ValueError("The model 'implied' and the table [implied] go together")
        if not (self.prices or self.implied or self.model == "gbm"):
            raise ValueError("prices is required: name a file of prices, or a recipe (.toml)")
        return self

    def run(self) -> "Result":
        from cvarhedge.scenarios import ScenarioSet
        from cvarhedge.scenarios.storage import is_saved_set
        from cvarhedge.scenarios.summary import Comparison

        if self.prices and is_saved_set(self.prices[0]):
            return Comparison(ScenarioSet.load(self.prices[0]), None, self.beta)
        returns = self._returns()
        scenarios = self._generate(returns)
        recent = None if returns is None else returns.iloc[-(self.window or len(returns)) :]
        if recent is None or len(recent) < scenarios.horizon:
            return Comparison(scenarios, None, self.beta)
        return scenarios.compare(recent, beta=self.beta)

    def scenarios(self) -> "ScenarioSet":
        """The set that this recipe describes."""
        return self._generate(self._returns())

    def check_output(self, path: Path) -> None:
        if path.suffix.lower() != ".parquet":
            raise DataError(f"A scenario set is saved as Parquet: name it {path.stem}.parquet.")

    def write_output(self, result: Any, path: Path) -> None:
        result.scenarios.save(path)

    def _returns(self) -> "pd.DataFrame | None":
        """Daily log returns: whole in the window, and as they come before it, for episodes."""
        if self.prices is None:
            return None
        import numpy as np
        import pandas as pd

        from cvarhedge import data

        days = self.window and self.window + 1
        used = None if any(item.start for item in self.stress) else days
        prices = self.read_prices(self.prices, columns=self.column, as_of=self.as_of, window=used)
        columns = self.column or (["close"] if "close" in prices else list(prices))
        data.require_columns(prices, columns)
        recent = data.price_window(
            prices[columns], as_of=self.as_of, window=days, required=self.column or ()
        )
        earlier = prices.loc[prices.index < recent.index[0], recent.columns]
        earlier = earlier.where(earlier > 0).ffill(limit=data.missing.MAX_FILL)
        return np.log(pd.concat([earlier, recent])).diff().iloc[1:]

    def _generate(self, returns: "pd.DataFrame | None") -> "ScenarioSet":
        from cvarhedge.scenarios import Stress, simulate

        source: Any = returns
        options = self.pick(*_PASSED_ON)
        names = self.column if returns is None else list(returns)
        if self.implied is not None:
            if names and len(names) > 1:
                raise DataError("A density is of one asset: name it in column.")
            source = self.implied.density(self.implied.family, **self.reading)
            options |= {"column": names[0] if names else None, "window": None}
        elif returns is None and names:
            drift = self.drift
            options["drift"] = dict.fromkeys(names, drift) if isinstance(drift, float) else drift
            if list(options["drift"] or names) != names:
                raise DataError("column and drift must name the same assets, in the same order.")
        stress = [Stress(**item.model_dump()) for item in self.stress]
        scenarios = simulate(source, stress=stress, **options)
        return scenarios._with_recipe(scenarios.recipe | self._record(returns))

    def _record(self, returns: "pd.DataFrame | None") -> dict[str, Any]:
        """This recipe, pinned so that it means the same from any folder and on a longer file."""
        record = self.model_dump(mode="json", exclude_none=True, exclude_defaults=True)
        if returns is not None:
            record["prices"] = [_absolute(source) for source in record["prices"]]
            if isinstance(last := returns.index[-1], date):
                record["as_of"] = f"{last:%Y-%m-%d}"
        if self.implied is not None:
            record["implied"]["chain"] = _absolute(self.implied.chain)
        return record


def _absolute(source: str) -> str:
    return source if source.startswith("sample:") else str(Path(source).absolute())
