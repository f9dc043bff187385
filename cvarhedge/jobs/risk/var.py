"""cvarhedge var: VaR and CVaR models, backtested."""

from datetime import date
from typing import TYPE_CHECKING, ClassVar, Literal, get_args

from pydantic import Field

from cvarhedge.errors import DataError
from cvarhedge.jobs.base import Beta, RunsInParallel, Seed, Sources
from cvarhedge.jobs.reading import ReadsFiles

if TYPE_CHECKING:
    from cvarhedge.display import Result

Model = Literal["sma", "ewma", "garch", "egarch", "gjr", "hs", "fhs"]


class VarJob(ReadsFiles, RunsInParallel):
    """Forecast VaR and CVaR, long and short, with seven models, and backtest each."""

    argument: ClassVar = "prices"

    prices: Sources = Field(description="Daily prices, one column for each series.")
    returns: bool = Field(False, description="The file holds log returns, not prices.")
    column: list[str] | None = Field(
        None,
        description="The series to test, each on its own (default: the close, or the only one).",
    )
    weights: dict[str, float] | None = Field(
        None, description="Test one portfolio with these shares of capital; negative is short."
    )
    beta: list[Beta] = Field([0.99], description="One-sided confidence levels.")
    horizon: int = Field(1, ge=1, description="Trading days of loss; Basel capital uses 10.")
    models: list[Model] = Field(list(get_args(Model)), description="Models to compare.")
    since: date | None = Field(None, description="First day of data to use.")
    start: date | None = Field(None, description="First day to test (default: after one window).")
    end: date | None = Field(None, description="Last day of data to use.")
    weekdays_only: bool = Field(False, description="Leave out prices on Saturdays and Sundays.")
    window: int | None = Field(
        None, description="Days to fit on (default: up to 750; if fitted once, all before start)."
    )
    refit: int | Literal["once"] = Field(20, description="Days between fits, or 'once'.")
    dist: Literal["normal", "t", "skewt"] = Field("normal", description="Errors of the GARCH fits.")
    mean: Literal["zero", "constant", "ar1"] = Field("ar1", description="Mean of the GARCH fits.")
    decay: float | Literal["rmse"] = Field(
        0.94, description="EWMA's lambda, or 'rmse' to choose it by least RMSE."
    )
    sma_window: int = Field(60, ge=2, description="Days in the simple moving average.")
    n: int = Field(10_000, ge=100, description="Paths of the GARCH models over several days.")
    seed: Seed = 0

    def run(self) -> "Result":
        from cvarhedge import data
        from cvarhedge.validation import backtest_var
        from cvarhedge.validation.value_at_risk.returns import log_returns, select

        if self.column and self.weights:
            raise DataError("Give column or weights, not both.")
        columns = list(self.column or self.weights or ())
        if self.returns:
            if self.weekdays_only:
                raise DataError("weekdays_only needs prices: a return left out loses its move.")
            table = data.read_returns(self.prices, **self.reading)
            table = select(table, columns, self.since, self.end)
        else:
            table = data.trading_days(data.read_prices(self.prices, **self.reading))
            table = select(table, columns, self.since, self.end)
            data.warn_of_suspects(table)
            table = log_returns(table, together=bool(self.weights), weekdays=self.weekdays_only)
        options = self.pick(
            *("weights", "beta", "models", "start", "window", "refit", "dist", "mean", "decay"),
            *("sma_window", "horizon", "n", "seed", "workers", "scheduler"),
        )
        return backtest_var(table, **options)
