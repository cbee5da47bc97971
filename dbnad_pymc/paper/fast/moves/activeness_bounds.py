"""The bounds within which one asset's activeness leaves the ranked changes as they are.

They are necessary conditions, and depend only on the networks and the other assets.
"""

import math

import numpy as np

from dbnad_pymc.kernels.machine.jit import inlined, nested
from dbnad_pymc.model.rules import Rules
from dbnad_pymc.paper.fast.moves.histories import changed_edge
from dbnad_pymc.paper.fast.surrogate.state import State
from dbnad_pymc.paper.kernels import dag
from dbnad_pymc.paper.kernels.activeness import complete_day
from dbnad_pymc.paper.kernels.edge_selection import ADDITION, DELETION


@inlined
def _is_open(state: State, t: int, i: int, j: int, rules: Rules) -> bool:
    """Whether a pair stayed apart, though it was on the day's addition list both ways."""
    graph, before = state.path[t], state.path[t - 1]
    return dag.may_join(graph, before, i, j, rules) and dag.may_join(graph, before, j, i, rules)


@inlined
def _deletion_rival(state: State, t: int, asset: int, inside: bool, rules: Rules) -> float:
    """The lowest score of the edges that stayed: those with the asset, less its part, or not."""
    log_w, lowest = state.scores[t, 1], np.inf
    for child in range(len(log_w)):
        for w in range(state.path.shape[2]):
            word = state.path[t, child, w] & state.path[t - 1, child, w]
            while word:
                parent = dag.lowest_node(word, w)
                word &= word - dag.ONE
                if (asset in (parent, child)) == inside and not rules.required[parent, child]:
                    score = (
                        log_w[parent + child - asset] if inside else log_w[parent] + log_w[child]
                    )
                    lowest = min(lowest, score)
    return lowest


@inlined
def _addition_rival(state: State, t: int, asset: int, inside: bool, rules: Rules) -> float:
    """The highest score of the open pairs, in the same sense."""
    log_w, highest = state.scores[t, 1], -np.inf
    for i in range(len(log_w)):
        if i == asset or log_w[i] <= highest:
            continue
        if inside and _is_open(state, t, asset, i, rules):
            highest = log_w[i]
        for j in range(0 if inside else i):
            if j != asset and log_w[i] + log_w[j] > highest and _is_open(state, t, i, j, rules):
                highest = log_w[i] + log_w[j]
    return highest


@inlined
def _could_reverse(
    state: State, t: int, parent: int, child: int, rules: Rules, search: np.ndarray
) -> bool:
    """Whether an added edge could have pointed the other way, so that activeness decided."""
    graph = state.path[t]
    dag.flip_edge(graph, parent, child)
    free = dag.may_join(graph, state.path[t - 1], child, parent, rules)
    free = free and not dag.is_ancestor(graph, parent, child, search)
    dag.flip_edge(graph, parent, child)
    return free


@inlined
def _as_logit(log_w: float) -> float:
    return log_w - math.log(-math.expm1(log_w)) if log_w < 0 else np.inf


@nested
def find_bounds(
    state: State, asset: int, rules: Rules, search: np.ndarray, bounds: np.ndarray
) -> None:
    """Fill ``bounds`` (2, day) with the lowest and the highest logit w."""
    n = state.path.shape[1]
    for t in range(len(state.path)):
        bounds[0, t], bounds[1, t] = -np.inf, np.inf
        if not (t and (state.counts[t - 1, ADDITION] or state.counts[t - 1, DELETION])):
            continue
        complete_day(state.scores, t)
        log_w, low, high = state.scores[t, 1], -np.inf, 0.0
        for change in range(2):
            for number in range(state.counts[t - 1, change]):
                parent, child = divmod(changed_edge(state.path, t, change, number), n)
                outside = asset != parent and asset != child
                if change == ADDITION:
                    rival = _addition_rival(state, t, asset, outside, rules)
                else:
                    rival = _deletion_rival(state, t, asset, outside, rules)
                if outside:
                    bound = log_w[parent] + log_w[child] - rival
                else:
                    bound = rival - log_w[parent + child - asset]
                if outside == (change == ADDITION):
                    high = min(high, bound)
                else:
                    low = max(low, bound)
                if change == ADDITION and not outside:
                    if not _could_reverse(state, t, parent, child, rules, search):
                        continue
                    if asset == parent:
                        low = max(low, log_w[child])
                    else:
                        high = min(high, log_w[parent])
        bounds[0, t], bounds[1, t] = _as_logit(low), _as_logit(high)
