"""Everything that one set of parameters implies about the days of the data."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import expit

from dbnad_pymc.kernels import counts, dag, edge_selection
from dbnad_pymc.kernels.activeness import selection_scores
from dbnad_pymc.model import dims, recursions
from dbnad_pymc.model.density import Density
from dbnad_pymc.model.parameters import DISCRETE
from dbnad_pymc.model.recursions import Parameters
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
    def variance(self) -> np.ndarray:
        return recursions.variances(self.spec, self.parameters, self.shocks[:-1])

    @cached_property
    def scores(self) -> np.ndarray:
        """logit w and log w, (T, 2, n)."""
        data = self.spec.activeness_data
        drivers = self.variance if data is None else data
        logits = recursions.activeness_logits(self.spec, self.parameters, drivers[:-1])
        return selection_scores(logits)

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
        if self.spec.slots:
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
        caps = edge_selection.count_caps(self.evolution.path, self.scores, self.spec.rules)
        return np.minimum(caps, self.spec.slots) if self.spec.slots else caps

    @cached_property
    def log_rates(self) -> np.ndarray:
        before = np.vstack([[0, 0], np.maximum(self.counts[:-1], 0)])
        return recursions.log_rates(self.spec, self.parameters, before, self.spec.covariates[:-1])

    @property
    def rates(self) -> np.ndarray:
        return np.exp(np.minimum(self.log_rates, counts.MAX_LOG_RATE))

    @cached_property
    def counts_logp(self) -> float:
        """The log probability of the counts and, under soft selection, of the edges picked."""
        _, capped, logp = self.evolution
        if not logp > -np.inf:
            return -np.inf
        return logp + counts.counts_logp(self.counts, self.log_rates[1:], capped)

    @cached_property
    def density(self) -> Density:
        spec, p = self.spec, self.parameters
        density = Density(spec.n_days, spec.n_assets, spec.lags)
        density.set_scales(self.shocks, self.variance)
        density.set_path(self.evolution.path)
        density.set_dynamics(p["long_run_correlation"], p.get("dcc_a", 0.0), p.get("dcc_b", 0.0))
        return density

    @property
    def correlation(self) -> np.ndarray:
        return self.density.correlation

    @property
    def loadings(self) -> np.ndarray:
        """Each asset's loading on each factor, (T, n, k)."""
        return np.zeros((*self.variance.shape, 0))

    @property
    def factor_covariance(self) -> np.ndarray:
        return np.zeros((self.spec.n_days, 0, 0))

    @property
    def covariance(self) -> np.ndarray:
        """That of each day's returns, given the days before it."""
        sigma = np.sqrt(self.variance)
        return self.correlation * sigma[:, :, None] * sigma[:, None, :]

    @cached_property
    def returns_logp(self) -> np.ndarray:
        return self.density.logp(self.parameters.get("degrees_of_freedom"))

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
        used = {name for shape, _ in variables.values() for name in shape}
        coords = {name: (name, labels) for name, labels in self.spec.coords.items() if name in used}
        return xr.Dataset(variables, coords)
