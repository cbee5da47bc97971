"""A correlation matrix as atanh partial correlations, in any order of conditioning.

Row m of ``members`` lists the m nodes placed earlier, in the order in which they are conditioned
on, and then the node itself. Its values follow those of row m - 1 in one flat vector. Whatever the
order, ``cvine.log_jacobian`` is the log Jacobian from that vector to the matrix.
"""

import math

import numpy as np

from dbnad_pymc.kernels.machine.jit import compiled, in_place, nested
from dbnad_pymc.paper.kernels import dag, vine, vine_gradient
from dbnad_pymc.paper.kernels.parent_order import order_nodes
from dbnad_pymc.paper.kernels.vine import PARTIAL, Scratch

_NEARLY_ONE = 1 - 1e-15


@nested
def list_members(graph: np.ndarray, order: np.ndarray, members: np.ndarray) -> None:
    """Members in a topological order of ``graph``, each row starting with the node's parents."""
    for m in range(len(order)):
        slot = 0
        for is_parent in (True, False):
            for node in order[:m]:
                if dag.has_edge(graph, node, order[m]) == is_parent:
                    members[m, slot] = node
                    slot += 1
        members[m, m] = order[m]


@compiled
def parents_first(graph: np.ndarray, ranking: np.ndarray) -> np.ndarray:
    """``list_members`` in the order that prefers the nodes early in ``ranking``."""
    n = len(ranking)
    order, members = np.empty(n, np.uint16), np.zeros((n, n), np.uint16)
    order_nodes(graph, ranking.copy(), np.empty(graph.shape[1], np.uint64), order)
    list_members(graph, order, members)
    return members


@nested
def read_rows(
    matrix: np.ndarray, members: np.ndarray, first: int, values: np.ndarray, scratch: Scratch
) -> None:
    """Fill the values of the rows from ``first`` on."""
    for m in range(max(first, 1), len(members)):
        vine.read_family(matrix, matrix[0], matrix[0], members[m, : m + 1], scratch)
        for k in range(m):
            partial = min(max(scratch.edges[k, PARTIAL], -_NEARLY_ONE), _NEARLY_ONE)
            values[m * (m - 1) // 2 + k] = math.atanh(partial)


@compiled
def read(matrix: np.ndarray, members: np.ndarray) -> np.ndarray:
    n = len(members)
    values = np.empty(n * (n - 1) // 2)
    read_rows(matrix, members, np.int64(0), values, vine.new_scratch(n))
    return values


@nested
def _regress(
    matrix: np.ndarray, values: np.ndarray, family: np.ndarray, ones: np.ndarray, scratch: Scratch
) -> None:
    m = len(family) - 1
    for k in range(m):
        scratch.edges[k, PARTIAL] = math.tanh(values[m * (m - 1) // 2 + k])
    vine.regress(vine.Day(matrix, ones, ones), family, m, scratch.edges, scratch)


@nested
def build_rows(
    values: np.ndarray, members: np.ndarray, first: int, matrix: np.ndarray, scratch: Scratch
) -> None:
    """Fill the correlations of the rows from ``first`` on. The earlier ones must be there."""
    for m in range(max(first, 1), len(members)):
        _regress(matrix, values, members[m, : m + 1], matrix[0], scratch)
        for other in members[m, :m]:
            entry = 0.0
            for k in range(m):
                entry += scratch.vectors[vine.SLOPE, k] * matrix[members[m, k], other]
            matrix[members[m, m], other] = matrix[other, members[m, m]] = entry


@compiled
def build(values: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The inverse of ``read``."""
    matrix = np.eye(len(members))
    build_rows(values, members, np.int64(0), matrix, vine.new_scratch(len(members)))
    return matrix


@compiled
def unread(matrix: np.ndarray, members: np.ndarray, d_values: np.ndarray) -> np.ndarray:
    """The gradient by the matrix from that by ``read``'s values. Mirror entries add up."""
    n = len(members)
    s, d, ones = vine.new_scratch(n), vine.new_scratch(n), np.ones(n)
    d_matrix = np.zeros((n, n))
    for m in range(1, n):
        family = members[m, : m + 1]
        vine.read_family(matrix, ones, ones, family, s)
        for k in range(m):
            d.edges[k, PARTIAL] = d_values[m * (m - 1) // 2 + k] / (1 - s.edges[k, PARTIAL] ** 2)
        vine_gradient.unread_family(d_matrix, ones, family, s, d)
    return d_matrix


@compiled
def unbuild(
    values: np.ndarray, members: np.ndarray, matrix: np.ndarray, d_matrix: np.ndarray
) -> np.ndarray:
    """The gradient by the values from that by their ``matrix``. Uses up ``d_matrix``."""
    n = len(members)
    s, d, ones = vine.new_scratch(n), vine.new_scratch(n), np.ones(n)
    d_values = np.empty(len(values))
    for m in range(n - 1, 0, -1):
        family = members[m, : m + 1]
        _regress(matrix, values, family, ones, s)
        vine_gradient.clear(d, m)
        vine_gradient.unfill_row(matrix, d_matrix, family[:m], family, s, d)
        vine_gradient.unregress(s.edges, d.edges, 1.0, 0.0, 0.0, m, s, d)
        vine_gradient.unfactorise(d_matrix, family, m, s, d)
        for k in range(m):
            d_values[m * (m - 1) // 2 + k] = d.edges[k, PARTIAL] * (1 - s.edges[k, PARTIAL] ** 2)
            d.edges[k, PARTIAL] = 0.0
    return d_values


@in_place
def response(a: float, b: float, lags: int, days: int) -> tuple[float, float, float, float]:
    """How a lasting edge's log likelihood depends on its long-run partial correlation y.

    With sample value r it is about days · (pull · r · y - curvature · y² / 2 + learned · r² / 2 -
    cost) above that of no edge. Gives curvature, pull, learned and cost. The DCC recursion gives y
    a share of each day's value, and the rest to ξ, which is noisy and biased toward 0.
    """
    if not lags:
        return 1.0, 1.0, 0.0, 0.0
    b, share = min(b, 1 - 1e-9), 1.0
    lasting = max(1 - a / (1 - b), 0.0)
    curvature = pull = learned = lost = 0.0
    for _ in range(days):
        left = 1 - (1 - 0.43 / lags) * (1 - share)
        curvature, pull = curvature + share * share, pull + share * left
        learned, lost = learned + 1 - left * left, lost + 1 - left
        share = lasting + b * (share - lasting)
    cost = 0.43 * a**2 / (1 - b**2) + lost / days**2
    return curvature / days, pull / days, learned / days, cost


@in_place
def count_lifetimes(path: np.ndarray, total: np.ndarray) -> None:
    """Put in the flat n × n ``total`` on how many days each pair of nodes is joined."""
    days, n = len(path), path.shape[1]
    for k in range(n * n):
        total[k] = 0.0
    for t in range(days):
        for child in range(n):
            for w in range(path.shape[2]):
                changed = path[t, child, w] ^ path[t - 1, child, w] if t else path[0, child, w]
                while changed:
                    parent = dag.lowest_node(changed, w)
                    changed &= changed - dag.ONE
                    rest = days - t if dag.has_edge(path[t], parent, child) else t - days
                    total[parent * n + child] += rest
                    total[child * n + parent] += rest
