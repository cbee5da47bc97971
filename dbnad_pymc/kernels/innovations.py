"""The density of n uncorrelated innovations of unit variance: normal, or multivariate Student-t.

It depends on them only through their sum of squares, the ``quadratic``.
"""

from typing import Any

import numpy as np
from scipy.special import digamma, gammaln

from dbnad_pymc.kernels.machine.jit import generic


@generic
def student_base(quadratic: Any, dof: Any) -> Any:
    """The Student-t density is proportional to this, to the power −(dof + n) / 2."""
    return 1.0 + quadratic / (dof - 2)


def radial_logp(quadratic: Any, n: int, dof: Any = None) -> Any:
    """The log density: normal, or Student-t if ``dof`` is given."""
    if dof is None:
        return -0.5 * (n * np.log(2 * np.pi) + quadratic)
    constant = gammaln((dof + n) / 2) - gammaln(dof / 2) - n / 2 * np.log((dof - 2) * np.pi)
    return constant - (dof + n) / 2 * np.log(student_base(quadratic, dof))


def radial_gradient(quadratic: np.ndarray, n: int, dof: Any = None) -> tuple[Any, Any]:
    """The derivatives of ``radial_logp`` by the sum of squares and by ``dof``."""
    if dof is None:
        return np.full(quadratic.shape, -0.5), np.zeros(quadratic.shape)
    slope = -(dof + n) / (2 * (dof - 2 + quadratic))
    constant = digamma((dof + n) / 2) - digamma(dof / 2) - n / (dof - 2)
    direct = (constant - np.log(student_base(quadratic, dof))) / 2
    return slope, direct - slope * quadratic / (dof - 2)


def conditional_logp(quadratic: Any, n: int, dof: Any, given: tuple[Any, int]) -> Any:
    """`radial_logp` given further innovations, of which the sum of squares and number are known."""
    if not given[1]:
        return radial_logp(quadratic, n, dof)
    return radial_logp(quadratic + given[0], n + given[1], dof) - radial_logp(*given, dof)


def conditional_gradient(
    quadratic: np.ndarray, n: int, dof: Any, given: tuple[Any, int]
) -> tuple[Any, Any]:
    slope, d_dof = radial_gradient(quadratic + given[0], n + given[1], dof)
    return slope, d_dof - radial_gradient(*given, dof)[1] if given[1] else d_dof
