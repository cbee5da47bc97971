"""The density of n uncorrelated innovations of unit variance: normal, or multivariate Student-t.

It depends on them only through their sum of squares, the ``quadratic``.
"""

import numpy as np
from scipy.special import digamma, gammaln

from dbnad_pymc.kernels.machine.jit import Numbers, generic


@generic
def student_base(quadratic: Numbers, dof: float | np.ndarray) -> Numbers | np.ndarray:
    """Give the base whose power −(dof + n) / 2 is proportional to the Student-t density."""
    return 1.0 + quadratic / (dof - 2)


def radial_logp(quadratic: np.ndarray, n: int, dof: float | np.ndarray | None = None) -> np.ndarray:
    """The log density: normal, or Student-t if ``dof`` is given."""
    if dof is None:
        return -0.5 * (n * np.log(2 * np.pi) + quadratic)
    constant = gammaln((dof + n) / 2) - gammaln(dof / 2) - n / 2 * np.log((dof - 2) * np.pi)
    return constant - (dof + n) / 2 * np.log(student_base(quadratic, dof))


def radial_gradient(
    quadratic: np.ndarray, n: int, dof: float | np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives of ``radial_logp`` by the sum of squares and by ``dof``."""
    if dof is None:
        return np.full(quadratic.shape, -0.5), np.zeros(quadratic.shape)
    slope = -(dof + n) / (2 * (dof - 2 + quadratic))
    constant = digamma((dof + n) / 2) - digamma(dof / 2) - n / (dof - 2)
    direct = (constant - np.log(student_base(quadratic, dof))) / 2
    return slope, direct - slope * quadratic / (dof - 2)
