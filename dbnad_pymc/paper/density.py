"""The density of the returns given variances and networks, with its gradient."""

from typing import Any, NamedTuple

import numpy as np

from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.kernels import conditional as innovations
from dbnad_pymc.paper.kernels import factor, parent_order, vine, vine_gradient

_NO_STREAMS = factor.Streams(np.zeros((0, 0)), np.zeros((0, 0)))
_NO_FACTOR = factor.LowRank(_NO_STREAMS, np.zeros((0, 0)), _NO_STREAMS)


class Totals(NamedTuple):
    """By day: the log determinant and the quadratic form of the standardised returns.

    Given those returns, a latent factor has this mean, and this precision but for the day's tails.
    """

    log_determinant: np.ndarray
    quadratic: np.ndarray
    factor_mean: Any = 0.0
    factor_precision: Any = 1.0


class Density:
    """Working memory for one evaluation, whose later days can be evaluated again.

    ``lags`` is ``Spec.lags``. ``path`` arguments are bit sets, from ``kernels.dag.pack``.
    """

    def __init__(self, n_days: int, n_assets: int, lags: int, pairwise: bool = False) -> None:
        self.n_days, self.n_assets, self.lags, self.pairwise = n_days, n_assets, lags, pairwise
        self.families = parent_order.new_families(n_days, n_assets)
        self.vine = vine.new_vine(n_days, n_assets)
        #: The sum of squares of the observed factors' innovations by day, and their number.
        self.given: tuple[Any, int] = 0.0, 0

    @classmethod
    def of(cls, spec: Spec) -> "Density":
        dependence = spec.components.dependence
        density = cls(spec.n_days, spec.n_assets, dependence.lags, dependence.pairwise)
        if spec.factor_history is not None:
            density.given = spec.factor_history.quadratic, len(spec.factor_names)
        return density

    def set_scales(
        self, shocks: np.ndarray, variance: np.ndarray, latent: factor.Streams | None = None
    ) -> None:
        """Take the residuals and their variances.

        With a ``latent`` factor, the residuals serve only for ξ. The density is then that of its
        returns, whose exposures to a factor of variance 1 are its loadings.
        """
        self.variance = np.ascontiguousarray(variance)
        self.sigma = np.sqrt(self.variance)
        self.z = np.ascontiguousarray(shocks / self.sigma)
        self.log_scale = np.log(self.sigma).sum(axis=1)
        self.streams = latent and factor.Streams(
            *(np.ascontiguousarray(each / self.sigma) for each in latent)
        )

    def share_scales(self, other: "Density") -> None:
        self.variance, self.sigma, self.streams = other.variance, other.sigma, other.streams
        self.z, self.log_scale = other.z, other.log_scale

    def set_path(self, path: np.ndarray, begin: int = 0) -> None:
        """Order the parents on each day from ``begin`` on. The scales must be set."""
        parent_order.arrange(self.families, path, self.variance, begin, self.pairwise)

    def set_dynamics(self, long_run: np.ndarray, a: float, b: float) -> None:
        """Compute the correlations. The path must be set."""
        matrix = np.array(long_run, dtype=float, order="C")
        self.dynamics = vine.Dynamics(matrix, float(a), float(b), self.lags, self.pairwise)
        vine.correlate(self.vine, self.inputs)

    @property
    def inputs(self) -> vine.Inputs:
        return vine.Inputs(self.families, self.z, self.sigma, self.dynamics)

    @property
    def correlation(self) -> np.ndarray:
        return self.vine.correlation[:, : self.n_assets, : self.n_assets]

    def totals(self) -> Totals:
        log_determinant, quadratic = self.vine.totals.T
        if self.streams is None:
            return Totals(log_determinant, quadratic.copy())
        own, cross, loadings = factor.forms(self.vine, self.families, self.streams).T
        mean = cross / (1 + loadings)
        return Totals(log_determinant + np.log1p(loadings), own - cross * mean, mean, 1 + loadings)

    def logp(self, dof: float | None = None, totals: Totals | None = None) -> np.ndarray:
        """The log density of each day's returns: normal, or Student-t if ``dof`` is given."""
        totals = totals or self.totals()
        logp = innovations.conditional_logp(totals.quadratic, self.n_assets, dof, self.given)
        logp -= totals.log_determinant / 2 + self.log_scale
        return np.fmax(logp, -np.inf)  # turns NaN into -inf

    def gradient(
        self, dof: float | None = None, weights: Any = 1.0, totals: Totals | None = None
    ) -> dict[str, Any]:
        """The gradient of ``(weights * logp).sum()``, with the networks and orders held fixed.

        That by R̄ is symmetric, with each pair's derivative split between its two entries.
        """
        weights, totals = np.full(self.n_days, weights, dtype=float), totals or self.totals()
        slope, d_dof = innovations.conditional_gradient(
            totals.quadratic, self.n_assets, dof, self.given
        )
        slope = weights * slope
        d_totals, low = np.column_stack([-weights / 2, slope]), _NO_FACTOR
        if self.streams is not None:
            mean, d_totals[:, 1] = totals.factor_mean, 0.0
            by_loadings = slope * mean**2 - weights / (2 * totals.factor_precision)
            d_forms = np.column_stack([slope, -2 * slope * mean, by_loadings])
            low = factor.LowRank(
                self.streams, d_forms, factor.Streams(*np.zeros((2, *self.z.shape)))
            )
        d = vine_gradient.gradient(self.vine, self.inputs, d_totals, low)
        by_log_sigma = d.log_sigma - d.z * self.z - weights[:, None]
        found = {}
        if self.streams is not None:
            for name, value, pull in zip(
                ("returns", "exposure"), self.streams, low.d_streams, strict=True
            ):
                found[name] = pull / self.sigma
                by_log_sigma -= pull * value
        return found | {
            "long_run_correlation": (d.long_run + d.long_run.T) / 2,
            "dcc_a": d.dcc[0],
            "dcc_b": d.dcc[1],
            "degrees_of_freedom": weights @ d_dof,
            "shocks": d.z / self.sigma,
            "variance": by_log_sigma / (2 * self.variance),
        }
