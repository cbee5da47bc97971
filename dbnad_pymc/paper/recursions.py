"""The recursions over days, from parameters by name: activeness and rates.

A recursion takes the inputs of some days and gives one row more: its start, and the value that
follows each day. Parameters may have a leading axis of paths. So one call serves a whole history,
or one day of many futures. The equations themselves are in ``kernels``.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.signal import lfilter
from scipy.special import logit

from dbnad_pymc.model.data import Data
from dbnad_pymc.paper.kernels import activeness, counts

Parameters = Mapping[str, Any]

# For each count recursion: the weight of the last count, that of the last log rate, and whether
# the count enters as log(1 + count).
_RATE_RECURSIONS = {
    "persistent": ("change_alpha", "change_beta", False),
    "printed": ("change_beta", "change_alpha", False),
    "log1p": ("change_alpha", "change_beta", True),
}


def _shaped(values: Any, *shape: int) -> np.ndarray:
    """A copy of the one array type that the kernels are compiled for."""
    return np.array(values, dtype=float, order="C").reshape(shape)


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


def rate_law(
    data: Data, p: Parameters, covariates: np.ndarray, start: np.ndarray | None = None
) -> counts.Rates:
    """The recursion of the log rates of additions and deletions, over days of covariates."""
    news, carry, damped = _RATE_RECURSIONS[data.options.recursion]
    level = np.log(p["change_mean"])
    inputs = np.full((len(covariates), *level.shape), (1 - p[news] - p[carry]) * level)
    if data.covariate_names:
        inputs += (p["change_gamma"] * (covariates - data.covariate_mean)[..., None, :]).sum(-1)
    return counts.Rates(
        (level if start is None else start).flatten(),
        inputs.reshape(len(covariates), level.size),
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


def rates_gradient(
    data: Data, p: Parameters, daily_counts: np.ndarray, series: np.ndarray, pulls: np.ndarray
) -> dict[str, np.ndarray]:
    """Pull derivatives by the log rates ``series`` of the data's days back to the parameters.

    ``daily_counts`` are those that `log_rates` was given.
    """
    news, carry, damped = _RATE_RECURSIONS[data.options.recursion]
    level = np.log(p["change_mean"])
    total = np.column_stack([lfilter([1], [1, -p[carry][k]], pulls[::-1, k])[::-1] for k in (0, 1)])
    later, inputs = total[1:], np.log1p(daily_counts) if damped else daily_counts
    return {
        "change_mean": (total[0] + (1 - p[news] - p[carry]) * later.sum(axis=0)) / p["change_mean"],
        news: (later * (inputs - level)).sum(axis=0),
        carry: (later * (series[:-1] - level)).sum(axis=0),
        "change_gamma": later.T @ (data.covariates[:-1] - data.covariate_mean),
    }
