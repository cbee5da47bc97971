"""The density of the returns given variances and networks, with its gradient."""

from typing import Any

import numpy as np

from dbnad_pymc.kernels import innovations, parent_order, vine, vine_gradient


class Density:
    """Working memory for one evaluation, whose later days can be evaluated again.

    ``lags`` is ``Spec.lags``. ``path`` arguments are bit sets, from ``kernels.dag.pack``.
    """

    def __init__(self, n_days: int, n_assets: int, lags: int) -> None:
        self.n_days, self.n_assets, self.lags = n_days, n_assets, lags
        self.families = parent_order.new_families(n_days, n_assets)
        self.vine = vine.new_vine(n_days, n_assets)

    def set_scales(self, shocks: np.ndarray, variance: np.ndarray) -> None:
        """Take the returns less their mean, and their variances."""
        self.variance = np.ascontiguousarray(variance)
        self.sigma = np.sqrt(self.variance)
        self.z = np.ascontiguousarray(shocks / self.sigma)
        self.log_scale = np.log(self.sigma).sum(axis=1)

    def share_scales(self, other: "Density") -> None:
        self.variance, self.sigma = other.variance, other.sigma
        self.z, self.log_scale = other.z, other.log_scale

    def set_path(self, path: np.ndarray, begin: int = 0) -> None:
        """Order the parents on each day from ``begin`` on. The scales must be set."""
        parent_order.arrange(self.families, path, self.variance, begin)

    def set_dynamics(self, long_run: np.ndarray, a: float, b: float) -> None:
        """Compute the correlations. The path must be set."""
        matrix = np.array(long_run, dtype=float, order="C")
        self.dynamics = vine.Dynamics(matrix, float(a), float(b), self.lags)
        vine.correlate(self.vine, self.inputs)

    @property
    def inputs(self) -> vine.Inputs:
        return vine.Inputs(self.families, self.z, self.sigma, self.dynamics)

    @property
    def correlation(self) -> np.ndarray:
        return self.vine.correlation[:, : self.n_assets, : self.n_assets]

    def logp(self, dof: float | None = None) -> np.ndarray:
        """The log density of each day's returns: normal, or Student-t if ``dof`` is given."""
        log_determinant, quadratic = self.vine.totals.T
        logp = innovations.radial_logp(quadratic, self.n_assets, dof)
        logp -= log_determinant / 2 + self.log_scale
        return np.fmax(logp, -np.inf)  # turns NaN into -inf

    def gradient(self, dof: float | None = None, weights: Any = 1.0) -> dict[str, Any]:
        """The gradient of ``(weights * logp).sum()``, with the networks and orders held fixed.

        That by R̄ is symmetric, with each pair's derivative split between its two entries.
        """
        weights = np.full(self.n_days, weights, dtype=float)
        slope, d_dof = innovations.radial_gradient(self.vine.totals[:, 1], self.n_assets, dof)
        d_totals = np.column_stack([-weights / 2, weights * slope])
        d = vine_gradient.gradient(self.vine, self.inputs, d_totals)
        return {
            "long_run_correlation": (d.long_run + d.long_run.T) / 2,
            "dcc_a": d.dcc[0],
            "dcc_b": d.dcc[1],
            "degrees_of_freedom": weights @ d_dof,
            "shocks": d.z / self.sigma,
            "variance": (d.log_sigma - d.z * self.z - weights[:, None]) / (2 * self.variance),
        }
