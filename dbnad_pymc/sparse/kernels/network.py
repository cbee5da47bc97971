"""The network's equations e_i = root_i u_i − Σ_j b_ij u_j, where root_i = √(1 + Σ_j b²_ij).

Arrays have a row for each asset or link, and a column for each day or path.
"""

import numpy as np

from dbnad_pymc.kernels.machine.vectorised import vectorised


@vectorised
def add_along(
    total: np.ndarray, to: np.ndarray, weight: np.ndarray, values: np.ndarray, of: np.ndarray
) -> None:
    """For each link in turn, add its weight times a row of ``values`` to a row of ``total``."""
    for link in range(len(to)):
        row, source, factor = total[to[link]], values[of[link]], weight[link]
        for t in range(len(row)):
            row[t] += factor[t] * source[t]


@vectorised
def covariances(
    parent: np.ndarray, child: np.ndarray, through: np.ndarray, own: np.ndarray, order: np.ndarray
) -> np.ndarray:
    """The covariance (column, asset, asset) of u_i = Σ_j through_ij u_j + own_i e_i.

    The links are sorted by their children's places in ``order``.
    """
    n, columns = own.shape
    found = np.zeros((columns, n, n))
    for t in range(columns):
        matrix, link = found[t], 0
        for i in order:
            first, row = link, matrix[i]
            while link < len(child) and child[link] == i:
                weight, above = through[link, t], matrix[parent[link]]
                for j in range(n if weight else 0):
                    row[j] += weight * above[j]
                link += 1
            row[i] = own[i, t] ** 2
            for each in range(first, link):
                row[i] += through[each, t] * row[parent[each]]
            for j in range(n if link > first else 0):
                matrix[j, i] = row[j]
    return found
