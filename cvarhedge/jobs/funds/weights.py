"""What the jobs that can be given an index's weights, and corporate actions, share."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from cvarhedge.errors import DataError, DataWarning
from cvarhedge.jobs.base import Source, Sources
from cvarhedge.jobs.funds.tracking import Tracks
from cvarhedge.jobs.optimising import PerName, States

if TYPE_CHECKING:
    import pandas as pd

    from cvarhedge.data import options
    from cvarhedge.models import FactorModel, Term


class TakesWeights(Tracks):
    """A job that tracks known weights if it has them, on prices as they were traded."""

    index: str | None = Field(  # type: ignore[assignment]
        None, description="The index's column; optional with index_weights."
    )
    index_weights: Sources | None = Field(
        None, description="The index's weights: an ETF's holdings file, a folder, or a dated table."
    )
    actions: Sources | None = Field(
        None, description="Splits, dividends, mergers and the like; prices are then as traded."
    )
    turnover_aversion: float = Field(
        1.0, ge=0, description="With weights: a multiple of the usual price on turnover."
    )
    factor_exposures: Source | None = Field(
        None,
        description="Your risk model: a row for each ticker, with a column for each factor and "
        "its yearly volatility apart from them under 'specific'.",
    )
    factor_covariance: Source | None = Field(
        None, description="The yearly covariance of those factors, with their names in column one."
    )
    scenario_model: Literal["historical", "ewma", "garch"] | None = Field(
        None, description="With weights: the scenarios of cvar_limit; by default historical."
    )
    tracking_error_limit: Annotated[float | None, States("TrackingErrorLimit")] = Field(
        None, ge=0, description="With weights: most forecast tracking error, a decimal a year."
    )
    active_limit: Annotated[PerName | None, States("ActiveWeights")] = Field(
        None, description="Most by which a stock's weight may differ from the index's."
    )
    active_group_limit: PerName | None = Field(
        None, description="The same for each of groups, or else for the weights' own sectors."
    )
    cash_buffer: Annotated[float | None, States("CashBuffer")] = Field(
        None, ge=0, lt=1, description="The share of the fund to keep as cash."
    )

    @property
    def model(self) -> dict[str, Any]:
        from cvarhedge import data

        weights = self.index_weights and data.read_index_weights(
            self.index_weights, **self.side_reading
        )
        known = {"index_weights": weights, "actions": self._actions, "risk_model": self._factors()}
        known |= {"scenarios": self.scenario_model, "turnover_aversion": self.turnover_aversion}
        return super().model | known

    def group_terms(self, groups: pd.Series | dict[str, str] | None) -> list[Term]:
        from cvarhedge.models import ActiveGroups

        if self.active_group_limit is None:
            return super().group_terms(groups)
        others = [] if self.group_bounds is None else super().group_terms(groups)
        return [*others, ActiveGroups(self.active_group_limit, groups)]

    def read_prices(
        self,
        source: options.Source,
        *,
        columns: Iterable[str] | None = None,
        as_of: date | None = None,
        window: int | None = None,
    ) -> pd.DataFrame:
        """With actions: the close and not the adjusted one, and no warning of a declared split."""
        from cvarhedge import data

        if self.index is None and self.index_weights is None:
            raise DataError("--index is required, unless --index-weights is given.")
        if (actions := self._actions) is None:
            return super().read_prices(source, columns=columns, as_of=as_of, window=window)
        prices, traded = None, self.reading
        traded["price_field"] = self.price_field or "close"
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", ".*Give the file as the corporate actions", DataWarning
            )
            with suppress(DataError):  # a file with one kind of price
                prices = data.read_prices(source, **traded)
            prices = data.read_prices(source, **self.reading) if prices is None else prices
        adjusted = prices.copy()
        splits = actions[(actions.action == "split") & actions.ticker.isin(prices)]
        for split in splits.itertuples():
            adjusted.loc[adjusted.index < split.date, split.ticker] /= split.value
        days = data.checked_prices(adjusted, columns=columns, as_of=as_of, window=window).index
        return prices.loc[days]

    def read_closes(self) -> pd.DataFrame | None:
        return super().read_closes() if self.actions is None else None

    @cached_property
    def _actions(self) -> pd.DataFrame | None:
        from cvarhedge import data

        return data.read_actions(self.actions, **self.side_reading) if self.actions else None

    def _factors(self) -> FactorModel | None:
        from cvarhedge.data.indices.factors import read_matrix
        from cvarhedge.models import FactorModel

        if self.factor_exposures is None and self.factor_covariance is None:
            return None
        if self.factor_exposures is None or self.factor_covariance is None:
            raise DataError("factor_exposures and factor_covariance go together: give both.")
        exposures = read_matrix(self.factor_exposures, **self.side_reading)
        if not len(specific := exposures.columns[exposures.columns.str.lower() == "specific"]):
            raise DataError(f"{self.factor_exposures} needs a column named specific.")
        covariance = read_matrix(self.factor_covariance, **self.side_reading)
        return FactorModel(exposures.drop(columns=specific), covariance, exposures[specific[0]])
