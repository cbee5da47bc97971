"""Everything that one set of parameters implies about the days of the data."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import expit

from dbnad_pymc.kernels import counts, dag, edge_selection
from dbnad_pymc.kernels.activeness import selection_scores
from dbnad_pymc.kernels.factor import Streams
from dbnad_pymc.kernels.variance_filter import Series
from dbnad_pymc.model import dims, recursions
from dbnad_pymc.model.density import Density, Totals
from dbnad_pymc.model.parameters import DISCRETE
from dbnad_pymc.model.recursions import Parameters
from dbnad_pymc.model.scales import Scales, state_at, total_covariance
from dbnad_pymc.model.spec import Spec


class Evolution(NamedTuple):
    """Bit sets by day, which counts are at their caps, and the log probability of the picks."""

    path: np.ndarray
    capped: np.ndarray
    logp: float


def as_arrays(spec: Spec, parameters: Parameters) -> dict[str, Any]:
    """This variant's parameters among ``parameters``, with the types that the kernels expect."""
    return {
        name: np.asarray(parameters[name], dtype=np.int64 if name in DISCRETE else float)
        for name in spec.parameter_dims
        if name in parameters
    }


class Trajectory:
    """The latent series, each computed on first use from the parameters that it needs.

    Impossible counts or networks give a ``counts_logp`` of -inf, and raise nothing.
    """

    def __init__(self, spec: Spec, parameters: Parameters) -> None:
        self.spec = spec
        self.parameters = as_arrays(spec, parameters)

    @cached_property
    def shocks(self) -> np.ndarray:
        return self.spec.returns - self.parameters.get("mean", 0.0)

    @cached_property
    def scales(self) -> Scales:
        return Scales(self.spec, self.parameters)

    @cached_property
    def filtered(self) -> Series:
        history = self.spec.factor_history
        factors = () if history is None else (self.spec.factor_returns, history.covariance[:-1])
        return self.scales.run(self.scales.first_state, self.shocks, *factors)

    @cached_property
    def variance(self) -> np.ndarray:
        """That of the residuals."""
        return self.scales.variance(state_at(self.filtered.states, np.s_[:-1]))

    @cached_property
    def residuals(self) -> np.ndarray:
        """What the mean and the factors leave of the returns."""
        return (
            self.scales.residuals(self.filtered.assets) if self.spec.factor_names else self.shocks
        )

    @cached_property
    def scores(self) -> np.ndarray:
        """logit w and log w, (T, 2, n)."""
        spec = self.spec
        if spec.static:
            return selection_scores(np.zeros(spec.returns.shape))
        drivers = self.variance if spec.drivers is None else spec.drivers
        return selection_scores(recursions.activeness_logits(spec, self.parameters, drivers[:-1]))

    @property
    def activeness(self) -> np.ndarray:
        return expit(self.scores[:, 0])

    @cached_property
    def picks(self) -> np.ndarray:
        """The edges chosen, (T-1, 2, slots)."""
        if not self.spec.slots:
            return np.empty((self.spec.n_days - 1, 2, 0), dtype=np.int64)
        return np.stack([self.parameters["added_edges"], self.parameters["deleted_edges"]], axis=1)

    @cached_property
    def counts(self) -> np.ndarray:
        """Additions and deletions, (T-1, 2)."""
        if self.spec.slots or self.spec.static:
            return (self.picks >= 0).sum(axis=2)
        return np.column_stack([self.parameters["additions"], self.parameters["deletions"]])

    @cached_property
    def evolution(self) -> Evolution:
        spec, network = self.spec, self.parameters["initial_network"]
        first = dag.pack(network)
        path = np.zeros((spec.n_days, *first.shape), dtype=np.uint64)
        capped = np.zeros((spec.n_days - 1, 2), dtype=bool)
        padding = np.arange(spec.slots) >= self.counts[..., None]
        if not (
            ((network == 0) | (network == 1)).all()
            and dag.is_admissible(first, spec.rules, dag.new_search(first))
            and (self.picks[padding] == -1).all()
        ):
            return Evolution(path, capped, -np.inf)
        path[0] = first
        return Evolution(
            path, *edge_selection.evolve(path, self.scores, self.counts, self.picks, self.law)
        )

    @property
    def law(self) -> edge_selection.Law:
        sharpness = float(self.parameters.get("selection_sharpness", np.inf))
        return edge_selection.Law(self.spec.rules, self.spec.slots, sharpness)

    @cached_property
    def network(self) -> np.ndarray:
        """Adjacency matrices (T, parent, child)."""
        return dag.unpack(self.evolution.path)

    @cached_property
    def caps(self) -> np.ndarray:
        """The most additions and deletions (T-1, 2) that each day allows."""
        if self.spec.static:
            return np.zeros_like(self.counts)
        caps = edge_selection.count_caps(self.evolution.path, self.scores, self.spec.rules)
        return np.minimum(caps, self.spec.slots) if self.spec.slots else caps

    @cached_property
    def log_rates(self) -> np.ndarray:
        if self.spec.static:
            return np.full((self.spec.n_days, 2), -np.inf)
        covariates = self.spec.covariates[:-1]
        return recursions.log_rates(self.spec, self.parameters, self._counts_before, covariates)

    @property
    def _counts_before(self) -> np.ndarray:
        return np.vstack([[0, 0], np.maximum(self.counts[:-1], 0)])

    def counts_gradient(self) -> dict[str, np.ndarray]:
        """That of `counts_logp` by the rates' parameters, but for the censored days' terms."""
        pulls = np.zeros(self.log_rates.shape)
        pulls[1:] = np.where(self.evolution.capped, 0.0, self.counts - self.rates[1:])
        series = self._counts_before, self.log_rates, pulls
        return recursions.rates_gradient(self.spec, self.parameters, *series)

    @property
    def rates(self) -> np.ndarray:
        return np.exp(np.minimum(self.log_rates, counts.MAX_LOG_RATE))

    @cached_property
    def counts_logp(self) -> float:
        """The log probability of the counts and, under soft selection, of the edges picked."""
        _, capped, logp = self.evolution
        if not logp > -np.inf:
            return -np.inf
        if self.spec.static:
            return 0.0
        return logp + counts.counts_logp(self.counts, self.log_rates[1:], capped)

    @cached_property
    def density(self) -> Density:
        p, density = self.parameters, Density.of(self.spec)
        density.set_scales(self.residuals, self.variance, self.latent_factor)
        density.set_path(self.evolution.path)
        density.set_dynamics(p["long_run_correlation"], p.get("dcc_a", 0.0), p.get("dcc_b", 0.0))
        return density

    @property
    def correlation(self) -> np.ndarray:
        return self.density.correlation

    @property
    def loadings(self) -> np.ndarray:
        """Each asset's loading on each factor, (T, n, k)."""
        return self.scales.loadings(state_at(self.filtered.states, np.s_[:-1]))

    @property
    def factor_covariance(self) -> np.ndarray:
        if self.spec.factor_history is not None:
            return self.spec.factor_history.covariance[:-1]
        return self.scales.latent_covariance(state_at(self.filtered.states, np.s_[:-1]))

    @property
    def latent_factor(self) -> Streams | None:
        """The returns less their mean, and their exposures to a latent factor of variance 1."""
        if not self.scales.variant.latent:
            return None
        return Streams(self.shocks, self.loadings[..., 0] * np.sqrt(self.factor_covariance[:, 0]))

    @property
    def covariance(self) -> np.ndarray:
        """That of each day's returns, given the days before it."""
        parts = self.variance, self.correlation, self.loadings, self.factor_covariance
        return total_covariance(*parts)

    @cached_property
    def totals(self) -> Totals:
        return self.density.totals()

    @cached_property
    def returns_logp(self) -> np.ndarray:
        return self.density.logp(self.parameters.get("degrees_of_freedom"), self.totals)

    def gradient(self, density: Density) -> dict[str, Any]:
        """That of the returns' log density by the smooth parameters, from this one's density."""
        found = density.gradient(self.parameters.get("degrees_of_freedom"), totals=self.totals)
        return found | self.scales.gradient(self.shocks, self.filtered, found)

    def dataset(self) -> xr.Dataset:
        """All the series, labelled."""
        time, later = (dims.TIME,), (dims.CHANGE_TIME,)
        variables = {
            "variance": ((*time, dims.ASSET), self.variance),
            "activeness": ((*time, dims.ASSET), self.activeness),
            "network": ((*time, dims.PARENT, dims.CHILD), self.network),
            "correlation": ((*time, dims.ASSET, dims.OTHER_ASSET), self.correlation),
            "addition_rate": (time, self.rates[:, 0]),
            "deletion_rate": (time, self.rates[:, 1]),
            "max_additions": (later, self.caps[:, 0]),
            "max_deletions": (later, self.caps[:, 1]),
            "returns_logp": (time, self.returns_logp),
            "counts_logp": ((), self.counts_logp),
        }
        if self.spec.factor_names:
            variables["loadings"] = (*time, dims.ASSET, dims.FACTOR), self.loadings
            variables["covariance"] = (*time, dims.ASSET, dims.OTHER_ASSET), self.covariance
        used = {name for shape, _ in variables.values() for name in shape}
        coords = {name: (name, labels) for name, labels in self.spec.coords.items() if name in used}
        return xr.Dataset(variables, coords)
