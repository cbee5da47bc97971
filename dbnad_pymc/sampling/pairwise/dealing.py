"""Dealing out the further parents of an edge's two ends, when the edge turns.

Each such parent goes to one end, to the other or to both. A deal holds two bits for each, in rising
order, which say what becomes of its edges' days. Adding days is modulo 2, so every choice is its
own inverse, and none changes which nodes are further parents.
"""

import math

import numpy as np

from dbnad_pymc.kernels import dag
from dbnad_pymc.kernels.dag import ONE, has_edge
from dbnad_pymc.kernels.machine.jit import inlined, nested
from dbnad_pymc.sampling.pairwise.evidence import MEMBER, RIDGE, State, product

#: The two ends exchange their days, the tail's get the head's added, or the head's get the tail's.
EXCHANGE, FORTH, BACK = 1, 2, 3
MOST_PARENTS = 31


@inlined
def masks(
    used: np.ndarray, head: int, tail: int, deal: int, w: int
) -> tuple[np.uint64, np.uint64, np.uint64]:
    """The further parents in word w whose choice is `EXCHANGE`, `FORTH` and `BACK`."""
    exchanged = forth = back = np.uint64(0)
    for v in range(w + 1):
        exchanged = forth = back = np.uint64(0)
        word = used[head, v] | used[tail, v]
        while word and deal:
            node, choice = dag.lowest_node(word, v), deal & 3
            word &= word - ONE
            if node != head and node != tail:
                deal >>= 2
                exchanged |= dag.bit(node) * np.uint64(choice == EXCHANGE)
                forth |= dag.bit(node) * np.uint64(choice == FORTH)
                back |= dag.bit(node) * np.uint64(choice == BACK)
    return exchanged, forth, back


@inlined
def _regress(state: State, scatter: np.ndarray, count: int) -> None:
    """Sweep the members' sums of products on the first ``count`` (Goodnight, 1979).

    That leaves minus their inverse, the slopes of the last two members, and those two's residuals.
    """
    table, members, size = state.factor, state.sums[MEMBER], count + 2
    for i in range(size):
        for j in range(size):
            table[i, j] = product(scatter, 0, len(scatter) - 1, int(members[i]), int(members[j]))
        table[i, i] += RIDGE
    for k in range(count):
        inverse = 1 / table[k, k]
        for i in range(size):
            if i != k:
                slope = table[i, k] * inverse
                for j in range(size):
                    table[i, j] -= slope * table[k, j]
                table[i, k] = slope
        for j in range(size):
            table[k, j] = table[j, k]
        table[k, k] = -inverse


@inlined
def _odds(slope: float, variance: float, days: int) -> float:
    """Those of an edge, roughly, from the t statistic of its slope."""
    return math.exp(min(max(0.4 * days * slope * slope / variance - 4, -2.5), 4.0))


@inlined
def _edge_odds(
    table: np.ndarray, k: int, first: int, second: int, days: int
) -> tuple[float, float]:
    """Those of member k's edges to both ends, if the first is a parent of the second."""
    own, slope = table[first, first], table[first, second] / table[first, first]
    left = table[second, second] - slope * table[first, second]
    inverse = table[k, first] ** 2 / own - table[k, k]
    return (
        _odds(table[k, first], -table[k, k] * own, days),
        _odds(table[k, second] - slope * table[k, first], inverse * left, days),
    )


@inlined
def _chance(ends: int, head: float, tail: float) -> float:
    """That a parent goes to the head (1), the tail (2) or both (3), given its odds for each."""
    return (head if ends & 1 else 1.0) * (tail if ends & 2 else 1.0) / (head + tail + head * tail)


@inlined
def _share_days(path: np.ndarray, parent: int, head: int, tail: int) -> bool:
    for t in range(len(path)):
        if has_edge(path[t], parent, head) != has_edge(path[t], parent, tail):
            return False
    return True


@nested
def draw(
    state: State, scatter: np.ndarray, head: int, tail: int, rng: np.random.Generator
) -> tuple[int, float]:
    """A deal for turning tail → head, and its log Hastings ratio."""
    members, count, days = state.sums[MEMBER], 0, len(state.path)
    for node in range(len(state.used)):
        related = has_edge(state.used, node, head) or has_edge(state.used, node, tail)
        if related and node != head and node != tail:
            members[count] = node
            count += 1
    if count > MOST_PARENTS:
        return 0, 0.0
    members[count], members[count + 1] = head, tail
    _regress(state, scatter, count)
    deal, ratio = 0, 1.0
    for k in range(count):
        node, uniform = int(members[k]), rng.random()
        old = has_edge(state.used, node, head) + 2 * has_edge(state.used, node, tail)
        if old == 3 and not _share_days(state.path, node, head, tail):
            deal |= (EXCHANGE if uniform < 0.5 else 0) << 2 * k
            continue
        to_head, to_tail = _edge_odds(state.factor, k, count, count + 1, days)
        new = 1
        while new < 3 and (uniform := uniform - _chance(new, to_head, to_tail)) >= 0:
            new += 1
        was_to_tail, was_to_head = _edge_odds(state.factor, k, count + 1, count, days)
        ratio *= _chance(old, was_to_head, was_to_tail) / _chance(new, to_head, to_tail)
        deal |= (0, BACK, FORTH, EXCHANGE)[old ^ new] << 2 * k
    return deal, math.log(ratio)
