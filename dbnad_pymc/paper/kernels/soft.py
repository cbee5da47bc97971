"""Soft selection: each change is drawn from the list, with weights (w_i w_j)^±sharpness."""

import math

import numpy as np

from dbnad_pymc.kernels.machine.jit import nested
from dbnad_pymc.model.rules import Rules
from dbnad_pymc.paper.kernels.activeness import log_sigmoid
from dbnad_pymc.paper.kernels.dag import bit, has_edge, is_ancestor, may_join


@nested
def deletion_weights(
    graph: np.ndarray, log_w: np.ndarray, sharpness: float, rules: Rules, weights: np.ndarray
) -> None:
    """Fill ``weights`` (parent, child) with each edge's log weight of going next."""
    for parent in range(len(log_w)):
        for child in range(len(log_w)):
            listed = has_edge(graph, parent, child) and not rules.required[parent, child]
            score = -sharpness * (log_w[parent] + log_w[child])
            weights[parent, child] = score if listed else -np.inf


@nested
def addition_weights(
    graph: np.ndarray,
    before: np.ndarray,
    log_w: np.ndarray,
    sharpness: float,
    rules: Rules,
    search: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Fill ``weights`` with each edge's log weight of coming next.

    A pair that is open both ways shares its weight between them as w_parent^sharpness.
    """
    for parent in range(len(log_w)):
        is_ancestor(graph, -1, parent, search)
        for child in range(len(log_w)):
            closes_cycle = search[0, child >> 6] & bit(child)
            listed = not closes_cycle and may_join(graph, before, parent, child, rules)
            score = sharpness * (log_w[parent] + log_w[child])
            weights[parent, child] = score if listed else -np.inf
    for i in range(len(log_w)):
        for j in range(i):
            if weights[i, j] > -np.inf and weights[j, i] > -np.inf:
                lead = sharpness * (log_w[i] - log_w[j])
                share = log_sigmoid(lead)
                weights[i, j] += share
                weights[j, i] += share - lead


@nested
def log_total(weights: np.ndarray) -> float:
    """The log of the sum of exp(weights)."""
    top = -np.inf
    for k in range(weights.size):
        top = max(top, weights.flat[k])
    total = 0.0
    for k in range(weights.size):
        if weights.flat[k] > top - 40:
            total += math.exp(weights.flat[k] - top)
    return top + math.log(total) if top > -np.inf else top


@nested
def draw_edge(weights: np.ndarray, total: float, uniform: float) -> int:
    """The edge at quantile ``uniform`` of the log weights, or -1 if none has weight."""
    edge = -1
    for k in range(weights.size):
        if weights.flat[k] > total - 50:
            edge = k
            uniform -= math.exp(weights.flat[k] - total)
            if uniform < 0:
                break
    return edge
