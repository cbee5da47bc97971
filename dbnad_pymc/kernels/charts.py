"""A correlation matrix as atanh partial correlations, in any order of conditioning.

Row m of ``members`` lists the m nodes placed earlier, in the order in which they are conditioned
on, and then the node itself. Its values follow those of row m - 1 in one flat vector. Whatever the
order, ``correlation.log_jacobian`` is the log Jacobian from that vector to the matrix.
"""

import math

import numpy as np

from dbnad_pymc.kernels import adjoint, graphs, vine
from dbnad_pymc.kernels.families import order_nodes
from dbnad_pymc.kernels.jit import compiled, nested
from dbnad_pymc.kernels.vine import PARTIAL, Scratch

_NEARLY_ONE = 1 - 1e-15


@compiled
def parents_first(graph: np.ndarray, ranking: np.ndarray) -> np.ndarray:
    """Members in a topological order of ``graph``, each row starting with the node's parents."""
    n = len(ranking)
    order, members = np.empty(n, np.uint16), np.zeros((n, n), np.uint16)
    order_nodes(graph, ranking.copy(), np.empty(graph.shape[1], np.uint64), order)
    for m in range(n):
        slot = 0
        for is_parent in (True, False):
            for node in order[:m]:
                if graphs.has_edge(graph, node, order[m]) == is_parent:
                    members[m, slot] = node
                    slot += 1
        members[m, m] = order[m]
    return members


@compiled
def read(matrix: np.ndarray, members: np.ndarray) -> np.ndarray:
    n = len(members)
    scratch, ones, values = vine.new_scratch(n), np.ones(n), np.empty(n * (n - 1) // 2)
    for m in range(1, n):
        vine.read_family(matrix, ones, ones, members[m, : m + 1], scratch)
        for k in range(m):
            partial = min(max(scratch.edges[k, PARTIAL], -_NEARLY_ONE), _NEARLY_ONE)
            values[m * (m - 1) // 2 + k] = math.atanh(partial)
    return values


@nested
def _regress(
    matrix: np.ndarray, values: np.ndarray, family: np.ndarray, ones: np.ndarray, scratch: Scratch
) -> None:
    m = len(family) - 1
    for k in range(m):
        scratch.edges[k, PARTIAL] = math.tanh(values[m * (m - 1) // 2 + k])
    vine.regress(matrix, ones, ones, family, m, scratch.edges, scratch)


@compiled
def build(values: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The inverse of ``read``."""
    n = len(members)
    scratch, ones, matrix = vine.new_scratch(n), np.ones(n), np.eye(n)
    for m in range(1, n):
        _regress(matrix, values, members[m, : m + 1], ones, scratch)
        for other in members[m, :m]:
            entry = 0.0
            for k in range(m):
                entry += scratch.vectors[vine.SLOPE, k] * matrix[members[m, k], other]
            matrix[members[m, m], other] = matrix[other, members[m, m]] = entry
    return matrix


@compiled
def unread(matrix: np.ndarray, members: np.ndarray, d_values: np.ndarray) -> np.ndarray:
    """The gradient by the matrix from that by ``read``'s values. Mirror entries add up."""
    n = len(members)
    s, d, ones, unused = vine.new_scratch(n), vine.new_scratch(n), np.ones(n), np.zeros(n)
    d_matrix = np.zeros((n, n))
    for m in range(1, n):
        family = members[m, : m + 1]
        vine.read_family(matrix, ones, ones, family, s)
        for k in range(m):
            d.edges[k, PARTIAL] = d_values[m * (m - 1) // 2 + k] / (1 - s.edges[k, PARTIAL] ** 2)
        adjoint.unread_family(d_matrix, unused, ones, unused, family, s, d)
    return d_matrix


@compiled
def unbuild(
    values: np.ndarray, members: np.ndarray, matrix: np.ndarray, d_matrix: np.ndarray
) -> np.ndarray:
    """The gradient by the values from that by their ``matrix``. Uses up ``d_matrix``."""
    n = len(members)
    s, d, ones, unused = vine.new_scratch(n), vine.new_scratch(n), np.ones(n), np.zeros(n)
    d_values = np.empty(len(values))
    for m in range(n - 1, 0, -1):
        family = members[m, : m + 1]
        _regress(matrix, values, family, ones, s)
        adjoint.clear(d, m)
        adjoint.unfill_row(matrix, d_matrix, family[:m], family, s, d)
        adjoint.unregress(s.edges, d.edges, 1.0, 0.0, 0.0, m, s, d)
        adjoint.unfactorise(d_matrix, unused, family, m, s, d)
        for k in range(m):
            d_values[m * (m - 1) // 2 + k] = d.edges[k, PARTIAL] * (1 - s.edges[k, PARTIAL] ** 2)
            d.edges[k, PARTIAL] = 0.0
    return d_values


@compiled
def lifetimes(path: np.ndarray) -> np.ndarray:
    """On how many days each pair of nodes is joined, as a symmetric matrix."""
    days, n = len(path), path.shape[1]
    total = np.zeros((n, n))
    for t in range(days):
        for child in range(n):
            for w in range(path.shape[2]):
                changed = path[t, child, w] ^ path[t - 1, child, w] if t else path[0, child, w]
                while changed:
                    parent = graphs.lowest_node(changed, w)
                    changed &= changed - graphs.ONE
                    rest = days - t if graphs.has_edge(path[t], parent, child) else t - days
                    total[parent, child] += rest
                    total[child, parent] += rest
    return total
