"""Many small positive definite matrices, inverted side by side."""

import math

import numpy as np

from dbnad_pymc.kernels.machine.vectorised import vectorised_part


@vectorised_part
def invert(a: np.ndarray, size: int, log_determinant: np.ndarray) -> None:
    """Sweep the first ``size`` pivots of the symmetric matrices ``a`` (row, column, matrix).

    Of [[P, b], [b', c]] that leaves [[−P⁻¹, P⁻¹b], [b'P⁻¹, c − b'P⁻¹b]] (Goodnight, 1979), and
    log |P| in ``log_determinant``. Only the lower triangle is read and written.
    """
    rows, _, count = a.shape
    for t in range(count):
        log_determinant[t] = 0.0
    for k in range(size):
        pivot = a[k, k]
        for t in range(count):
            log_determinant[t] += math.log(pivot[t])
            pivot[t] = -1 / pivot[t]
        for i in range(rows):
            for j in range(i + 1):
                if i != k and j != k:
                    entry, left, right = a[i, j], a[max(i, k), min(i, k)], a[max(j, k), min(j, k)]
                    for t in range(count):
                        entry[t] += left[t] * right[t] * pivot[t]
        for i in range(rows):
            if i != k:
                entry = a[max(i, k), min(i, k)]
                for t in range(count):
                    entry[t] *= -pivot[t]
