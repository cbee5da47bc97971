"""The order of each day's picks under soft selection, which the compiled moves leave open."""

from typing import Any

import numpy as np

from dbnad_pymc.kernels.moves import timelines
from dbnad_pymc.kernels.moves.state import State
from dbnad_pymc.model import parts
from dbnad_pymc.model.latent import Latent


def draw_order(end: State, start: Latent, rng: np.random.Generator) -> tuple[dict[str, Any], float]:
    """The picks of ``end``, in an order drawn with their selection weights.

    Also gives the log probability of that order, less that of the order at ``start``.
    """
    sharpness = start.parameters["selection_sharpness"]
    scores = parts.selection_scores(end.scores[:, 0])
    picks = timelines.list_picks(end.path, end.counts, start.spec.slots)
    order = np.argsort(-_weights(picks, scores, sharpness) - rng.gumbel(size=picks.shape), axis=-1)
    picks = np.take_along_axis(picks, order, axis=-1)
    forward = _order_logp(_weights(picks, scores, sharpness))
    backward = _order_logp(_weights(start.picks, start.scores, sharpness))
    return {"added_edges": picks[:, 0], "deleted_edges": picks[:, 1]}, forward - backward


def _weights(picks: np.ndarray, scores: np.ndarray, sharpness: float) -> np.ndarray:
    parent, child = np.divmod(picks, scores.shape[2])
    log_w, days = scores[1:, 1], np.arange(len(picks))[:, None, None]
    signed = sharpness * np.array([[1], [-1]])
    return np.where(picks < 0, -np.inf, signed * (log_w[days, parent] + log_w[days, child]))


def _order_logp(weights: np.ndarray) -> float:
    left = np.logaddexp.accumulate(weights[..., ::-1], axis=-1)[..., ::-1]
    picked = weights > -np.inf
    return float((weights[picked] - left[picked]).sum())
