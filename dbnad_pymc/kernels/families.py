"""Each day's topological order, and each node's family: its ordered parents, then itself."""

from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels.graphs import ONE, bit, lowest_node
from dbnad_pymc.kernels.jit import compiled, nested
from dbnad_pymc.kernels.ranked import sort_descending


class Families(NamedTuple):
    """By day. Node i's family is ``members[t, first[t, i] : first[t, i + 1]]``.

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


@nested
def _list_members(
    graph: np.ndarray, position: np.ndarray, first: np.ndarray, members: np.ndarray
) -> None:
    end = 0
    for child in range(graph.shape[0]):
        first[child] = begin = end
        for w in range(graph.shape[1]):
            word = graph[child, w]
            while word:
                parent = lowest_node(word, w)
                word &= word - ONE
                slot = end
                while slot > begin and position[members[slot - 1]] > position[parent]:
                    members[slot] = members[slot - 1]
                    slot -= 1
                members[slot] = parent
                end += 1
        members[end] = child
        end += 1
    first[graph.shape[0]] = end


@nested
def _update_ages(families: Families, t: int) -> None:
    first, members = families.first, families.members
    for node in range(families.age.shape[1]):
        now, then = first[t, node], first[t - 1, node]
        size = first[t, node + 1] - now
        same = size == first[t - 1, node + 1] - then
        if same:
            for k in range(size):
                same &= members[t, now + k] == members[t - 1, then + k]
        families.age[t, node] = families.age[t - 1, node] + 1 if same else 0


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
        _list_members(path[t], position, families.first[t], families.members[t])
        if t:
            _update_ages(families, t)


@compiled
def arrange(families: Families, path: np.ndarray, variance: np.ndarray, begin: int) -> None:
    """Fill the families of the days from ``begin`` on. More volatile nodes come first."""
    n = path.shape[1]
    work = np.empty((3, n), np.uint16)
    for node in range(n):
        work[0, node] = node
    _arrange(families, path, variance, begin, work, np.empty(path.shape[2], np.uint64))
