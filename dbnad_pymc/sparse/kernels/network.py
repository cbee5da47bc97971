"""Linear algebra along the links. Rows are assets or links, and columns are days or paths."""

import math

import numpy as np

from dbnad_pymc.kernels.machine.vectorised import vectorised, vectorised_nested
from dbnad_pymc.sparse.kernels.form import Form, diagonal, joined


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
def diagonals(form: Form, to: np.ndarray, level: np.ndarray, n: int) -> np.ndarray:
    """The diagonal of A, where the link in each row of ``level`` acts on the asset ``to``."""
    columns = level.shape[1]
    weights, sizes = np.zeros((n, columns)), np.zeros((n, columns))
    for link in range(len(to)):
        i = to[link]
        for t in range(columns):
            weights[i, t] += abs(form.weight[level[link, t]])
            sizes[i, t] = joined(sizes[i, t], form.size[level[link, t]], form.mutual)
    for i in range(n):
        for t in range(columns):
            weights[i, t] = diagonal(weights[i, t], sizes[i, t], form.mutual)
    return weights


@vectorised_nested
def eliminate_rows(a: np.ndarray, size: int, keep: int, near: np.ndarray) -> float:
    """Eliminate the rows of a sparse symmetric matrix from the last up, but for the first ``keep``.

    Only the lower triangle counts, and ``near`` is working memory. It gives the sum of the logs of
    the pivots, which stay on the diagonal.
    """
    total, product = 0.0, 1.0
    for k in range(size - 1, keep - 1, -1):
        row, count = a[k], 0
        for j in range(k):
            if row[j] != 0:
                near[count] = j
                count += 1
        for x in range(count):
            ratio, changed = row[near[x]] / row[k], a[near[x]]
            for y in range(x + 1):
                changed[near[y]] -= ratio * row[near[y]]
        product *= row[k]
        if k % 32 == 0:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@vectorised_nested
def _steps(a: np.ndarray, ends: np.ndarray, ratios: np.ndarray) -> int:
    """List the row operations of a finished elimination in their order, and clear them from it."""
    count = 0
    for k in range(len(a) - 1, 0, -1):
        for j in range(k):
            if a[k, j] != 0:
                ends[count, 0], ends[count, 1], ratios[count] = k, j, a[k, j] / a[k, k]
                a[k, j] = 0.0
                count += 1
    return count


@vectorised_nested
def _take_off(row: np.ndarray, ratio: float, other: np.ndarray) -> None:
    for m in range(len(row)):
        row[m] -= ratio * other[m]


@vectorised
def solve_symmetric(
    high: np.ndarray, low: np.ndarray, weight: np.ndarray, own: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Replace ``values`` (column, asset, any) by A⁻¹ times them, and give each column's log |A|.

    ``own`` is the diagonal. Each link joins a ``high`` position to a ``low`` one. It is fastest
    with the hubs first.
    """
    n, columns = own.shape
    a, near, found = np.zeros((n, n)), np.empty(n, np.int64), np.empty(columns)
    ends, ratios, count = np.empty((n * n // 2, 2), np.int64), np.empty(n * n // 2), 0
    for t in range(columns):
        same = t > 0
        for link in range(len(high) if t else 0):
            same &= weight[link, t] == weight[link, t - 1]
        if same:
            found[t] = found[t - 1]
        else:
            for i in range(n):
                a[i, i] = own[i, t]
            for link in range(len(high)):
                a[high[link], low[link]] = -weight[link, t]
            found[t] = eliminate_rows(a, n, np.int64(0), near)
            count = _steps(a, ends, ratios)
        if not values.shape[2]:
            continue
        rows = values[t]
        for step in range(count):
            _take_off(rows[ends[step, 1]], ratios[step], rows[ends[step, 0]])
        for i in range(n):
            for m in range(rows.shape[1]):
                rows[i, m] /= a[i, i]
        for step in range(count - 1, -1, -1):
            _take_off(rows[ends[step, 0]], ratios[step], rows[ends[step, 1]])
    return found
