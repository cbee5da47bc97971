"""Setting a trial's inputs, and computing the nodes that they change.

Nodes are computed in an order that is topological on all days of an epoch. A new epoch begins where
the union of the networks would get a cycle. A node is stale from the first epoch in which it or one
of its parents differs from the current copy.
"""

import numpy as np

from dbnad_pymc.kernels.innovations import student_base
from dbnad_pymc.kernels.machine.jit import inlined, nested
from dbnad_pymc.paper.fast.float32 import ordering
from dbnad_pymc.paper.fast.float32.buffers import (
    EARLY,
    EVER,
    FAMILY,
    KEY,
    PARENTS,
    PLACED,
    QUADRATIC,
    REMAINING,
    SIGMA,
    STALE_FROM,
    TOUCHED,
    TRIAL,
    Buffers,
    Z,
    add_up,
    mark,
    start,
    sum_logs,
)
from dbnad_pymc.paper.fast.float32.node import fill_node
from dbnad_pymc.paper.kernels import dag
from dbnad_pymc.paper.kernels.parent_order import order_nodes
from dbnad_pymc.paper.kernels.simd import (
    WIDTH,
    count_from,
    larger,
    load,
    recast,
    root,
    spread,
    store,
    where,
)

# Values of the TOUCHED mark: the node has other parents on some day, or is stale from the start.
REWIRED, RESTARTED = 1, 2


@nested
def set_scale(buffers: Buffers, node: int, shocks: np.ndarray, variance: np.ndarray) -> None:
    """Take one node's series. Then call ``order_all``."""
    trial, mask = buffers.trial, ordering.node_mask(len(buffers.pairs))
    z, sigma, key = start(buffers, Z, node), start(buffers, SIGMA, node), start(buffers, KEY, node)
    for t in range(buffers.days):
        trial.flat[np.uint64(z + t)], trial.flat[np.uint64(key + t)] = shocks[t], variance[t]
    for t in range(0, buffers.days, WIDTH):
        square = larger(load(trial, key + t), 1e-30)
        store(trial, sigma + t, root(square) * buffers.units[node])
        store(trial, z + t, load(trial, z + t) / root(square))
        store(trial, key + t, (recast(square) & ~mask) | (mask - node))
    for kind in (Z, SIGMA, KEY):
        mark(buffers, kind, node)
    buffers.marks[TOUCHED, node] = RESTARTED


@nested
def order_all(buffers: Buffers) -> None:
    for t in range(0, buffers.days, WIDTH):
        ordering.order_days(buffers, t)


@nested
def set_parents(buffers: Buffers, path: np.ndarray, child: int, begin: int, end: int) -> None:
    """Take one node's parents on some days. Then call ``ordering.reorder`` or ``order_all``."""
    for w in range(ordering.words(buffers)):
        at, shift = start(buffers, PARENTS + w, child), np.uint64(32 * (w & 1))
        for t in range(begin, end):
            buffers.bits.flat[np.uint64(at + t)] = path[np.uint64(t), child, w >> 1] >> shift
        mark(buffers, PARENTS + w, child)
    buffers.marks[TOUCHED, child] = max(buffers.marks[TOUCHED, child], REWIRED)


@inlined
def _absorb(union: np.ndarray, graph: np.ndarray, search: np.ndarray) -> bool:
    """Add a graph's edges to the union until one would close a cycle. Gives whether all fit."""
    for child in range(len(graph)):
        for w in range(graph.shape[1]):
            word = graph[child, w] & ~union[child, w]
            while word:
                parent = dag.lowest_node(word, w)
                word &= word - dag.ONE
                if dag.is_ancestor(union, child, parent, search):
                    return False
                dag.flip_edge(union, parent, child)
    return True


@nested
def _plan(buffers: Buffers, path: np.ndarray, counts: np.ndarray, begin: int, horizon: int) -> int:
    """Find the epochs, each as its order and first day, and the stale nodes. Gives their number."""
    epochs, unions, marks, n = buffers.epochs, buffers.unions, buffers.marks, len(buffers.pairs)
    search, count = unions[-1], 0
    for t in range(begin, buffers.days):
        if t in (begin, horizon) or (
            counts[t - 1, 0] and not _absorb(unions[count - 1], path[t], search)
        ):
            dag.copy_graph(path[t], unions[count])
            epochs[count, n] = t
            count += 1
    epochs[count, n] = buffers.days
    for node in range(n):
        marks[STALE_FROM, node] = 0 if marks[TOUCHED, node] == RESTARTED else count
    for e in range(count):
        for node in range(n):
            marks[FAMILY, node] = epochs[e - 1, node] if e else node
        order_nodes(unions[e], marks[FAMILY], search[0], epochs[e])
        for child in epochs[e, :n]:
            if marks[STALE_FROM, child] > e:
                parents, stale = (
                    marks[EVER, : dag.list_parents(unions[e], child, marks[EVER])],
                    False,
                )
                for node in parents:
                    stale |= marks[STALE_FROM, node] <= e
                if stale or ordering.is_changed(
                    buffers, child, parents, epochs[e, n], epochs[e + 1, n]
                ):
                    marks[STALE_FROM, child] = e
    return count


@nested
def begin_trial(
    buffers: Buffers, path: np.ndarray, counts: np.ndarray, begin: int, horizon: int
) -> int:
    """Plan the days from ``begin`` on. Gives the number of epochs, for ``fill``.

    The early ``fill`` computes what the touched nodes need on the days before ``horizon``. A node's
    EARLY mark is the number of epochs in which it is needed.
    """
    count, marks, n = (
        _plan(buffers, path, counts, begin, horizon),
        buffers.marks,
        len(buffers.pairs),
    )
    for node in range(n):
        marks[EARLY, node] = 0
    for e in range(count - 1, -1, -1):
        for position in range(n - 1 if buffers.epochs[e, n] < horizon else -1, -1, -1):
            child = buffers.epochs[e, position]
            if marks[TOUCHED, child] or marks[EARLY, child]:
                marks[EARLY, child] = max(marks[EARLY, child], e + 1)
                for node in marks[EVER, : dag.list_parents(buffers.unions[e], child, marks[EVER])]:
                    marks[EARLY, node] = max(marks[EARLY, node], e + 1)
    return count


@nested
def fill(buffers: Buffers, count: int, early: bool) -> None:
    """Compute the stale nodes that are needed early, or the rest."""
    marks, epochs, n = buffers.marks, buffers.epochs, len(buffers.pairs)
    placed, ever = marks[PLACED], marks[EVER]
    for e in range(count):
        size = 0
        for node in range(n):
            if marks[STALE_FROM, node] > e or (marks[EARLY, node] > e and not early):
                placed[size] = node
                size += 1
        for child in epochs[e, :n]:
            if marks[STALE_FROM, child] <= e and (marks[EARLY, child] > e) == early:
                parents = ever[: dag.list_parents(buffers.unions[e], child, ever)]
                fill_node(buffers, child, parents, placed[:size], epochs[e, n], epochs[e + 1, n])
                placed[size] = child
                size += 1
    for node in range(0 if early else n):
        if marks[STALE_FROM, node] < count:
            logs, squares = _terms(buffers, buffers.trial, node, np.int64(0), buffers.days)
            logs += 2 * sum_logs(buffers.trial, start(buffers, SIGMA, node), buffers.days)
            buffers.scores[TRIAL, node, 0], buffers.scores[TRIAL, node, 1] = logs, squares


@nested
def _terms(
    buffers: Buffers, rows: np.ndarray, node: int, begin: int, end: int
) -> tuple[float, float]:
    """A node's log determinant and weighted squares, over the days from ``begin`` up to ``end``."""
    total, at = spread(0.0), start(buffers, QUADRATIC, node)
    for t in range(begin, end, WIDTH):
        squares = load(rows, at + t) * load(buffers.weights, buffers.margin + t)
        total += where(count_from(t) < end, squares, 0.0)
    return sum_logs(rows, start(buffers, REMAINING, node) + begin, end - begin), add_up(total)


@nested
def log_density(buffers: Buffers, copy: int) -> float:
    """Give the log density of one copy, up to terms that depend on nothing but the dof."""
    n, dof, total = len(buffers.pairs), buffers.dynamics[2], 0.0
    for node in range(n):
        total += buffers.scores[copy, node, 0] + (
            0 if dof < np.inf else buffers.scores[copy, node, 1]
        )
    if dof < np.inf:
        rows = buffers.trial if copy == TRIAL else buffers.now
        for t in range(0, buffers.days, WIDTH):
            quadratic = spread(0.0)
            for node in range(n):
                quadratic += load(rows, start(buffers, QUADRATIC, node) + t)
            store(buffers.work, t, student_base(quadratic, dof))
        total += (dof + n) * sum_logs(buffers.work, np.int64(0), buffers.days)
    return -total / 2


@nested
def touched_gain(buffers: Buffers, begin: int, horizon: int) -> float:
    """The touched nodes' part of the trial's log ratio on some days, if the returns were normal."""
    gain = 0.0
    for node in range(len(buffers.pairs)):
        if buffers.marks[TOUCHED, node]:
            old = _terms(buffers, buffers.now, node, begin, horizon)
            new = _terms(buffers, buffers.trial, node, begin, horizon)
            gain += old[0] + old[1] - new[0] - new[1]
    return gain / 2
