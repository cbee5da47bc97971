"""The first surrogate posterior of a history of networks, as a sum over the children.

Each edge's partial correlation is integrated out by Laplace's method, from the sums of squares of
the days on which the edge is there. Running sums give those of any span at once.
"""

import math
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels.dag import ONE, count_bits, list_parents, lowest_node
from dbnad_pymc.kernels.machine.jit import in_place, inlined, nested

#: A child's entries of `State.totals`: its score, its first edges' own log prior, and how many
#: edges it has on the first day, gains, loses, and has on any day.
SCORE, FIRST_PRIOR, FIRST, ADDED, DELETED, USED = range(6)
# By parent: the days of the edge, the two assets' sums of squares, and their cross product.
_DAYS, _SQUARES, _CROSS, MEMBER = range(4)
RIDGE = 0.3


class Setting(NamedTuple):
    """What the surrogate rests on. None of it may depend on the networks or on their edges' values.

    ``scatter`` (T + 1, n, n) holds running sums of the residuals' products. ``response`` is
    ``partials.responses``. An edge's atanh has the prior ``mean`` and ``scale``. The first
    network's log prior is ``by_edges`` plus its edges' ``by_pair``. ``log_rates`` (T, 2) are those
    of the changes, and ``weights`` (T, 2, n) those of soft selection by asset, with mean 1.
    ``by_total`` (2, total) is what a total of additions or deletions adds to the log density. A row
    of ``candidates`` holds cumulative chances with which moves pick an edge, parent * n + child.
    Every log Hastings ratio is multiplied by ``power``, which only a test sets to anything but 1.
    The log ratio of the first stage of delayed acceptance is clipped at ± ``bound``.
    """

    scatter: np.ndarray
    response: np.ndarray
    mean: float
    scale: float
    by_edges: np.ndarray
    by_pair: np.ndarray
    log_rates: np.ndarray
    weights: np.ndarray
    by_total: np.ndarray
    candidates: np.ndarray
    power: float = 1.0
    bound: float = 5.0


class State(NamedTuple):
    """The networks by day, with each child's totals and all the parents that it ever has.

    ``centre`` and ``spread`` (child, parent) describe the posterior of each such edge's atanh.
    """

    path: np.ndarray
    totals: np.ndarray
    used: np.ndarray
    centre: np.ndarray
    spread: np.ndarray
    sums: np.ndarray
    factor: np.ndarray


def new_state(path: np.ndarray) -> State:
    n = path.shape[1]
    centre, spread, factor = np.zeros((3, n, n))
    totals, sums = np.zeros((n, 6)), np.zeros((4, n))
    return State(path.copy(), totals, path[0].copy(), centre, spread, sums, factor)


@in_place
def fill_scatter(residuals: np.ndarray, scatter: np.ndarray) -> None:
    """Fill the lower triangles."""
    for t in range(len(residuals)):
        for i in range(residuals.shape[1]):
            before, after, row, own = (
                scatter[t, i],
                scatter[t + 1, i],
                residuals[t],
                residuals[t, i],
            )
            for j in range(np.uint64(i + 1)):
                after[j] = before[j] + own * row[j]


@inlined
def product(scatter: np.ndarray, begin: int, end: int, i: int, j: int) -> float:
    high, low = max(i, j), min(i, j)
    return scatter[end, high, low] - scatter[begin, high, low]


@nested
def _add_span(state: State, scatter: np.ndarray, child: int, begin: int, end: int) -> None:
    """Add days with one set of parents to the sums, each parent given those before it."""
    sums, factor = state.sums, state.factor
    for w in range(state.path.shape[2]):
        state.used[child, w] |= state.path[begin, child, w]
    size = list_parents(state.path[begin], child, sums[MEMBER])
    sums[MEMBER, size] = child
    own = product(scatter, begin, end, child, child)
    for row in range(size + 1):
        node = int(sums[MEMBER, row])
        remaining = product(scatter, begin, end, node, node) + RIDGE
        for column in range(row):
            other = int(sums[MEMBER, column])
            entry = product(scatter, begin, end, node, other)
            for k in range(column):
                entry -= factor[row, k] * factor[column, k]
            entry = factor[row, column] = entry / factor[column, column]
            if row == size:
                theirs = product(scatter, begin, end, other, other)
                sums[_DAYS, other] += end - begin
                sums[_SQUARES, other] += own + theirs
                sums[_CROSS, other] += entry * math.sqrt(own * theirs / remaining)
            remaining -= entry * entry
        factor[row, row] = math.sqrt(remaining)


@inlined
def _gain(y: float, days: float, squares: float, cross: float) -> tuple[float, float, float]:
    """The log likelihood of a correlation tanh y less that of none, its slope and its curvature."""
    up = math.exp(2 * y)
    cosh, sinh = (up + 1 / up) / 2, (up - 1 / up) / 2
    value = days * math.log((1 + cosh) / 2) / 2 - squares * (cosh - 1) / 4 + cross * sinh / 2
    slope = days * sinh / (1 + cosh) - squares * sinh / 2 + cross * cosh
    return value, slope, max(squares * cosh - 2 * cross * sinh - 2 * days / (1 + cosh), days / 2)


@nested
def _score_edge(state: State, setting: Setting, parent: int, child: int) -> float:
    """The log Bayes factor of an edge. Under DCC its parameter has only a share in each day."""
    sums = state.sums
    days, squares, cross = sums[_DAYS, parent], sums[_SQUARES, parent], sums[_CROSS, parent]
    response = setting.response[int(days)]
    share, weight = response[0] / response[1], response[1] ** 2 / response[0]
    mean, precision = share * setting.mean, (share * setting.scale) ** -2
    y = math.atanh(2 * cross / (squares + 2 * RIDGE))
    y = (days * y + precision * mean) / (days + precision)
    value = total = 0.0
    for _ in range(3):
        value, slope, curvature = _gain(y, days, squares, cross)
        total = weight * curvature + precision
        step = min(max((weight * slope - precision * (y - mean)) / total, -0.5), 0.5)
        y, value = y + step, value + step * (slope - curvature * step / 2)
    state.centre[child, parent], state.spread[child, parent] = y / share, total**-0.5 / share
    occam = (math.log(precision / total) - precision * (y - mean) ** 2) / 2
    return (weight + response[2]) * value - days * response[3] + occam


@inlined
def _score_changes(state: State, setting: Setting, child: int, t: int) -> None:
    totals = state.totals[child]
    for w in range(state.path.shape[2]):
        word = state.path[t, child, w] ^ state.path[t - 1, child, w]
        while word:
            parent, kind = lowest_node(word, w), int(not state.path[t, child, w] & word & -word)
            weight = setting.weights[t, kind, parent] * setting.weights[t, kind, child]
            totals[SCORE] += setting.log_rates[t, kind] + math.log(weight)
            totals[ADDED + kind] += 1
            word &= word - ONE


@inlined
def next_change(path: np.ndarray, child: int, t: int) -> int:
    """The first day after t on which the child's parents change, or the number of days."""
    end = len(path)
    for w in range(path.shape[2]):
        word, day = path[t, child, w], np.uint64(t + 1)
        while day < end and path[day, child, w] == word:
            day += ONE
        end = np.int64(day)  # type: ignore[assignment]
    return end


@nested
def score_child(state: State, setting: Setting, child: int) -> None:
    path, totals, begin = state.path, state.totals[child], 0
    for k in range(len(totals)):
        totals[k] = 0.0
    for node in range(path.shape[1]):
        state.sums[_DAYS, node] = state.sums[_SQUARES, node] = state.sums[_CROSS, node] = 0.0
    for w in range(path.shape[2]):
        state.used[child, w] = 0
    while begin < len(path):
        end = next_change(path, child, begin)
        _add_span(state, setting.scatter, child, begin, end)
        if begin:
            _score_changes(state, setting, child, begin)
        begin = end
    for w in range(path.shape[2]):
        word = state.used[child, w]
        totals[USED] += count_bits(word)
        totals[FIRST] += count_bits(path[0, child, w])
        while word:
            parent = lowest_node(word, w)
            totals[SCORE] += _score_edge(state, setting, parent, child)
            if path[0, child, w] & word & -word:
                totals[FIRST_PRIOR] += setting.by_pair[parent, child]
            word &= word - ONE


@inlined
def total(state: State, entry: int) -> float:
    found = 0.0
    for child in range(len(state.totals)):
        found += state.totals[child, entry]
    return found


@inlined
def totals_logp(state: State, setting: Setting) -> float:
    """The log prior of the first network, and what the totals of changes add."""
    pairs, most = len(setting.by_edges) - 1, setting.by_total.shape[1] - 1
    logp = total(state, FIRST_PRIOR) + setting.by_edges[min(int(total(state, FIRST)), pairs)]
    for kind in range(2):
        logp += setting.by_total[kind, min(int(total(state, ADDED + kind)), most)]
    return logp


@nested
def log_density(state: State, setting: Setting) -> float:
    """The children's scores, with the first network's prior and the lengths of the two lists."""
    first, added, deleted = total(state, FIRST), total(state, ADDED), total(state, DELETED)
    pairs, edges = len(setting.by_edges) - 1, first + (added - deleted) / 2
    lists = added * math.log(2 * max(pairs - edges + 0.5, 1)) + deleted * math.log(
        max(edges + 0.5, 1)
    )
    return total(state, SCORE) + totals_logp(state, setting) - lists
