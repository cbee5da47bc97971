"""Priors on a correlation matrix, sampled as the atanh of its C-vine partial correlations.

Those free values are independent under LKJ and the common correlation, which gives exact draws
and normalisers.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.logprob.transform_value import TransformedValue
from pymc.logprob.transforms import Transform

from dbnad_pymc.arguments import check_count
from dbnad_pymc.model.numpy_op import NumpyOp, Tensor, TensorLike, floats
from dbnad_pymc.model.variables import Shape, define, with_shape
from dbnad_pymc.paper.kernels import cvine


def _levels(n: int) -> np.ndarray:
    """How many assets each free value is conditioned on."""
    return np.tril_indices(n, -1)[1]


@cache
def _to_matrix(n: int) -> NumpyOp:
    def value(free: np.ndarray) -> np.ndarray:
        return cvine.to_matrix(np.array(free))

    def pullback(free: np.ndarray, d_matrix: np.ndarray) -> np.ndarray:
        return cvine.pullback(np.array(free), np.array(d_matrix, order="C"))

    reverse = NumpyOp("VineToMatrixGrad", pullback, [floats(n * (n - 1) // 2)])
    return NumpyOp("VineToMatrix", value, [floats(n, n)], lambda x, g: [reverse(x[0], g[0])])


def _to_free(matrix: Tensor, n: int) -> Tensor:
    """Give the free values of a matrix. One that was built from them needs no factorisation."""
    source = matrix
    while source.owner and isinstance(source.owner.op, TransformedValue):
        source = source.owner.inputs[0]
    if source.owner and str(source.owner.op) == "VineToMatrix":
        return source.owner.inputs[0]
    factor = pt.linalg.cholesky(matrix)
    rows, columns = np.tril_indices(n, -1)
    squares = pt.cumsum(factor[:, ::-1] ** 2, axis=1)[:, ::-1]
    return pt.arcsinh(factor[rows, columns] / pt.sqrt(squares[rows, columns + 1]))


def _log_cosh(x: Tensor) -> Tensor:
    return x + pt.softplus(-2 * x) - np.log(2)


def _log_jacobian(free: Tensor, n: int) -> Tensor:
    return -pt.sum((n - _levels(n)) * _log_cosh(free))


class VineTransform(Transform):
    """From a correlation matrix to the free values of ``kernels.cvine``."""

    name = "vine"
    ndim_supp = 2

    def __init__(self, n: int) -> None:
        self.n = n

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.specify_shape(_to_free(pt.as_tensor(value), self.n), len(_levels(self.n)))

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return _to_matrix(self.n)(value)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return _log_jacobian(value, self.n)


def lkj(n: int, eta: TensorLike, shape: Shape | None = None) -> Tensor:
    """A random correlation matrix with density proportional to ``det ** (eta - 1)``."""

    def shapes(eta: Tensor, levels: np.ndarray) -> Tensor:
        return eta + (n - 2 - levels) / 2

    def logp(value: Tensor, eta: Tensor) -> Tensor:
        shape = shapes(eta, np.arange(n - 1))
        log_integrals = pt.gammaln(shape) + np.log(np.pi) / 2 - pt.gammaln(shape + 0.5)
        log_determinant = -2 * _log_cosh(_to_free(value, n)).sum()
        density = (eta - 1) * log_determinant - (np.arange(n - 1, 0, -1) * log_integrals).sum()
        return check_parameters(density, eta > 0, msg="eta > 0")

    eta = pt.as_tensor(eta).astype("float64")
    alpha = shapes(eta, _levels(n))
    # For a symmetric Beta variable b, atanh(2b - 1) is half its logit.
    draw = pt.clip(pm.math.logit(pm.Beta.dist(alpha, alpha)) / 2, -15, 15)
    matrix = with_shape(_to_matrix(n)(draw), shape)
    return define("LKJ", matrix, [eta], logp=logp, start=lambda eta: np.eye(n), ndim_supp=2)


class CorrelationMatrix(pm.Continuous):
    """A correlation matrix with the LKJ density, which `PXMetropolis` and NUTS can move.

    Unlike ``pm.LKJCorr``, it is the whole matrix under every version of PyMC.

    Parameters
    ----------
    n
        The number of rows.
    eta
        The density is proportional to ``det ** (eta - 1)``. With 1 it is uniform, as in the paper.
    """

    def __new__(cls, name: str, n: int, eta: TensorLike = 1.0, **keywords: object) -> Tensor:
        return super().__new__(cls, name, n, eta, default_transform=VineTransform(n), **keywords)

    @classmethod
    def dist(cls, n: int, eta: TensorLike = 1.0, *, shape: Shape | None = None) -> Tensor:
        """Give the variable without a name, outside any model."""
        return lkj(check_count("n", n, 2), eta, shape)


def common_correlation(n: int, rho: float | Tensor, tau: float | Tensor) -> Tensor:
    """A random correlation matrix around the one that has ``rho`` for every pair.

    The free values are normal around that matrix's, with standard deviation ``tau``.
    """

    def centre(rho: Tensor) -> Tensor:
        return pt.arctanh(rho / (1 + _levels(n) * rho))

    def logp(value: Tensor, rho: Tensor, tau: Tensor) -> Tensor:
        free = _to_free(value, n)
        return pm.Normal.logp(free, centre(rho), tau).sum() - _log_jacobian(free, n)

    rho, tau = (pt.as_tensor(x).astype("float64") for x in (rho, tau))
    return define(
        "CommonCorrelation",
        _to_matrix(n)(pm.Normal.dist(centre(rho), tau)),
        [rho, tau],
        logp=logp,
        start=lambda rho, tau: rho + (1 - rho) * np.eye(n),
        ndim_supp=2,
    )


#: The random variable of each prior, from the number of assets and the prior's parameters.
CORRELATIONS: dict[str, Callable[..., Tensor]] = {
    "LKJ": lkj,
    "CommonCorrelation": common_correlation,
}
