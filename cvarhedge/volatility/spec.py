"""Which volatility model to fit, and the layout of its estimates."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

from cvarhedge.checks import check_choice
from cvarhedge.errors import DataError

GARCH_MODELS = ("garch", "gjr", "egarch")
MODELS = ("sma", "ewma", *GARCH_MODELS)
DISTS = ("normal", "t", "skewt")
MEANS = ("zero", "constant", "ar1")  # the position is the number of coefficients
DAILY_DECAY = 0.94  # RiskMetrics

# One fit is one row of floats, so that compiled loops can hold thousands of them.
PARAMETERS = ("mu", "phi", "omega", "alpha", "gamma", "beta", "nu", "skew")
MU, PHI, OMEGA, ALPHA, GAMMA, BETA, NU, SKEW = range(8)
INITIAL, MEAN_SQUARE, LOGLIKELIHOOD, RECURSION, OUTCOME = range(8, 13)
ROW_LENGTH = 13
LINEAR, LOGARITHMIC, AVERAGE = range(3)  # what RECURSION holds
FITTED, CONSTANT, FAILED = range(3)  # what OUTCOME holds


@dataclass(frozen=True)
class Spec:
    """A variance model, an error law and a mean."""

    model: str
    dist: str
    mean: str
    decay: float | str
    initial: str

    @classmethod
    def checked(
        cls, model: str, dist: str, mean: str | None, decay: float | str, initial: str | None
    ) -> Spec:
        """Check a user's options and fill in the defaults that depend on the model."""
        garch = check_choice("model", model, MODELS) in GARCH_MODELS
        if decay != "rmse" and not (isinstance(decay, Real) and 0 < float(decay) < 1):
            raise DataError(f"decay is between 0 and 1, such as 0.94, or 'rmse'; got {decay!r}.")
        return cls(
            model,
            check_choice("dist", dist, DISTS),
            check_choice("mean", mean or ("constant" if garch else "zero"), MEANS),
            decay,
            check_choice(
                "initial", initial or ("backcast" if garch else "sample"), ("backcast", "sample")
            ),
        )

    @property
    def mean_terms(self) -> int:
        return MEANS.index(self.mean)

    @property
    def lags(self) -> int:
        """Days at the start of a window that serve only as the lag of the AR(1) mean."""
        return int(self.mean == "ar1")

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters that this model has, in arch's order."""
        variance = {"sma": (), "ewma": ("alpha", "beta"), "garch": ("omega", "alpha", "beta")}
        return (
            *PARAMETERS[: self.mean_terms],
            *variance.get(self.model, ("omega", "alpha", "gamma", "beta")),
            *("nu", "skew")[: DISTS.index(self.dist)],
        )

    @property
    def fewest_days(self) -> int:
        return 30 if self.model in GARCH_MODELS else 2 + self.mean_terms + self.lags

    @property
    def title(self) -> str:
        names = {"garch": "GARCH(1,1)", "gjr": "GJR-GARCH(1,1)", "egarch": "EGARCH(1,1)"}
        return names.get(self.model, self.model.upper())
