"""Everything that one set of parameters implies about the days of the data."""

from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import expit

from dbnad_pymc.model import dims
from dbnad_pymc.model.covariances import as_covariance
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper import changes, recursions
from dbnad_pymc.paper.density import Density
from dbnad_pymc.paper.kernels import dag, edge_selection
from dbnad_pymc.paper.kernels.activeness import selection_scores
from dbnad_pymc.paper.kernels.counts import counts_logp
from dbnad_pymc.paper.kernels.vine import Past
from dbnad_pymc.paper.parameters import COUNTS, DISCRETE
from dbnad_pymc.paper.recursions import Parameters
from dbnad_pymc.paper.state import State, map_arrays


def as_arrays(spec: Spec, parameters: Parameters) -> dict[str, np.ndarray]:
    """Give this variant's parameters among these, with the types that the kernels expect."""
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
        """The returns less their mean."""
        return self.spec.returns - self.parameters.get("mean", 0.0)

    @cached_property
    def filtered(self) -> np.ndarray:
        """The variances of each day, and of the day after the last."""
        return recursions.variances(self.spec, self.parameters, self.shocks)

    @property
    def variance(self) -> np.ndarray:
        """The variance of each day's returns, (T, n)."""
        return self.filtered[:-1]

    @property
    def drivers(self) -> np.ndarray:
        """The series (T, n) that drive the activeness."""
        spec = self.spec
        return self.variance if changes.follows_variance(spec) else changes.observed_drivers(spec)

    @cached_property
    def scores(self) -> np.ndarray:
        """The logit and the log of the activeness, (T, 2, n)."""
        spec, p = self.spec, self.parameters
        if spec.static:
            return selection_scores(np.zeros(spec.returns.shape))
        return selection_scores(recursions.activeness_logits(spec, p, self.drivers[:-1]))

    @property
    def logits(self) -> np.ndarray:
        """The logit of each asset's activeness, (T, n)."""
        return self.scores[:, 0]

    @property
    def activeness(self) -> np.ndarray:
        """The activeness w of each asset, (T, n)."""
        return expit(self.logits)

    @cached_property
    def counts(self) -> np.ndarray:
        """The numbers of additions and deletions, (T-1, 2)."""
        if self.spec.static:
            return np.zeros((self.spec.n_days - 1, 2), dtype=np.int64)
        return np.column_stack([self.parameters[name] for name in COUNTS])

    @cached_property
    def evolution(self) -> changes.Evolution:
        """The networks as bit sets, with the counts that are at their caps."""
        first = self.parameters["initial_network"]
        return changes.evolve(self.spec.rules, first, self.scores, self.counts)

    @cached_property
    def network(self) -> np.ndarray:
        """The adjacency matrices (T, parent, child)."""
        return dag.unpack(self.evolution.path)

    @cached_property
    def caps(self) -> np.ndarray:
        """The most additions and deletions (T-1, 2) that each day allows."""
        if self.spec.static:
            return np.zeros_like(self.counts)
        return edge_selection.count_caps(self.evolution.path, self.scores, self.spec.rules)

    @property
    def rate_shift(self) -> np.ndarray:
        """The effect of the covariates on the next day's log rates, (T-1, 2)."""
        return recursions.rate_shift(self.spec, self.parameters, self.spec.covariates[:-1])

    @cached_property
    def log_rates(self) -> np.ndarray:
        """The logs of the Poisson rates of additions and deletions, (T, 2)."""
        spec = self.spec
        if spec.static:
            return np.full((spec.n_days, 2), -np.inf)
        day_before = np.vstack([[0, 0], np.maximum(self.counts[:-1], 0)])
        return recursions.log_rates(spec, self.parameters, day_before, spec.covariates[:-1])

    @property
    def rates(self) -> np.ndarray:
        """The Poisson rates of additions and deletions, (T, 2)."""
        return changes.as_rates(self.log_rates)

    @cached_property
    def counts_logp(self) -> float:
        """The log probability of the counts, given the first network."""
        if not self.evolution.possible:
            return -np.inf
        if self.spec.static:
            return 0.0
        return counts_logp(self.counts, self.log_rates[1:], self.evolution.capped)

    @property
    def latent_logp(self) -> float:
        """The log probability of all the latent variables, which are the counts alone."""
        return self.counts_logp

    @cached_property
    def density(self) -> Density:
        """The evaluation of the vine on all days."""
        density = Density.of(self.spec)
        density.set_scales(self.shocks, self.variance)
        density.set_path(self.evolution.path)
        density.set_dynamics(self.parameters)
        return density

    @property
    def correlation(self) -> np.ndarray:
        """The correlation matrix of each day's returns, given the days before it."""
        return self.density.correlation

    @cached_property
    def covariance(self) -> np.ndarray:
        """The covariance of each day's returns, given the days before it."""
        return as_covariance(self.correlation, self.variance)

    @cached_property
    def returns_logp(self) -> np.ndarray:
        """The log density of each day's returns, given the days before it."""
        return self.density.logp(self.parameters.get("degrees_of_freedom"))

    @property
    def forecast_logp(self) -> np.ndarray:
        """The log density of each day's returns given the past."""
        return self.returns_logp

    def last_state(self) -> State:
        """Give the state once the last day is observed, from which ``Particles`` go on."""
        spec, density = self.spec, self.density
        network = changes.Network(
            graph=self.evolution.path[-1],
            logits=self.scores[-1, 0],
            log_rates=self.log_rates[-1],
            counts=self.counts[-1],
            covariates=spec.covariates[-1],
            drivers=self.drivers[-1],
            realised=recursions.realised_sums(np.ones(spec.n_assets), spec.returns)[-1],
        )
        days = np.s_[-max(density.lags, 1) :]
        past = Past(self.correlation[days], density.z[days], density.sigma[days])
        state = State(self.filtered[-2], self.filtered[-1], network, self.correlation[-1], past)
        return map_arrays(np.ndarray.copy, state)  # Views would keep every day in memory.

    def dataset(self) -> xr.Dataset:
        """Give all the series, labelled."""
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
