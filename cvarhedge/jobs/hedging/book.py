"""cvarhedge book: a book, candidate hedges and scenarios become whole-contract positions."""

from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, model_validator

from cvarhedge.errors import DataError, warn
from cvarhedge.jobs.base import Beta, Seed, Source, Sources, Spec
from cvarhedge.jobs.hedging.instrument_specs import InstrumentSpec, MarketSpec
from cvarhedge.jobs.optimising import Bounds, BuildsModel, Pair, PerName
from cvarhedge.jobs.reading import ReadsFiles
from cvarhedge.jobs.risk.scenario_source import ScenarioSource, load_scenarios

if TYPE_CHECKING:
    from cvarhedge.display import Result
    from cvarhedge.models.books.model import BookModel
    from cvarhedge.models.books.two_stage import FirstStage

_GAP = 0.01  # whole lots need not be proved best to more digits than the scenarios have
_FEW_HEDGES = 20  # the best whole contracts of so few are proved in a moment
_HEDGE_KEYS = ("bounds", "cost", "volume")
_PASSED_ON = (
    *("beta", "exposure_cost", "cost_share", "budget", "target", "lot", "leverage"),
    *("volume_share", "volatility_shock", "shock_correlation", "seed"),
)


class TrackerSpec(Spec):
    """The first stage: a CVaR tracker, which joins the hedges together with a bond."""

    prices: Sources = Field(description="Prices of the index and its stocks.")
    index: str = Field(description="The index's column, and its name in market and scenarios.")
    as_of: date | None = Field(None, description="The last day to fit (default: the market's).")
    window: int = Field(300, ge=1, description="Days of history to fit.")
    beta: Beta = 0.9
    cvar_limit: float = Field(0.001, description="Most CVaR of the shortfall; inf for no limit.")
    bounds: Bounds | None = Field(None, description="Least and most weight of a stock.")
    tracking_error: float | None = Field(
        None, description="The annual error to expect (default: measured on held-out days)."
    )
    chain: Sources | None = Field(None, description="The index's options, to hedge with too.")
    multiplier: float | None = Field(None, description="Units of the index in one of them.")


class BookJob(BuildsModel, ReadsFiles):
    """Hedge a book of derivatives in whole contracts; with a [tracker] table, in two stages."""

    market: MarketSpec = Field(description="Today's prices, volatilities and rates.")
    scenarios: ScenarioSource = Field(description="A recipe or a saved set of the underlyings.")
    book: list[InstrumentSpec] = Field([], description="What is held, each with its quantity.")
    notes: Source | None = Field(None, description="A table of notes, which joins the book.")
    hedges: list[InstrumentSpec] = Field(min_length=1, description="What may be traded.")
    tracker: TrackerSpec | None = Field(None, description="Makes this the two-stage hedge.")
    beta: Beta = 0.95
    cost: float = Field(0.0, ge=0, description="Management cost per contract held.")
    exposure_cost: PerName | None = Field(
        None, description="The same per unit of exposure (default: 0; with a tracker, 0.0001)."
    )
    cost_share: float | None = Field(
        None, ge=0, description="Set the cost to this share of the cost-free CVaR, such as 0.01."
    )
    bounds: Pair | None = Field(None, description="Fewest and most contracts of each hedge.")
    budget: float | None = Field(
        None, description="The money to spend (default: borrow it; with a tracker, the proceeds)."
    )
    target: float | None = Field(None, description="The mean P&L that the positions must have.")
    lot: PerName = Field(1.0, description="Contracts in a lot; 0 allows fractions.")
    max_names: int | None = Field(None, ge=1, description="Most hedges held; it needs bounds.")
    leverage: float | None = Field(
        None, ge=0, description="Most gross exposure of the hedges, as a multiple of the book's."
    )
    volume_share: float = Field(0.1, description="Most of a hedge's volume to hold, where given.")
    volatility_shock: float = Field(0.0, description="Annual volatility of implied volatility.")
    shock_correlation: float = Field(0.0, description="Its correlation with the underlying.")
    seed: Seed = Field(0, description="Seeds the shocks and bases; the scenarios have their own.")
    evaluate_seed: int | None = Field(
        None, ge=0, description="Check the CVaR on a fresh draw of the scenarios with this seed."
    )
    samples: int = Field(
        1, ge=1, description="Solve on this many draws, with and without the cost, and compare."
    )

    @model_validator(mode="after")
    def _entries_suit_their_lists(self) -> Self:
        for place, entry in enumerate(self.book, start=1):
            if entry.quantity is None:
                raise ValueError(f"book[{place}].quantity is required; it is negative if sold")
            if misplaced := entry.pick(*_HEDGE_KEYS):
                raise ValueError(f"book[{place}].{next(iter(misplaced))} is a key for hedges")
        for place, entry in enumerate(self.hedges, start=1):
            if entry.quantity is not None:
                raise ValueError(f"hedges[{place}].quantity: what is held belongs in the book")
        if self.tracker is not None and self.cost_share is not None:
            raise ValueError("cost_share is per contract, so with a tracker give exposure_cost")
        return self

    @property
    def solving(self) -> dict[str, Any]:
        is_large = len(_instruments(self.hedges, "hedges")) > _FEW_HEDGES
        return ({"gap": _GAP} if is_large else {}) | super().solving

    def build(self) -> "BookModel":
        return self._model(load_scenarios(self.scenarios))

    def run(self) -> "Result":
        from cvarhedge.jobs.hedging.checked import Checked
        from cvarhedge.models.books.stability import WITH_COST, WITHOUT_COST, Stability

        scenarios = load_scenarios(self.scenarios)
        hedge = self.solved(self._model(scenarios))
        result: Result = hedge
        if self.samples > 1:
            first = scenarios.recipe.get("seed", 0)
            fresh = [load_scenarios(self.scenarios, seed=first + k) for k in range(1, self.samples)]
            if fresh[0].returns.equals(scenarios.returns):
                warn("A historical set is the same with any seed, so the samples are all alike.")
            costly = [hedge, *(self._model(draw).solve(**self.solving) for draw in fresh)]
            free = [self._model(d, free=True).solve(**self.solving) for d in (scenarios, *fresh)]
            result = Stability({WITHOUT_COST: free, WITH_COST: costly})
        if self.evaluate_seed is None:
            return result
        return Checked(
            result, hedge.evaluate(load_scenarios(self.scenarios, seed=self.evaluate_seed))
        )

    def _model(self, scenarios: Any, *, free: bool = False) -> "BookModel":
        from cvarhedge.data import read_chain
        from cvarhedge.instruments.notes.table import read_notes
        from cvarhedge.models import MaxNames
        from cvarhedge.models.books.model import BookModel
        from cvarhedge.models.books.two_stage import BOND, TRACKER, TwoStageModel
        from cvarhedge.models.labels import OTHERS
        from cvarhedge.scenarios.options.history import OptionHistory

        book = {held: entry.quantity for held, entry in _instruments(self.book, "book")}
        book |= read_notes(self.notes, **self.side_reading) if self.notes else {}
        hedges = _instruments(self.hedges, "hedges")
        bounds, cost, volume = (
            {hedge.name: getattr(entry, key) for hedge, entry in hedges if entry.pick(key)}
            for key in _HEDGE_KEYS
        )
        options: dict[str, Any] = self.pick(*_PASSED_ON) | {
            "bounds": {OTHERS: self.bounds or (None, None), **bounds},
            "cost": {hedge.name: self.cost for hedge, _ in hedges} | cost,
            "volume": volume,
            "terms": [] if self.max_names is None else [MaxNames(self.max_names)],
        }
        if free:
            options |= {"cost": 0.0, "exposure_cost": 0.0}
            options.pop("cost_share", None)
        inputs = book, [hedge for hedge, _ in hedges], self.market.market(), scenarios
        if self._first_stage is None:
            return BookModel(*inputs, **options)
        if self.tracker and self.tracker.chain:
            if not free:  # listed options are contracts; the tracker and the added bond are money
                has_bond = any(entry.kind == "bond" for entry in self.hedges)
                money = dict.fromkeys([TRACKER] if has_bond else [TRACKER, BOND], 0.0)
                options["cost"] = {OTHERS: self.cost, **money, **options["cost"]}
            chain = read_chain(self.tracker.chain, **self.side_reading)
            options["chains"] = OptionHistory(
                chain, as_of=inputs[2].as_of, **self.tracker.pick("multiplier")
            )
        return TwoStageModel(*inputs, self._first_stage, **options)

    @cached_property
    def _first_stage(self) -> "FirstStage | None":
        from cvarhedge import data
        from cvarhedge.models.books.two_stage import FirstStage

        if (spec := self.tracker) is None:
            return None
        used: dict[str, Any] = {"as_of": spec.as_of or self.market.as_of, "window": spec.window}
        prices = self.read_prices(spec.prices, **used)
        prices = data.price_window(prices, required=[spec.index], **used)
        fitting = spec.pick("beta", "cvar_limit", "bounds")
        return FirstStage(prices, spec.index, spec.tracking_error, solver=self.solver, **fitting)


def _instruments(entries: list[Any], key: str) -> list[tuple[Any, Any]]:
    """Each instrument beside the entry that declares it."""
    found = []
    for place, entry in enumerate(entries, start=1):
        try:
            found += [(instrument, entry) for instrument in entry.instruments()]
        except DataError as error:
            raise DataError(f"{key}[{place}]: {error}") from None
    return found
