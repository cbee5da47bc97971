"""DAGs as bit sets. ``graph[child]`` holds one bit per parent, in as many words as it takes."""

import numpy as np
from numba import types
from numba.core.typing import Context
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from dbnad_pymc.kernels.machine.jit import in_place, inlined, nested
from dbnad_pymc.model.rules import Rules
from dbnad_pymc.paper.kernels.registers import Typed

ONE = np.uint64(1)


def pack(network: np.ndarray) -> np.ndarray:
    """Bit sets (..., child, word) from adjacency matrices (..., parent, child)."""
    n = network.shape[-1]
    padded = np.zeros((*network.shape[:-1], -(-n // 64) * 64), dtype=bool)
    padded[..., :n] = np.swapaxes(network, -1, -2)
    return np.packbits(padded, axis=-1, bitorder="little").view(np.uint64)


def unpack(graph: np.ndarray) -> np.ndarray:
    """Adjacency matrices (..., parent, child) of int8 from bit sets."""
    octets = np.ascontiguousarray(graph).view(np.uint8)
    bits = np.unpackbits(octets, axis=-1, count=graph.shape[-2], bitorder="little")
    return np.swapaxes(bits, -1, -2).astype(np.int8, order="C")


def new_search(graph: np.ndarray) -> np.ndarray:
    """The scratch space that ``is_ancestor`` needs for graphs of this size."""
    return np.zeros((2, graph.shape[-1]), dtype=np.uint64)


@intrinsic
def _count_bits(_context: Context, word: types.Type) -> Typed:
    return word(word), lambda _c, builder, _s, arguments: builder.ctpop(arguments[0])


@inlined
def count_bits(word: np.uint64) -> int:
    return np.int64(_count_bits(word))  # type: ignore[return-value]


@inlined
def lowest_node(word: np.uint64, index: int) -> int:
    """The first node in word ``index`` of a set."""
    return 64 * index + np.int64(trailing_zeros(word))  # type: ignore[return-value]


@inlined
def list_parents(graph: np.ndarray, child: int, found: np.ndarray) -> int:
    """Write a child's parents into ``found``, in rising order, and give their number."""
    count = 0
    for w in range(graph.shape[1]):
        word = graph[child, w]
        while word:
            found[count] = lowest_node(word, w)
            word &= word - ONE
            count += 1
    return count


@inlined
def bit(node: int) -> np.uint64:
    return ONE << np.uint64(node & 63)


@inlined
def has_edge(graph: np.ndarray, parent: int, child: int) -> bool:
    return (graph[child, parent >> 6] & bit(parent)) != 0


@inlined
def flip_edge(graph: np.ndarray, parent: int, child: int) -> None:
    graph[child, parent >> 6] ^= bit(parent)


@inlined
def count_parents(graph: np.ndarray, child: int) -> int:
    total = 0
    for w in range(graph.shape[1]):
        total += count_bits(graph[child, w])
    return total


@in_place
def count_edges(graph: np.ndarray) -> int:
    total = 0
    for child in range(graph.shape[0]):
        total += count_parents(graph, child)
    return total


@inlined
def copy_graph(source: np.ndarray, target: np.ndarray) -> None:
    for k in range(source.size):
        target.flat[k] = source.flat[k]


@inlined
def distance(first: np.ndarray, second: np.ndarray) -> int:
    """The number of directed edges that only one of two graphs holds."""
    total = 0
    for k in range(first.size):
        total += count_bits(first.flat[k] ^ second.flat[k])
    return total


@nested
def is_ancestor(graph: np.ndarray, node: int, of: int, search: np.ndarray) -> bool:
    """Whether a directed path leads from ``node`` to ``of``.

    With ``node`` = -1 the search runs to its end and leaves every ancestor in ``search[0]``.
    """
    words = graph.shape[1]
    for w in range(words):
        search[0, w] = graph[of, w]
        search[1, w] = 0
    w = 0
    while w < words:
        if node >= 0 and search[0, node >> 6] & bit(node):
            return True
        waiting = search[0, w] & ~search[1, w]
        if waiting:
            visited = lowest_node(waiting, w)
            search[1, w] |= bit(visited)
            for v in range(words):
                search[0, v] |= graph[visited, v]
            w = 0
        else:
            w += 1
    return False


@inlined
def may_join(graph: np.ndarray, before: np.ndarray, parent: int, child: int, rules: Rules) -> bool:
    """Whether an edge is on the addition list, cycles aside. ``before`` is yesterday's graph."""
    return (
        rules.allowed[parent, child]
        and not has_edge(before, parent, child)
        and not has_edge(graph, parent, child)
        and not has_edge(graph, child, parent)
        and count_parents(graph, child) < rules.max_parents
    )


@in_place
def is_admissible(graph: np.ndarray, rules: Rules, search: np.ndarray) -> bool:
    """Whether a graph is a DAG that obeys the rules."""
    for child in range(graph.shape[0]):
        if count_parents(graph, child) > rules.max_parents:
            return False
        if is_ancestor(graph, child, child, search):
            return False
        for parent in range(graph.shape[0]):
            if has_edge(graph, parent, child):
                if not rules.allowed[parent, child]:
                    return False
            elif rules.required[parent, child]:
                return False
    return True


@nested
def admits(graph: np.ndarray, flips: np.ndarray, rules: Rules, search: np.ndarray) -> bool:
    """Tell whether a graph that was admissible before ``flips`` were applied still is."""
    for child in range(graph.shape[0]):
        gained = False
        for w in range(graph.shape[1]):
            word = flips[child, w]
            while word:
                parent = lowest_node(word, w)
                word &= word - ONE
                present = has_edge(graph, parent, child)
                gained |= present
                if not rules.allowed[parent, child] if present else rules.required[parent, child]:
                    return False
        if gained and (
            count_parents(graph, child) > rules.max_parents
            or is_ancestor(graph, child, child, search)
        ):
            return False
    return True


def is_allowed(network: np.ndarray, rules: Rules) -> bool:
    """Tell whether a matrix (parent, child) is the 0/1 adjacency of a DAG that obeys the rules."""
    graph, binary = pack(network), ((network == 0) | (network == 1)).all()
    return bool(binary and is_admissible(graph, rules, new_search(graph)))
