"""The swappable parts of the model, as functions of arrays.

A recursion takes the inputs of some days and gives one row more: its start, and the value that
follows each day. Parameters may have a leading axis of paths. So one call serves a whole history,
or one day of many futures.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.special import digamma, gammaln, logit

from dbnad_pymc.kernels import recursions
from dbnad_pymc.model.spec import Spec

Parameters = Mapping[str, Any]


def _linear(start: np.ndarray, carry: Any, inputs: np.ndarray) -> np.ndarray:
    shape = inputs.shape[1:]
    rows = np.ascontiguousarray(inputs.reshape(len(inputs), start.size))
    return recursions.linear(start.flatten(), np.full(shape, carry).ravel(), rows).reshape(
        -1, *shape
    )


def _threshold_garch(start: np.ndarray, shocks: np.ndarray, p: Parameters) -> np.ndarray:
    """GJR-GARCH; plain GARCH without gamma; constant without alpha and beta too."""
    alpha, beta = p.get("garch_alpha", 0.0), p.get("garch_beta", 0.0)
    gamma = p.get("garch_gamma")
    news, mean_news = alpha, alpha
    if gamma is not None:
        news, mean_news = alpha + gamma * (shocks < 0), alpha + gamma / 2
    return _linear(start, beta, (1 - mean_news - beta) * p["long_run_variance"] + news * shocks**2)


def _egarch(start: np.ndarray, shocks: np.ndarray, p: Parameters) -> np.ndarray:
    names = ("long_run_variance", "garch_alpha", "garch_beta", "garch_gamma")
    rows = np.array(shocks.reshape(len(shocks), start.size))
    series = recursions.egarch(start.flatten(), rows, *(p[name].flatten() for name in names))
    return series.reshape(-1, *start.shape)


VOLATILITIES: dict[str, Callable[[np.ndarray, np.ndarray, Parameters], np.ndarray]] = {
    "garch": _threshold_garch,
    "gjr": _threshold_garch,
    "constant": _threshold_garch,
    "egarch": _egarch,
}
# For each count recursion: the weight of the last count, that of the last log rate, and whether
# the count enters as log(1 + count).
RECURSIONS = {
    "persistent": ("change_alpha", "change_beta", False),
    "printed": ("change_beta", "change_alpha", False),
    "log1p": ("change_alpha", "change_beta", True),
}


def variances(
    spec: Spec, p: Parameters, shocks: np.ndarray, start: np.ndarray | None = None
) -> np.ndarray:
    """Variances after ``shocks``, the returns less their mean."""
    start = p["long_run_variance"] if start is None else start
    return VOLATILITIES[spec.options.volatility](start, shocks, p)


def activeness_logits(
    spec: Spec, p: Parameters, drivers: np.ndarray, start: np.ndarray | None = None
) -> np.ndarray:
    """logit w after ``drivers``, which are variances or the user's activeness data."""
    if start is None:
        start = logit(p["initial_activeness"])
        start[..., spec.reference] = 0.0
    rate = np.asarray(p["activeness_rate"])[..., None]
    return _linear(start, 1 - rate, rate * (drivers - drivers[..., [spec.reference]]))


def selection_scores(logits: np.ndarray) -> np.ndarray:
    """What the selection kernels rank by: logit w and log w, as (..., 2, n)."""
    log_w = np.minimum(logits, 0) - np.log1p(np.exp(-np.abs(logits)))
    return np.stack([logits, log_w], axis=-2)


def rate_inputs(spec: Spec, p: Parameters, covariates: np.ndarray) -> np.ndarray:
    """The terms of each next day's log rates (days, ..., 2) that do not involve the counts."""
    inputs = (1 - p["change_alpha"] - p["change_beta"]) * np.log(p["change_mean"])
    if not spec.covariate_names:
        return np.full((len(covariates), *inputs.shape), inputs)
    return inputs + (p["change_gamma"] * (covariates - spec.covariate_mean)[..., None, :]).sum(-1)


def log_rates(
    spec: Spec,
    p: Parameters,
    counts: np.ndarray,
    covariates: np.ndarray,
    start: np.ndarray | None = None,
) -> np.ndarray:
    """The log rates of additions and deletions after days with these counts and covariates."""
    news, carry, damped = RECURSIONS[spec.options.recursion]
    inputs = rate_inputs(spec, p, covariates) + p[news] * (np.log1p(counts) if damped else counts)
    return _linear(np.log(p["change_mean"]) if start is None else start, p[carry], inputs)


def radial_logp(quadratic: np.ndarray, n: int, dof: Any = None) -> np.ndarray:
    """The log density of n uncorrelated innovations of unit variance, from their sum of squares.

    Normal, or Student-t if ``dof`` is given.
    """
    if dof is None:
        return -0.5 * (n * np.log(2 * np.pi) + quadratic)
    constant = gammaln((dof + n) / 2) - gammaln(dof / 2) - n / 2 * np.log((dof - 2) * np.pi)
    return constant - (dof + n) / 2 * np.log1p(quadratic / (dof - 2))


def radial_gradient(quadratic: np.ndarray, n: int, dof: Any = None) -> tuple[Any, Any]:
    """The derivatives of ``radial_logp`` by the sum of squares and by ``dof``."""
    if dof is None:
        return np.full(quadratic.shape, -0.5), np.zeros(quadratic.shape)
    slope = -(dof + n) / (2 * (dof - 2 + quadratic))
    constant = digamma((dof + n) / 2) - digamma(dof / 2) - n / (dof - 2)
    return slope, (constant - np.log1p(quadratic / (dof - 2))) / 2 - slope * quadratic / (dof - 2)
