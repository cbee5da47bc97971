"""Many futures of the model, moved one day at a time by the kernels of the likelihood."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logit

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.elliptical import Elliptical
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper import bekk
from dbnad_pymc.paper.components.changes import as_rates
from dbnad_pymc.paper.components.dependence import Past
from dbnad_pymc.paper.kernels import dag
from dbnad_pymc.paper.kernels.conditional import conditional_logp
from dbnad_pymc.paper.parameters import DISCRETE
from dbnad_pymc.paper.recursions import Parameters
from dbnad_pymc.paper.scales import Scales, total_covariance
from dbnad_pymc.paper.state import Moments, State, at, map_arrays
from dbnad_pymc.paper.trajectory import Trajectory, as_arrays


class Particles:
    """P paths. A day is ``advance``, then ``observe`` with drawn or real returns.

    After ``advance`` the attributes describe the new day, each with a leading axis of paths.
    """

    def __init__(self, spec: Spec, parameters: dict[str, np.ndarray], state: State) -> None:
        self.spec, self.parameters, self.state = spec, parameters, state
        self._drawn_factors: np.ndarray | None = None

    @classmethod
    def after(cls, spec: Spec, draws: Sequence[Parameters], repeats: int = 1) -> "Particles":
        """The state after the last day of ``spec``. Path p belongs to draw ``p // repeats``."""
        states = [Trajectory(spec, draw).last_state() for draw in draws]
        return cls._stacked(spec, draws, states).take(np.repeat(np.arange(len(draws)), repeats))

    @classmethod
    def before(cls, spec: Spec, draws: Sequence[Parameters]) -> "Particles":
        """The state before day 1. The returns of ``spec`` are not read."""
        states = [_first_state(spec, as_arrays(spec, draw)) for draw in draws]
        return cls._stacked(spec, draws, states)

    @classmethod
    def _stacked(cls, spec: Spec, draws: Sequence[Parameters], states: list[State]) -> "Particles":
        arrays = [as_arrays(spec, draw) for draw in draws]
        parameters = {
            name: np.stack([draw[name] for draw in arrays])
            for name in spec.parameter_dims
            if name not in DISCRETE
        }
        return cls(spec, parameters, map_arrays(lambda *each: np.stack(each), *states))

    def __len__(self) -> int:
        return len(self.state.correlation)

    @cached_property
    def _scales(self) -> Scales:
        return Scales(self.spec, self.parameters)

    @property
    def variance(self) -> np.ndarray:
        """That of the residuals."""
        return self._scales.variance(self.state.today.filter)

    @property
    def correlation(self) -> np.ndarray:
        return self.state.correlation

    @property
    def network(self) -> np.ndarray:
        return dag.unpack(self.state.network.graph)

    @property
    def changes(self) -> dict[str, np.ndarray]:
        """The day's changes, under the names of their parameters."""
        return self.spec.components.changes.latest(self.state.network)

    @property
    def covariance(self) -> np.ndarray:
        """That of the returns, factors included."""
        parts = self.variance, self.correlation, self.loadings, self.factor_covariance
        return total_covariance(*parts)

    @property
    def loadings(self) -> np.ndarray:
        return self._scales.loadings(self.state.today.filter)

    @property
    def factor_covariance(self) -> np.ndarray:
        return self.spec.components.factors.covariance(*self.state.today)

    @property
    def rates(self) -> np.ndarray:
        return as_rates(self.state.network.log_rates)

    @property
    def days_waited(self) -> np.ndarray:
        """How many days each asset's next return spans. This model has no gaps."""
        return np.ones(self.spec.n_assets)

    @property
    def mean(self) -> np.ndarray:
        return self.parameters.get("mean", np.zeros(self.variance.shape))

    @property
    def degrees_of_freedom(self) -> np.ndarray:
        return self.parameters.get("degrees_of_freedom", np.full(len(self), np.inf))

    @property
    def law(self) -> Elliptical:
        return Elliptical.of(self.parameters, self.variance, self.correlation)

    def advance(
        self, rng: np.random.Generator, changes: Parameters | None = None, long_run: bool = False
    ) -> None:
        """Move to the next day.

        ``changes``, one day's values of the parameters that hold them, replace the draws. Counts
        are clipped to the caps. ``long_run`` sets the partial correlations to their long run.
        """
        spec, p, state = self.spec, self.parameters, self.state
        network = state.network
        if state.past.sigma.shape[1]:  # The first day has the initial network.
            network = spec.components.changes.step(spec, p, network, self.variance, rng, changes)
        graphs = state.network.graph, network.graph
        variance = self._scales.variance(state.tomorrow.filter)
        correlation = spec.components.dependence.step(p, state.past, graphs, variance, long_run)
        self.state = state._replace(today=state.tomorrow, network=network, correlation=correlation)
        self._drawn_factors = None

    def _cholesky(self, given_factors: bool) -> np.ndarray:
        """That of the standardised returns' covariance, or of the residuals' alone."""
        matrix = self.correlation
        if self.spec.factor_names and not given_factors:
            sigma = np.sqrt(self.variance)
            matrix = self.covariance / (sigma[:, :, None] * sigma[:, None, :])
        try:
            return np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:  # positive definite, but not to machine precision
            return np.linalg.cholesky(matrix + 1e-10 * np.eye(self.spec.n_assets))

    def _given(self, factors: np.ndarray | None) -> tuple[np.ndarray, tuple[Any, int]]:
        """The mean given any observed factors, with their quadratic form and their number."""
        if factors is None or not self.spec.observed_factors:
            return self.mean, (0.0, 0)
        factors = np.broadcast_to(factors, self.factor_covariance.shape[:2])
        mean = self.mean + np.einsum("pik,pk->pi", self.loadings, factors)
        return mean, (bekk.quadratic(self.factor_covariance, factors), factors.shape[1])

    def _draw(self, rng: np.random.Generator, factor: np.ndarray, given: tuple[Any, int]) -> Any:
        z = np.einsum("pij,pj->pi", factor, rng.standard_normal(factor.shape[:2]))
        if (dof := self.parameters.get("degrees_of_freedom")) is not None:
            z *= np.sqrt((dof - 2 + given[0]) / rng.chisquare(dof + given[1]))[:, None]
        return z

    def draw_returns(
        self, rng: np.random.Generator, factors: np.ndarray | None = None
    ) -> np.ndarray:
        """One draw (P, n) of the day's returns. Observed factors that are not given are drawn."""
        if factors is None and self.spec.observed_factors:
            factors = self._draw(rng, np.linalg.cholesky(self.factor_covariance), (0.0, 0))
            self._drawn_factors = factors
        mean, given = self._given(factors)
        return mean + self._draw(rng, self._cholesky(given[1] > 0), given) * np.sqrt(self.variance)

    def logp(self, returns: np.ndarray, factors: np.ndarray | None = None) -> np.ndarray:
        """The log density (P,) of the day's returns on each path, given any observed factors."""
        mean, given = self._given(factors)
        factor, sigma = self._cholesky(given[1] > 0), np.sqrt(self.variance)
        white = np.linalg.solve(factor, ((returns - mean) / sigma)[..., None])[..., 0]
        log_scale = np.log(sigma * np.diagonal(factor, axis1=1, axis2=2)).sum(axis=1)
        dof = self.parameters.get("degrees_of_freedom")
        return conditional_logp((white**2).sum(axis=1), self.spec.n_assets, dof, given) - log_scale

    def observe(
        self,
        returns: np.ndarray,
        covariates: np.ndarray | None = None,
        activeness_data: np.ndarray | None = None,
        factors: np.ndarray | None = None,
    ) -> None:
        """End the day with its returns and other data.

        None keeps the last covariates and activeness data, and takes the factors that were drawn.
        """
        state, parts = self.state, self.spec.components
        tomorrow, residuals = self._filter(returns - self.mean, factors)
        today = Past(state.correlation, residuals, np.sqrt(self.variance))
        network = parts.changes.observe(
            self.spec, state.network, returns, covariates, activeness_data
        )
        past = parts.dependence.observe(state.past, today)
        self.state = state._replace(tomorrow=tomorrow, network=network, past=past)

    def _filter(self, shocks: np.ndarray, factors: np.ndarray | None) -> tuple[Moments, np.ndarray]:
        """Tomorrow's variances and loadings, and today's residuals."""
        (start, observed), given = self.state.today, []
        if self.spec.observed_factors:
            factors = self._drawn_factors if factors is None else factors
            if factors is None:
                raise InputError("This model needs the factors' returns on each new day too.")
            factors = np.broadcast_to(factors, observed.shape[:2])
            given = [factors[:, None], observed[:, None]]
        series = self._scales.run(start, shocks[:, None], *given)
        observed = self.spec.components.factors.step(observed, factors)
        tomorrow = Moments(at(series.states, np.s_[:, 1]), observed)
        return tomorrow, self._scales.residuals(series.assets[:, 0])

    def take(self, indices: np.ndarray) -> "Particles":
        """A copy that holds the paths at ``indices``."""
        parameters = {name: value[indices] for name, value in self.parameters.items()}
        taken = Particles(self.spec, parameters, at(self.state, indices))
        if self._drawn_factors is not None:
            taken._drawn_factors = self._drawn_factors[indices]
        return taken

    def restart(
        self,
        network: np.ndarray | None = None,
        correlation: np.ndarray | None = None,
        counts: np.ndarray | None = None,
        rates: np.ndarray | None = None,
        activeness: np.ndarray | None = None,
    ) -> None:
        """Replace parts of the state of the last day observed. Counts may be fractions."""
        state, new = self.state.network, {}
        if counts is not None:
            new["counts"] = np.full(state.counts.shape, counts, dtype=float)
        if rates is not None:
            new["log_rates"] = np.full(state.log_rates.shape, np.log(np.maximum(rates, 1e-300)))
        if activeness is not None:
            inside = np.clip(activeness, 1e-300, np.nextafter(1, 0))
            new["logits"] = np.full(state.logits.shape, logit(inside))
        if network is not None:
            new["graph"] = dag.pack(np.broadcast_to(network, self.correlation.shape))
        self.state = self.state._replace(network=state._replace(**new))
        if correlation is not None:
            self.state.correlation[:] = self.state.past.correlation[:, -1] = correlation


def _first_state(spec: Spec, p: Parameters) -> State:
    n, parts = spec.n_assets, spec.components
    moments = Moments(Scales(spec, p).first_state, parts.factors.observed_covariances(spec)[0])
    past = Past(np.empty((0, n, n)), np.empty((0, n)), np.empty((0, n)))
    return State(moments, moments, parts.changes.first_state(spec, p), np.eye(n), past)
