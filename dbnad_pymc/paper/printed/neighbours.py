"""The DAGs that lie one added, deleted or reversed edge away from a given one."""

import numpy as np

from dbnad_pymc.kernels.machine.jit import compiled
from dbnad_pymc.model.rules import Rules

ADD, DELETE, REVERSE = 0, 1, 2


@compiled
def reachable(network: np.ndarray) -> np.ndarray:
    """Whether a directed path leads from each node to each other (Warshall's algorithm)."""
    reach = network != 0
    n = len(network)
    for middle in range(n):
        for source in range(n):
            if reach[source, middle]:
                for sink in range(n):
                    reach[source, sink] |= reach[middle, sink]
    return reach


@compiled
def has_detour(network: np.ndarray, reach: np.ndarray, parent: int, child: int) -> bool:
    """Whether a path of two or more edges joins the two, so that a reversal would close a cycle."""
    detours = 0
    for node in range(len(network)):
        detours += network[parent, node] and reach[node, child]
    return detours > 0


@compiled
def single_edge_moves(network: np.ndarray, rules: Rules) -> np.ndarray:
    """Rows (kind, parent, child) of all moves to another DAG within the rules."""
    n = len(network)
    reach = reachable(network)
    has_room = network.sum(axis=0) < rules.max_parents
    moves = np.empty((n * n, 3), np.int64)
    count = 0
    for parent in range(n):
        for child in range(n):
            if rules.required[parent, child] or not rules.allowed[parent, child]:
                continue
            if network[parent, child]:
                moves[count] = DELETE, parent, child
                count += 1
                allowed = has_room[parent] and rules.allowed[child, parent]
                if allowed and not has_detour(network, reach, parent, child):
                    moves[count] = REVERSE, parent, child
                    count += 1
            elif has_room[child] and not reach[child, parent]:
                moves[count] = ADD, parent, child
                count += 1
    return moves[:count]


@compiled
def apply_move(network: np.ndarray, kind: int, parent: int, child: int) -> None:
    network[parent, child] = kind == ADD
    network[child, parent] = kind == REVERSE
