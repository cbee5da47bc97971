"""The recursions over days, from parameters by name: variances, activeness and rates.

A recursion takes the inputs of some days and gives one row more: its start, and the value that
follows each day. Parameters may have a leading axis of paths. So one call serves a whole history,
or one day of many futures. The equations themselves are in ``kernels``.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import logit

from dbnad_pymc.kernels.activeness import REALISED_HALF_LIFE
from dbnad_pymc.kernels.fading import fading_sums
from dbnad_pymc.model.data import Data
from dbnad_pymc.paper.kernels import activeness, counts
from dbnad_pymc.paper.kernels import variances as variance_kernels

Parameters = Mapping[str, np.ndarray]

# For each count recursion: the weight of the last count, that of the last log rate, and whether
# the count enters as log(1 + count).
RATE_RECURSIONS = {
    "persistent": ("change_alpha", "change_beta", False),
    "printed": ("change_beta", "change_alpha", False),
    "log1p": ("change_alpha", "change_beta", True),
}


def _shaped(values: np.ndarray, *shape: int) -> np.ndarray:
    """Copy values to the one array type that the kernels are compiled for."""
    return np.array(values, dtype=float, order="C").reshape(shape)


def _garch_coefficients(p: Parameters) -> np.ndarray:
    """Stack the variances' parameters as (path, parameter, asset). Absent ones are 0."""
    level = p["long_run_variance"]
    rows = [p.get(name, np.zeros(level.shape)) for name in variance_kernels.COEFFICIENTS]
    return _shaped(np.stack(rows, axis=-2), -1, len(rows), level.shape[-1])


def variances(
    data: Data, p: Parameters, shocks: np.ndarray, start: np.ndarray | None = None
) -> np.ndarray:
    """Give the variances after days with these shocks. They start at their long-run level."""
    start, n = p["long_run_variance"] if start is None else start, data.n_assets
    series = variance_kernels.run(
        _shaped(start, -1, n),
        _garch_coefficients(p),
        _shaped(shocks, len(shocks), -1, n),
        data.options.volatility == "egarch",
    )
    return series.reshape(-1, *start.shape)


def realised_sums(start: np.ndarray, returns: np.ndarray) -> np.ndarray:
    """Give the fading sum of squared returns after each day. Its log drives realised activeness."""
    fading = 0.5 ** (1 / REALISED_HALF_LIFE)
    return fading_sums((returns**2 + 1e-8).T, fading, start.T).T[1:]


def activeness_logits(
    data: Data, p: Parameters, drivers: np.ndarray, start: np.ndarray | None = None
) -> np.ndarray:
    """logit w after ``drivers``, which are variances or the user's activeness data."""
    if start is None:
        start = logit(p["initial_activeness"])
        start[..., data.reference] = 0.0
    rate, n = _shaped(p["activeness_rate"], -1), data.n_assets
    drivers = _shaped(drivers, len(drivers), len(rate), n)
    series = activeness.logits(_shaped(start, -1, n), rate, drivers, data.reference)
    return series.reshape(-1, *start.shape)


def rate_shift(data: Data, p: Parameters, covariates: np.ndarray) -> np.ndarray:
    """Give the effect γ·(v − v̄) of each day's covariates on the next log rates."""
    if not data.covariate_names:
        return np.zeros((len(covariates), *p["change_mean"].shape))
    return (p["change_gamma"] * (covariates - data.covariate_mean)[..., None, :]).sum(-1)


def rate_law(
    data: Data, p: Parameters, covariates: np.ndarray, start: np.ndarray | None = None
) -> counts.Rates:
    """Give the recursion of the log rates of additions and deletions, over days of covariates."""
    return shifted_rate_law(data.options.recursion, p, rate_shift(data, p, covariates), start)


def shifted_rate_law(
    recursion: str, p: Parameters, shift: np.ndarray, start: np.ndarray | None = None
) -> counts.Rates:
    """Give the recursion of the log rates over days that each add a row of ``shift``."""
    news, carry, damped = RATE_RECURSIONS[recursion]
    level = np.log(p["change_mean"])
    inputs = (1 - p[news] - p[carry]) * level + shift
    return counts.Rates(
        (level if start is None else start).flatten(),
        _shaped(inputs, len(shift), level.size),
        p[news].flatten(),
        p[carry].flatten(),
        damped,
    )


def log_rates(
    data: Data,
    p: Parameters,
    daily_counts: np.ndarray,
    covariates: np.ndarray,
    start: np.ndarray | None = None,
) -> np.ndarray:
    """The log rates of additions and deletions after days with these counts and covariates."""
    law = rate_law(data, p, covariates, start)
    series = counts.log_rates(_shaped(daily_counts, *law.inputs.shape), law)
    return series.reshape(-1, *p["change_mean"].shape)
