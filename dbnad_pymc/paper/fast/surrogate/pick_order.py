"""The order of each day's picks under soft selection, which the compiled moves leave open."""

from typing import Any

import numpy as np
from scipy.special import gammaln

from dbnad_pymc.paper.fast.surrogate.moves import soft_changes
from dbnad_pymc.paper.fast.surrogate.state import State
from dbnad_pymc.paper.kernels.activeness import selection_scores
from dbnad_pymc.paper.trajectory import Trajectory


def draw_order(
    end: State, start: Trajectory, rng: np.random.Generator
) -> tuple[dict[str, Any], float]:
    """The picks of ``end``, and the log probability of their order less that of the way back.

    A day's additions, or deletions, keep their order if they are those of ``start``. Otherwise it
    is drawn by the selection weights or evenly, at equal odds: the posterior is near the first
    where the picks outweigh the rest of their list, and near the second where they do not.
    """
    sharpness = start.parameters["selection_sharpness"]
    scores = selection_scores(end.scores[:, 0])
    picks = soft_changes.list_picks(end.path, end.counts, start.spec.slots)
    changed = (np.sort(picks) != np.sort(start.picks)).any(axis=-1)
    even = (rng.random(changed.shape) < 0.5)[..., None] & (picks >= 0)
    keys = np.where(even, 0.0, _weights(picks, scores, sharpness)) + rng.gumbel(size=picks.shape)
    drawn = np.take_along_axis(picks, np.argsort(-keys), axis=-1)
    picks = np.where(changed[..., None], drawn, start.picks)
    forward = _order_logp(_weights(picks, scores, sharpness)[changed])
    backward = _order_logp(_weights(start.picks, start.scores, sharpness)[changed])
    return {"added_edges": picks[:, 0], "deleted_edges": picks[:, 1]}, forward - backward


def _weights(picks: np.ndarray, scores: np.ndarray, sharpness: float) -> np.ndarray:
    parent, child = np.divmod(picks, scores.shape[2])
    log_w, days = scores[1:, 1], np.arange(len(picks))[:, None, None]
    signed = sharpness * np.array([[1], [-1]])
    return np.where(picks < 0, -np.inf, signed * (log_w[days, parent] + log_w[days, child]))


def _order_logp(weights: np.ndarray) -> float:
    left = np.logaddexp.accumulate(weights[..., ::-1], axis=-1)[..., ::-1]
    picked = weights > -np.inf
    weighted = np.subtract(weights, left, out=np.zeros_like(left), where=picked).sum(axis=-1)
    even = -gammaln(1 + picked.sum(axis=-1))
    return float((np.logaddexp(weighted, even) - np.log(2)).sum())
