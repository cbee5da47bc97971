"""The density of the returns given variances and networks, with its gradient."""

import numpy as np

from dbnad_pymc.kernels.innovations import radial_gradient, radial_logp
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.kernels import parent_order, vine, vine_gradient
from dbnad_pymc.paper.parameters import dcc_lags
from dbnad_pymc.paper.recursions import Parameters


class Density:
    """Working memory for one evaluation, whose later days can be evaluated again.

    ``lags`` counts the days behind ξ. ``path`` arguments are bit sets, from ``kernels.dag.pack``.
    """

    def __init__(self, n_days: int, n_assets: int, lags: int) -> None:
        self.n_days, self.n_assets, self.lags = n_days, n_assets, lags
        self.families = parent_order.new_families(n_days, n_assets)
        self.vine = vine.new_vine(n_days, n_assets)

    @classmethod
    def of(cls, spec: Spec) -> "Density":
        """Allocate the memory for the days and the assets of a spec."""
        return cls(spec.n_days, spec.n_assets, dcc_lags(spec))

    def set_scales(self, shocks: np.ndarray, variance: np.ndarray) -> None:
        """Take the returns less their mean, and their variances."""
        self.variance = np.ascontiguousarray(variance)
        self.sigma = np.sqrt(self.variance)
        self.z = np.ascontiguousarray(shocks / self.sigma)
        self.log_scale = np.log(self.sigma).sum(axis=1)

    def share_scales(self, other: "Density") -> None:
        """Take the scales of another density, without copying them."""
        self.variance, self.sigma = other.variance, other.sigma
        self.z, self.log_scale = other.z, other.log_scale

    def set_path(self, path: np.ndarray, begin: int = 0) -> None:
        """Order the parents on each day from ``begin`` on. The scales must be set."""
        parent_order.arrange(self.families, path, self.variance, begin)

    def set_dynamics(self, p: Parameters) -> None:
        """Compute the correlations from R̄ and any DCC parameters. The path must be set."""
        matrix = np.array(p["long_run_correlation"], dtype=float, order="C")
        a, b = float(p.get("dcc_a", 0.0)), float(p.get("dcc_b", 0.0))
        self.dynamics = vine.Dynamics(matrix, a, b, self.lags)
        vine.correlate(self.vine, self.inputs)

    @property
    def inputs(self) -> vine.Inputs:
        """All that the correlations depend on, as the kernels take it."""
        return vine.Inputs(self.families, self.z, self.sigma, self.dynamics)

    @property
    def correlation(self) -> np.ndarray:
        """The correlation matrix of each day."""
        return self.vine.correlation[:, : self.n_assets, : self.n_assets]

    def logp(self, dof: float | np.ndarray | None = None) -> np.ndarray:
        """Give the log density of each day's returns: normal, or Student-t if ``dof`` is given."""
        log_determinant, quadratic = self.vine.totals.T
        logp = radial_logp(quadratic, self.n_assets, dof) - (log_determinant / 2 + self.log_scale)
        return np.fmax(logp, -np.inf)  # turns NaN into -inf

    def gradient(
        self, dof: float | np.ndarray | None = None, weights: float | np.ndarray = 1.0
    ) -> dict[str, np.ndarray]:
        """Give the gradient of ``(weights * logp).sum()`` by R̄, a, b and the degrees of freedom.

        The gradient by R̄ is symmetric, with each pair's derivative split between its two entries.
        """
        weights = np.full(self.n_days, weights, dtype=float)
        slope, d_dof = radial_gradient(self.vine.totals[:, vine.QUADRATIC], self.n_assets, dof)
        d_totals = np.column_stack([-weights / 2, weights * slope])
        d = vine_gradient.gradient(self.vine, self.inputs, d_totals)
        return {
            "long_run_correlation": (d.long_run + d.long_run.T) / 2,
            "dcc_a": d.dcc[0],
            "dcc_b": d.dcc[1],
            "degrees_of_freedom": weights @ d_dof,
        }
