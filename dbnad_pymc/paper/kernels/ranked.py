"""The paper's rule: the least active edge goes first, and the most active pair comes first.

``activeness`` is one day's (2, n) array of logit w and log w. Edges are coded parent * n + child.
"""

import numpy as np

from dbnad_pymc.kernels.machine.jit import inlined, nested
from dbnad_pymc.model.rules import Rules
from dbnad_pymc.paper.kernels.dag import ONE, is_ancestor, lowest_node, may_join


@inlined
def compare_pairs(activeness: np.ndarray, i: int, j: int, k: int, m: int) -> float:
    """A number with the sign of w_i w_j - w_k w_m. Logits decide where the products round alike."""
    gap = (activeness[1, i] + activeness[1, j]) - (activeness[1, k] + activeness[1, m])
    if gap == 0:
        gap = min(activeness[0, i], activeness[0, j]) - min(activeness[0, k], activeness[0, m])
    if gap == 0:
        gap = max(activeness[0, i], activeness[0, j]) - max(activeness[0, k], activeness[0, m])
    return gap


@nested
def next_deletion(graph: np.ndarray, activeness: np.ndarray, rules: Rules) -> int:
    """The edge at the head of the deletion list, or -1."""
    n = graph.shape[0]
    best_parent, best_child, lowest = -1, -1, np.inf
    for child in range(n):
        for w in range(graph.shape[1]):
            word = graph[child, w]
            while word:
                parent = lowest_node(word, w)
                word &= word - ONE
                score = activeness[1, parent] + activeness[1, child]
                if score > lowest or rules.required[parent, child]:
                    continue
                if score == lowest:
                    gap = compare_pairs(activeness, parent, child, best_parent, best_child)
                    if gap > 0 or (gap == 0 and parent >= best_parent):
                        continue
                best_parent, best_child, lowest = parent, child, score
    return best_parent * n + best_child if best_parent >= 0 else -1


@nested
def next_addition(
    graph: np.ndarray,
    before: np.ndarray,
    activeness: np.ndarray,
    ranking: np.ndarray,
    rules: Rules,
    search: np.ndarray,
) -> int:
    """The first edge of the addition list that closes no cycle, or -1.

    ``ranking`` lists the nodes from the most active down, which lets the scan stop early.
    """
    n = graph.shape[0]
    best_parent, best_child, highest = -1, -1, -np.inf
    for first in range(n - 1):
        for second in range(first + 1, n):
            parent, child = ranking[first], ranking[second]
            score = activeness[1, parent] + activeness[1, child]
            if score < highest:
                break
            if score == highest and (
                compare_pairs(activeness, parent, child, best_parent, best_child) <= 0
            ):
                continue
            for _ in range(2):
                if may_join(graph, before, parent, child, rules) and not is_ancestor(
                    graph, child, parent, search
                ):
                    best_parent, best_child, highest = parent, child, score
                    break
                parent, child = child, parent
    return best_parent * n + best_child if best_parent >= 0 else -1


@inlined
def sort_descending(values: np.ndarray, ranking: np.ndarray) -> None:
    """Sort the nodes in ``ranking`` by value, ties by position. Quick if nearly sorted already."""
    for k in range(1, len(ranking)):
        node = ranking[k]
        value = values[node]
        slot = k
        while slot > 0:
            other = ranking[slot - 1]
            if values[other] > value or (values[other] == value and other < node):
                break
            ranking[slot] = other
            slot -= 1
        ranking[slot] = node
