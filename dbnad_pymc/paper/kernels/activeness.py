"""Activeness w: its logit is a moving average of an asset's variance less the reference asset's."""

import math

import numpy as np

from dbnad_pymc.kernels.activeness import log_sigmoid
from dbnad_pymc.kernels.machine.jit import compiled, inlined, nested


@inlined
def next_logit(logit: float, rate: float, own: float, reference: float) -> float:
    return (1 - rate) * logit + rate * (own - reference)


@compiled
def logits(start: np.ndarray, rate: np.ndarray, drivers: np.ndarray, reference: int) -> np.ndarray:
    """logit w as (day, path, asset): ``start``, and a row after each day of ``drivers``."""
    days, paths, n = drivers.shape
    series = np.empty((days + 1, paths, n))
    for p in range(paths):
        for i in range(n):
            series[0, p, i] = start[p, i]
        for t in range(days):
            for i in range(n):
                series[t + 1, p, i] = next_logit(
                    series[t, p, i], rate[p], drivers[t, p, i], drivers[t, p, reference]
                )
    return series


def selection_scores(logits: np.ndarray) -> np.ndarray:
    """What edges are selected by: logit w and log w, as (..., 2, asset)."""
    return np.stack([logits, log_sigmoid(logits)], axis=-2)


@nested
def complete_day(scores: np.ndarray, t: int) -> None:
    """Compute each log w that is NaN on day t. Only days with changes need them."""
    for node in range(scores.shape[2]):
        if math.isnan(scores[t, 1, node]):
            scores[t, 1, node] = log_sigmoid(scores[t, 0, node])
