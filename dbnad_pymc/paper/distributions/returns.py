"""The distribution of the returns, given their networks and variances."""

from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.elliptical import Elliptical
from dbnad_pymc.model.numpy_op import NumpyOp, Tensor, TensorLike, as_tensor
from dbnad_pymc.model.variables import Shape, define, random_seed, with_shape
from dbnad_pymc.paper.kernels import vine
from dbnad_pymc.paper.ops import VineRecursion, checked_path


class NetworkReturns(pm.Continuous):
    """Returns (day, node) whose correlations follow `VineRecursion` on each day's network.

    The log density has a term for each day, given the days before it. A draw runs the recursion
    on the drawn returns, and takes the networks, the variances and the mean as they are given.
    """

    @classmethod
    def dist(
        cls,
        network: TensorLike,
        variance: TensorLike,
        long_run_correlation: TensorLike,
        dcc_a: TensorLike = 0.0,
        dcc_b: TensorLike = 0.0,
        *,
        mean: TensorLike = 0.0,
        degrees_of_freedom: TensorLike = np.inf,
        lags: int = 2,
        shape: Shape | None = None,
    ) -> Tensor:
        """Give the variable without a name, outside any model.

        Parameters
        ----------
        network
            The adjacency matrices (day, parent, child), or one for all days.
        variance
            The variances (day, node), from any model.
        long_run_correlation
            R̄, whose partial correlations those of the edges revert to.
        dcc_a, dcc_b
            The weights of the sample partial correlation and of yesterday's. Their sum is below 1.
        mean
            The mean: a number, one for each node, or one for each day and node.
        degrees_of_freedom
            The degrees of a Student-t with the same covariance, above 2. The default is normal.
        lags
            The days behind the sample partial correlation.
        """
        recursion, variance = VineRecursion(lags), as_tensor(variance, "variance", 2)
        dynamics = long_run_correlation, dcc_a, dcc_b, degrees_of_freedom
        mean = pt.zeros_like(variance) + mean
        inputs = recursion.make_node(network, mean, variance, *dynamics).inputs
        draw = NumpyOp("DrawReturns", partial(_draw, lags), [variance.type])

        def logp(value: Tensor, network: Tensor, mean: Tensor, *others: Tensor) -> Tensor:
            a, b, degrees = others[-3:]
            terms = recursion(network, value - mean, *others)[1]
            message = "dcc_a >= 0, dcc_b >= 0, dcc_a + dcc_b < 1, degrees_of_freedom > 2"
            return check_parameters(terms, a >= 0, b >= 0, a + b < 1, degrees > 2, msg=message)

        return define(
            "NetworkReturns",
            with_shape(draw(random_seed(), *inputs), shape),
            inputs,
            logp=logp,
            start=lambda network, mean, *others: mean,
            ndim_supp=1,
        )


def _draw(
    lags: int,
    seed: np.ndarray,
    network: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
    *dynamics: np.ndarray,
) -> np.ndarray:
    matrix, a, b, degrees = (np.array([x], order="C") for x in dynamics)
    if (path := checked_path(network, variance, matrix[0])) is None:
        raise InputError("Each day's network must be a DAG.")
    if a < 0 or b < 0 or a + b >= 1:
        raise InputError("dcc_a and dcc_b must be at least 0, and their sum must be below 1.")
    (days, n), rng = variance.shape, np.random.default_rng(int(seed))
    correlation, z, sigma = np.zeros((days, n, n)), np.zeros((days, n)), np.sqrt(variance)
    for t in range(days):
        before = slice(max(t - max(lags, 1), 0), t)
        past = vine.Past(*(x[None, before].copy() for x in (correlation, z, sigma)))
        today = vine.next_correlations(past, path[[t]], variance[[t]], (matrix, a, b), lags)
        correlation[t], z[t] = today[0], Elliptical(np.zeros((1, n)), today, degrees).draw(rng)[0]
    return mean + sigma * z
