"""Fit one window through the arch package."""

from __future__ import annotations

import warnings

import numpy as np
from arch import univariate

from cvarhedge.risk import Array
from cvarhedge.volatility import spec
from cvarhedge.volatility.spec import Spec

_LAWS = {"normal": univariate.Normal, "t": univariate.StudentsT, "skewt": univariate.SkewStudent}


class _SampleStart:
    """Start the recursion at the mean squared residual, which moves with the mean's parameters."""

    def compute_variance(
        self, parameters: Array, resids: Array, sigma2: Array, backcast: float, var_bounds: Array
    ) -> Array:
        initial = self.backcast_transform(float(np.mean(resids**2)))  # type: ignore[attr-defined]
        return super().compute_variance(parameters, resids, sigma2, initial, var_bounds)  # type: ignore[misc]


class _SampleStartGarch(_SampleStart, univariate.GARCH):
    pass


class _SampleStartEgarch(_SampleStart, univariate.EGARCH):
    pass


def fit_with_arch(returns: Array, row: Array, model: Spec, earlier: Array | None) -> list[Array]:
    """Completed copies of a least-squares ``row``, one per converged fit, most likely first.

    The fit begins where arch would begin it, and again at the ``earlier`` window's answer (or, for
    lack of one, at typical values), since either start alone can stop on a lower peak.
    """
    scale = np.sqrt(row[spec.MEAN_SQUARE])
    places = _places(model)
    starts = [None, _rescaled(_typical(row, model) if earlier is None else earlier, 1 / scale)]
    fits = []
    for start in starts:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # the outcome is judged below
            try:
                result = _arch_model(returns / scale, model).fit(
                    disp="off",
                    show_warning=False,
                    starting_values=None if start is None else start[places],
                    tol=1e-9,
                    options={"maxiter": 300},
                )
            except (ValueError, np.linalg.LinAlgError):
                continue
        if result.convergence_flag == 0 and np.isfinite(result.loglikelihood):
            fit = _typical(row, model)
            fit[places] = result.params
            fit = _rescaled(fit, scale)
            fit[spec.LOGLIKELIHOOD] = result.loglikelihood - result.nobs * np.log(scale)
            if model.initial == "sample":
                fit[spec.INITIAL] = np.nanmean(result.resid**2) * scale**2
            fits.append(fit)
    return sorted(fits, key=lambda fit: -fit[spec.LOGLIKELIHOOD])


def _arch_model(returns: Array, model: Spec) -> univariate.HARX:
    sample = model.initial == "sample"
    if model.model == "egarch":
        process = _SampleStartEgarch if sample else univariate.EGARCH
    else:
        process = _SampleStartGarch if sample else univariate.GARCH
    parts = {
        "volatility": process(p=1, o=int(model.model != "garch"), q=1),
        "distribution": _LAWS[model.dist](),
        "rescale": False,
    }
    if model.mean == "ar1":
        return univariate.ARX(returns, lags=1, **parts)
    mean = univariate.ZeroMean if model.mean == "zero" else univariate.ConstantMean
    return mean(returns, **parts)


def _places(model: Spec) -> list[int]:
    """Where arch's parameters sit in a row."""
    return [spec.PARAMETERS.index(name) for name in model.parameters]


def _typical(row: Array, model: Spec) -> Array:
    typical = row.copy()
    typical[spec.NU] = np.inf if model.dist == "normal" else 8.0
    typical[spec.OUTCOME] = spec.FITTED
    if model.model == "egarch":
        typical[spec.RECURSION] = spec.LOGARITHMIC
        variance = 0.03 * np.log(row[spec.MEAN_SQUARE]), 0.12, 0.97
    else:
        variance = 0.02 * row[spec.MEAN_SQUARE], 0.05, 0.93
    typical[[spec.OMEGA, spec.ALPHA, spec.BETA]] = variance
    return typical


def _rescaled(row: Array, factor: float) -> Array:
    """The same model, for returns multiplied by ``factor``."""
    scaled = row.copy()
    scaled[spec.MU] *= factor
    if row[spec.RECURSION] == spec.LOGARITHMIC:
        scaled[spec.OMEGA] += (1 - row[spec.BETA]) * np.log(factor**2)
    else:
        scaled[spec.OMEGA] *= factor**2
    return scaled
