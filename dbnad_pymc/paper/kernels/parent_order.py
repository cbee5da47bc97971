"""Each day's topological order, and each node's family: its ordered parents, then itself."""

from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels.machine.jit import compiled, inlined, nested
from dbnad_pymc.paper.kernels.dag import ONE, bit, lowest_node
from dbnad_pymc.paper.kernels.ranked import sort_descending


class Families(NamedTuple):
    """On day t, node i's family is ``members[t, first[t, i] : first[t, i + 1]]``.

    ``age[t, i]`` counts the days before t on which that family was the same, in the same order.
    """

    order: np.ndarray
    first: np.ndarray
    members: np.ndarray
    age: np.ndarray


@compiled
def new_families(n_days: int, n: int) -> Families:
    return Families(
        np.zeros((n_days, n), np.uint16),
        np.zeros((n_days, n + 1), np.uint32),
        np.zeros((n_days, n * (n + 1) // 2), np.uint16),
        np.zeros((n_days, n), np.int32),
    )


@nested
def order_nodes(
    graph: np.ndarray, waiting: np.ndarray, placed: np.ndarray, order: np.ndarray
) -> None:
    """Place next the first waiting node whose parents are all placed. Uses up ``waiting``."""
    n, words = graph.shape
    for w in range(words):
        placed[w] = 0
    for position in range(n):
        node = waiting[position]
        for k in range(position + 1, n):
            missing = graph[node, 0] & ~placed[0]
            for w in range(1, words):
                missing |= graph[node, w] & ~placed[w]
            if not missing:
                break
            node, waiting[k] = waiting[k], node
        order[position] = node
        placed[node >> 6] |= bit(node)


@inlined
def _list_parents(parents: np.ndarray, position: np.ndarray, members: np.ndarray) -> int:
    """Sort a set of parents into ``members`` by position, and give their number."""
    count = 0
    for w in range(len(parents)):
        word = parents[w]
        while word:
            parent = lowest_node(word, w)
            word &= word - ONE
            slot = count
            while slot > 0 and position[members[slot - 1]] > position[parent]:
                members[slot] = members[slot - 1]
                slot -= 1
            members[slot] = parent
            count += 1
    return count


@inlined
def _list_families(families: Families, path: np.ndarray, t: int, position: np.ndarray) -> None:
    """List day t's families. Most are yesterday's, which is quicker to check than to sort."""
    first, members, end = families.first, families.members, np.uint32(0)
    yesterday = np.uint32(max(t - 1, 0))
    for child in range(path.shape[1]):
        first[t, child], then = end, first[yesterday, child]
        size = np.int64(first[yesterday, child + 1]) - then if t else 0
        same, last = size > 0, -1
        for w in range(path.shape[2]):
            same &= path[t, child, w] == path[yesterday, child, w]
        k = np.uint32(0)
        while same and k < size:
            member = members[t, end + k] = members[yesterday, then + k]
            same = position[member] > last or member == child
            last, k = position[member], np.uint32(k + 1)
        if not same:
            size = _list_parents(path[t, child], position, members[t, end:]) + 1
            members[t, end + size - 1] = child
        families.age[t, child] = families.age[yesterday, child] + 1 if same else 0
        end = np.uint32(end + size)
    first[t, path.shape[1]] = end


@nested
def _arrange(
    families: Families,
    path: np.ndarray,
    variance: np.ndarray,
    begin: int,
    work: np.ndarray,
    placed: np.ndarray,
) -> None:
    ranking, waiting, position = work[0], work[1], work[2]
    for t in range(begin, len(path)):
        sort_descending(variance[t], ranking)
        for k in range(len(ranking)):
            waiting[k] = ranking[k]
        order = families.order[t]
        order_nodes(path[t], waiting, placed, order)
        for k in range(len(order)):
            position[order[k]] = k
        _list_families(families, path, t, position)


@compiled
def arrange(families: Families, path: np.ndarray, variance: np.ndarray, begin: int) -> None:
    """Fill the families of the days from ``begin`` on. More volatile nodes come first."""
    n = path.shape[1]
    work, placed = np.empty((3, n), np.uint16), np.empty(path.shape[2], np.uint64)
    for node in range(n):
        work[0, node] = node
    _arrange(families, path, variance, begin, work, placed)
