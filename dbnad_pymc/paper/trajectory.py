"""Everything that one set of parameters implies about the days of the data."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import expit

from dbnad_pymc.model import dims
from dbnad_pymc.model.edges import Levels
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.components.changes import Evolution, Network, as_rates
from dbnad_pymc.paper.components.dependence import Past
from dbnad_pymc.paper.density import Density, Totals
from dbnad_pymc.paper.kernels import dag, edge_selection, variance_filter
from dbnad_pymc.paper.kernels.activeness import selection_scores
from dbnad_pymc.paper.kernels.factor import Streams
from dbnad_pymc.paper.kernels.variance_filter import Series
from dbnad_pymc.paper.parameters import DISCRETE
from dbnad_pymc.paper.recursions import Parameters
from dbnad_pymc.paper.scales import Scales, total_covariance
from dbnad_pymc.paper.state import Moments, State, at, map_arrays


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
        self._factors, self._changes = spec.components.factors, spec.components.changes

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

    @property
    def _states(self) -> variance_filter.State:
        by_asset, shared = self.filtered.states
        return variance_filter.State(by_asset[:-1], shared[:-1])

    @cached_property
    def variance(self) -> np.ndarray:
        """That of the residuals."""
        return self.scales.variance(self._states)

    @cached_property
    def residuals(self) -> np.ndarray:
        """What the mean and the factors leave of the returns."""
        return (
            self.scales.residuals(self.filtered.assets) if self.spec.factor_names else self.shocks
        )

    @cached_property
    def scores(self) -> np.ndarray:
        """logit w and log w, (T, 2, n)."""
        spec, changes = self.spec, self._changes
        drivers = self.variance if changes.follows_variance(spec) else spec.drivers
        return selection_scores(changes.logits(spec, self.parameters, drivers))

    @property
    def activeness(self) -> np.ndarray:
        return expit(self.scores[:, 0])

    @cached_property
    def picks(self) -> np.ndarray:
        """The edges chosen, (T-1, 2, slots)."""
        return self._changes.picks(self.spec, self.parameters)

    @cached_property
    def counts(self) -> np.ndarray:
        """Additions and deletions, (T-1, 2)."""
        return self._changes.counts(self.parameters, self.picks)

    @cached_property
    def evolution(self) -> Evolution:
        series = self.scores, self.counts, self.picks
        return self._changes.evolve(self.spec, self.parameters, *series)

    @property
    def law(self) -> edge_selection.Law:
        return self._changes.law(self.spec, self.parameters)

    @cached_property
    def network(self) -> np.ndarray:
        """Adjacency matrices (T, parent, child)."""
        return dag.unpack(self.evolution.path)

    @cached_property
    def edges(self) -> Levels:
        """The edges that ever stand, with a level above 0 on the days on which they do."""
        parent, child = np.nonzero(dag.unpack(np.bitwise_or.reduce(self.evolution.path)))
        return Levels(parent, child, self.network[:, parent, child].T)

    @cached_property
    def caps(self) -> np.ndarray:
        """The most additions and deletions (T-1, 2) that each day allows."""
        return self._changes.caps(self.spec, self.evolution.path, self.scores)

    @cached_property
    def log_rates(self) -> np.ndarray:
        return self._changes.log_rates(self.spec, self.parameters, self.counts)

    @property
    def rates(self) -> np.ndarray:
        return as_rates(self.log_rates)

    @cached_property
    def counts_logp(self) -> float:
        """The log probability of the counts and, under soft selection, of the edges picked."""
        if not self.evolution.logp > -np.inf:
            return -np.inf
        return self._changes.logp(self.evolution, self.counts, self.log_rates)

    def counts_gradient(self) -> dict[str, np.ndarray]:
        """That of `counts_logp` by the rates' parameters, but for the censored days' terms."""
        series = self.evolution.capped, self.counts, self.log_rates
        return self._changes.gradient(self.spec, self.parameters, *series)

    @property
    def latent_logp(self) -> float:
        """That of all the latent variables, which are the changes alone."""
        return self.counts_logp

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
        return self.scales.loadings(self._states)

    @property
    def factor_covariance(self) -> np.ndarray:
        observed = self._factors.observed_covariances(self.spec)[:-1]
        return self._factors.covariance(self._states, observed)

    @property
    def latent_factor(self) -> Streams | None:
        """The returns less their mean, and their exposures to a latent factor of variance 1."""
        if not self._factors.latent:
            return None
        return Streams(self.shocks, self.loadings[..., 0] * np.sqrt(self.factor_covariance[:, 0]))

    @property
    def covariance(self) -> np.ndarray:
        """That of each day's returns, given the days before it."""
        parts = self.variance, self.correlation, self.loadings, self.factor_covariance
        return total_covariance(*parts)

    @property
    def last_covariance(self) -> np.ndarray:
        return self.covariance[-1]

    @cached_property
    def totals(self) -> Totals:
        return self.density.totals()

    @cached_property
    def returns_logp(self) -> np.ndarray:
        return self.density.logp(self.parameters.get("degrees_of_freedom"), self.totals)

    @property
    def forecast_logp(self) -> np.ndarray:
        """The log density of each day's returns given the past."""
        return self.returns_logp

    def gradient(self, density: Density) -> dict[str, Any]:
        """That of the returns' log density by the smooth parameters, from this one's density."""
        found = density.gradient(self.parameters.get("degrees_of_freedom"), totals=self.totals)
        return found | self.scales.gradient(self.shocks, self.filtered, found)

    def last_state(self) -> State:
        """The state once the last day is observed, from which ``Particles`` go on."""
        spec = self.spec
        moments = Moments(self.filtered.states, self._factors.observed_covariances(spec))
        network = Network(
            graph=self.evolution.path[-1],
            logits=self.scores[-1, 0],
            log_rates=self.log_rates[-1],
            counts=self.counts[-1],
            picks=self.picks[-1],
            covariates=spec.covariates[-1],
            drivers=np.zeros(spec.n_assets) if spec.drivers is None else spec.drivers[-1],
            realised=spec.realised[-1],
        )
        days = Past(self.correlation, self.residuals, np.sqrt(self.variance))
        past = spec.components.dependence.remembered(days)
        state = State(at(moments, -2), at(moments, -1), network, self.correlation[-1], past)
        return map_arrays(np.ndarray.copy, state)  # Views would keep every day in memory.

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
