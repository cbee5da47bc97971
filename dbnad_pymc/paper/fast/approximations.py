"""Rough facts about the posterior that shape proposals. None of them enters the target."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pandas as pd
import pymc as pm

from dbnad_pymc.model.numpy_op import Tensor
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.kernels import partials
from dbnad_pymc.paper.parameters import dcc_lags
from dbnad_pymc.paper.trajectory import Trajectory
from dbnad_pymc.sampling.factors import values_behind
from dbnad_pymc.sampling.target import Point, Target

LONG_RUN = "long_run_correlation"
TYPICAL_DOF = 10


class PriorMoments:
    """Reads the priors of R̄ and of the initial network off the model."""

    def __init__(self, target: Target[Trajectory]) -> None:
        self.n = n = target.spec.n_assets
        correlation, network = target.model[LONG_RUN], target.model["initial_network"]
        self._is_lkj = correlation.owner.op.name == "LKJ"
        self.hyperparameters, self._correlation = _arguments(target.model, correlation)
        self._edge_weight = _arguments(target.model, network)[1]
        self._edges = np.arange(n * (n - 1) // 2 + 1.0)
        self._table = network.owner.op.table

    def eta(self, point: Point) -> float:
        """Give the shape of the LKJ prior, or 0 under the other prior."""
        return float(self._correlation(point)[0]) if self._is_lkj else 0.0

    def partial_prior(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """The mean and precision of a long-run partial correlation's atanh, by number given."""
        level = np.arange(self.n)
        if self._is_lkj:
            (eta,) = self._correlation(point)
            return np.zeros(self.n), np.maximum(self.n - level + 2 * eta - 3, 0.5)
        rho, tau = self._correlation(point)
        return np.arctanh(rho / (1 + level * rho)), np.full(self.n, tau**-2)

    def edge_prior(self, point: Point) -> np.ndarray:
        """The log prior of an initial network by its number of edges, up to a constant."""
        weight = self._edge_weight(point)
        return self._edges * math.log(weight[0]) if weight else np.asarray(self._table)


def _arguments(model: pm.Model, variable: Tensor) -> tuple[list[str], Callable[[Point], list]]:
    """The values behind the arguments of a prior, and a function that gives those arguments."""
    arguments = model.replace_rvs_by_values(list(variable.owner.inputs[1:]))
    inputs = values_behind(model, arguments)
    names = [value.name for value in inputs]
    if not inputs:
        fixed = [argument.eval(mode="FAST_COMPILE") for argument in arguments]
        return names, lambda point: fixed
    function = pm.pytensorf.compile(inputs, arguments, mode="FAST_COMPILE")
    known = lru_cache(4)(lambda *scalars: function(*scalars))
    return names, lambda point: known(*(point[name].item() for name in names))


def standardised(latent: Trajectory) -> np.ndarray:
    """The returns over their volatility; under fat tails, wild days are scaled down."""
    z = latent.shocks / np.sqrt(latent.variance)
    if (dof := latent.parameters.get("degrees_of_freedom")) is not None:
        z *= np.sqrt((dof + z.shape[1]) / (dof - 2 + _squared_distances(z)))[:, None]
    return z


def sample_correlation(z: np.ndarray) -> np.ndarray:
    """Give a correlation matrix that is positive definite even with twins or with few days."""
    scatter = z.T @ z + max(0.01, z.shape[1] + 2 - len(z)) * np.eye(z.shape[1])
    scale = np.sqrt(np.diag(scatter))
    return scatter / np.outer(scale, scale)


def first_guess(spec: Spec) -> np.ndarray:
    """The correlation of the raw returns."""
    return sample_correlation(_scaled_returns(spec))


def _scaled_returns(spec: Spec) -> np.ndarray:
    return spec.returns / np.sqrt((spec.returns**2).mean(axis=0)).clip(1e-100)


def _squared_distances(z: np.ndarray) -> np.ndarray:
    """Give each day's squared Mahalanobis distance under the sample correlation."""
    return np.einsum("ti,ti->t", z @ np.linalg.inv(sample_correlation(z)), z)


def day_weights(spec: Spec) -> np.ndarray:
    """Weights of the squares that make a normal density resemble that of the innovations."""
    if "degrees_of_freedom" not in spec.parameter_dims:
        return np.ones(spec.n_days)
    squares = _squared_distances(_scaled_returns(spec))
    # Volatility explains the slow part of the squares.
    squares /= pd.Series(squares).ewm(alpha=0.1).mean().to_numpy().clip(1e-100) / spec.n_assets
    return (TYPICAL_DOF + spec.n_assets) / (TYPICAL_DOF - 2 + squares)


def response(latent: Trajectory) -> np.ndarray:
    """Give ``partials.response`` for an edge that lasts all days, at a trajectory's parameters."""
    a, b = (float(latent.parameters.get(name, 0.0)) for name in ("dcc_a", "dcc_b"))
    return np.array(partials.response(a, b, dcc_lags(latent.spec), latent.spec.n_days))
