"""Correlation matrices from unconstrained vectors.

Entry k of ``free`` is the atanh of the C-vine partial correlation of (i, j) given 0..j-1, where
(i, j) is entry k of ``np.tril_indices(n, -1)``.
"""

import math

import numpy as np

from dbnad_pymc.kernels.machine.jit import compiled, in_place


@compiled
def _factor(free: np.ndarray) -> np.ndarray:
    n = round((1 + math.sqrt(1 + 8 * len(free))) / 2)
    factor = np.zeros((n, n))
    k = 0
    for i in range(n):
        length = 1.0
        for j in range(i):
            factor[i, j] = math.tanh(free[k]) * length
            length /= math.cosh(free[k])
            k += 1
        factor[i, i] = length
    return factor


@compiled
def to_matrix(free: np.ndarray) -> np.ndarray:
    factor = _factor(free)
    matrix = np.eye(len(factor))
    for i in range(len(factor)):
        for j in range(i):
            entry = 0.0
            for k in range(j + 1):
                entry += factor[i, k] * factor[j, k]
            matrix[i, j] = matrix[j, i] = entry
    return matrix


def to_free(matrix: np.ndarray) -> np.ndarray:
    """The inverse of ``to_matrix``. Raises ``LinAlgError`` unless positive definite."""
    factor = np.linalg.cholesky(matrix)
    rows, columns = np.tril_indices(len(matrix), -1)
    lengths = np.sqrt(np.cumsum(factor[:, ::-1] ** 2, axis=1)[:, ::-1])
    return np.arcsinh(factor[rows, columns] / lengths[rows, columns + 1])


@in_place
def log_jacobian(free: np.ndarray) -> float:
    """log |d(lower triangle) / d(free)|: the sum of (n - j) / 2 · log(1 - partial²)."""
    n = round((1 + math.sqrt(1 + 8 * len(free))) / 2)
    total, k = 0.0, 0
    for i in range(n):
        for j in range(i):
            size = abs(free[k])
            total -= (n - j) * (size + math.log1p(math.exp(-2 * size)) - math.log(2))
            k += 1
    return total


@compiled
def pullback(free: np.ndarray, d_matrix: np.ndarray) -> np.ndarray:
    """The gradient by ``free`` from that by the full matrix, whose diagonal is ignored."""
    factor = _factor(free)
    n = len(factor)
    d_free, d_row = np.empty(len(free)), np.empty(n)
    for i in range(1, n):
        for k in range(i + 1):
            d_row[k] = 0.0
            for j in range(k, n):
                if j != i:
                    d_row[k] += (d_matrix[i, j] + d_matrix[j, i]) * factor[j, k]
        later, squares = d_row[i] * factor[i, i], factor[i, i] ** 2
        for j in range(i - 1, -1, -1):
            k = i * (i - 1) // 2 + j
            squares += factor[i, j] ** 2
            partial = math.tanh(free[k])
            d_free[k] = d_row[j] * math.sqrt(squares) * (1 - partial * partial) - later * partial
            later += d_row[j] * factor[i, j]
    return d_free
