"""Many futures of the model, moved one day at a time by the kernels of the likelihood."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import logit

from dbnad_pymc.errors import InputError
from dbnad_pymc.kernels import dag, edge_selection, vine
from dbnad_pymc.kernels.activeness import next_realised, selection_scores
from dbnad_pymc.kernels.counts import MAX_LOG_RATE
from dbnad_pymc.kernels.innovations import conditional_logp
from dbnad_pymc.kernels.variance_filter import State
from dbnad_pymc.model import bekk, recursions
from dbnad_pymc.model.parameters import DISCRETE
from dbnad_pymc.model.recursions import Parameters
from dbnad_pymc.model.scales import Scales, state_at, total_covariance
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.model.trajectory import Trajectory, as_arrays

# Far above any cap, and within what NumPy's Poisson generator takes.
_LARGEST_RATE = 1e9


class Particles:
    """The state of P paths. A day is ``advance``, then ``observe`` with drawn or real returns.

    After ``advance`` the attributes describe the new day, each with a leading axis of paths.
    ``picks`` (P, 2, slots) holds the edges that soft selection added and deleted.
    """

    variance: np.ndarray
    logits: np.ndarray
    log_rates: np.ndarray
    counts: np.ndarray
    picks: np.ndarray
    correlation: np.ndarray
    _graphs: np.ndarray
    _covariates: np.ndarray
    _drivers: np.ndarray
    _realised: np.ndarray
    # The variance filter's state and the observed factors' covariance: today's and tomorrow's.
    _state: State
    _next_state: State
    _observed: np.ndarray
    _next_observed: np.ndarray
    # The last days, oldest first: (P, days, ...).
    _past_correlation: np.ndarray
    _past_shocks: np.ndarray
    _past_sigma: np.ndarray

    def __init__(
        self, spec: Spec, draws: Sequence[Parameters], states: Sequence[dict[str, Any]]
    ) -> None:
        self.spec = spec
        arrays = [as_arrays(spec, draw) for draw in draws]
        self.parameters = {
            name: np.stack([draw[name] for draw in arrays])
            for name in spec.parameter_dims
            if name not in DISCRETE
        }
        for name in states[0]:
            parts = [state[name] for state in states]
            whole = (
                State(*map(np.stack, zip(*parts, strict=True)))
                if isinstance(parts[0], State)
                else np.stack(parts)
            )
            setattr(self, name, whole)
        self.picks = np.full((len(draws), 2, spec.slots), -1)
        self._drawn_factors: np.ndarray | None = None

    @classmethod
    def after(cls, spec: Spec, draws: Sequence[Parameters], repeats: int = 1) -> "Particles":
        """The state after the last day of ``spec``. Path p belongs to draw ``p // repeats``."""
        paths = cls(spec, draws, [_last_state(Trajectory(spec, draw)) for draw in draws])
        return paths.take(np.repeat(np.arange(len(draws)), repeats))

    @classmethod
    def before(cls, spec: Spec, draws: Sequence[Parameters]) -> "Particles":
        """The state before day 1. The returns of ``spec`` are not read."""
        return cls(spec, draws, [_first_state(spec, as_arrays(spec, draw)) for draw in draws])

    def __len__(self) -> int:
        return len(self.variance)

    @property
    def network(self) -> np.ndarray:
        return dag.unpack(self._graphs)

    @property
    def covariance(self) -> np.ndarray:
        """That of the returns, factors included."""
        parts = self.variance, self.correlation, self.loadings, self.factor_covariance
        return total_covariance(*parts)

    @property
    def loadings(self) -> np.ndarray:
        return self._scales.loadings(self._state)

    @property
    def factor_covariance(self) -> np.ndarray:
        if self.spec.observed_factors:
            return self._observed
        return self._scales.latent_covariance(self._state)

    @property
    def _scales(self) -> Scales:
        return Scales(self.spec, self.parameters)

    @property
    def rates(self) -> np.ndarray:
        return np.exp(np.minimum(self.log_rates, MAX_LOG_RATE))

    @property
    def mean(self) -> np.ndarray:
        return self.parameters.get("mean", np.zeros(self.variance.shape))

    @property
    def degrees_of_freedom(self) -> np.ndarray:
        return self.parameters.get("degrees_of_freedom", np.full(len(self), np.inf))

    def advance(
        self,
        rng: np.random.Generator,
        counts: np.ndarray | None = None,
        picks: np.ndarray | None = None,
        long_run: bool = False,
    ) -> None:
        """Move to the next day.

        ``counts`` (P, 2), clipped to the caps, or ``picks`` (P, 2, slots) replace the draws.
        ``long_run`` sets the day's partial correlations to their long-run values.
        """
        before = self._graphs
        if self._past_shocks.shape[1] and not self.spec.static:
            self._step_recursions()
            self._step_networks(rng, counts, picks)
        self._state, self._observed = self._next_state, self._next_observed
        self.variance, self._drawn_factors = self._scales.variance(self._state), None
        p, zeros = self.parameters, np.zeros(len(self))
        sigma, lags = self._past_sigma, 0 if long_run else self.spec.lags
        past = vine.Past(self._past_correlation, self._past_shocks / sigma, sigma, before)
        a, b = p.get("dcc_a", zeros), p.get("dcc_b", zeros)
        dynamics = vine.Dynamics(p["long_run_correlation"], a, b, lags, self.spec.pairwise)
        self.correlation = vine.next_correlations(past, self._graphs, self.variance, dynamics)

    def _step_recursions(self) -> None:
        spec, p = self.spec, self.parameters
        drivers = self.variance if spec.drivers is None else self._drivers
        self.logits = recursions.activeness_logits(spec, p, drivers[None], self.logits)[1]
        self.log_rates = recursions.log_rates(
            spec, p, self.counts[None], self._covariates[None], self.log_rates
        )[1]

    def _step_networks(
        self, rng: np.random.Generator, counts: np.ndarray | None, picks: np.ndarray | None
    ) -> None:
        if picks is not None:
            counts = (picks >= 0).sum(axis=-1)
        elif counts is None:
            counts = rng.poisson(np.minimum(self.rates, _LARGEST_RATE))
        self.counts = np.full((len(self), 2), counts, dtype=np.int64)
        self.picks = np.full(self.picks.shape, -1 if picks is None else picks, dtype=np.int64)
        self._graphs = edge_selection.advance(
            self._graphs, selection_scores(self.logits), self.counts, self.picks,
            rng.random(self.picks.shape),
            self.parameters.get("selection_sharpness", np.zeros(len(self))), self.spec.rules,
        )  # fmt: skip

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
        factors = np.broadcast_to(factors, self._observed.shape[:2])
        mean = self.mean + np.einsum("pik,pk->pi", self.loadings, factors)
        return mean, (bekk.quadratic(self._observed, factors), factors.shape[1])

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
            factors = self._draw(rng, np.linalg.cholesky(self._observed), (0.0, 0))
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
        keep = max(self.spec.lags, 1)

        def push(past: np.ndarray, today: np.ndarray) -> np.ndarray:
            return np.concatenate([past[:, max(past.shape[1] + 1 - keep, 0) :], today[:, None]], 1)

        self._past_correlation = push(self._past_correlation, self.correlation)
        self._past_shocks = push(self._past_shocks, self._filter(returns - self.mean, factors))
        self._past_sigma = push(self._past_sigma, np.sqrt(self.variance))
        if covariates is not None:
            self._covariates = np.full(self._covariates.shape, covariates, dtype=float)
        if self.spec.options.activeness == "realised":
            self._realised = next_realised(self._realised, returns)
            self._drivers = np.log(self._realised)
        elif activeness_data is not None:
            self._drivers = np.full(self._drivers.shape, activeness_data, dtype=float)

    def _filter(self, shocks: np.ndarray, factors: np.ndarray | None) -> np.ndarray:
        """Prepare tomorrow's variances and loadings, and give today's residuals."""
        scales, history, observed = self._scales, self.spec.factor_history, []
        if history is not None:
            factors = self._drawn_factors if factors is None else factors
            if factors is None:
                raise InputError("This model needs the factors' returns on each new day too.")
            factors = np.broadcast_to(factors, self._observed.shape[:2])
            observed = [factors[:, None], self._observed[:, None]]
            level = history.covariance[0]
            self._next_observed = bekk.next_covariance(self._observed, factors, level)
        series = scales.run(self._state, shocks[:, None], *observed)
        self._next_state = state_at(series.states, np.s_[:, 1])
        return scales.residuals(series.assets[:, 0])

    def take(self, indices: np.ndarray) -> "Particles":
        """A copy that holds the paths at ``indices``."""
        taken = copy.copy(self)
        taken.parameters = {name: value[indices] for name, value in self.parameters.items()}
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                setattr(taken, name, value[indices])
            elif isinstance(value, State):
                setattr(taken, name, state_at(value, indices))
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
        if counts is not None:
            self.counts = np.full(self.counts.shape, counts, dtype=float)
        if rates is not None:
            self.log_rates = np.full(self.log_rates.shape, np.log(np.maximum(rates, 1e-300)))
        if activeness is not None:
            inside = np.clip(activeness, 1e-300, np.nextafter(1, 0))
            self.logits = np.full(self.logits.shape, logit(inside))
        shape = (len(self), self.spec.n_assets, self.spec.n_assets)
        if network is not None:
            self._graphs = dag.pack(np.broadcast_to(network, shape))
        if correlation is not None:
            self.correlation = np.full(shape, correlation, dtype=float)
            self._past_correlation[:, -1] = self.correlation


def _observed_on(spec: Spec, day: int) -> np.ndarray:
    return np.zeros((0, 0)) if spec.factor_history is None else spec.factor_history.covariance[day]


def _first_state(spec: Spec, p: Parameters) -> dict[str, Any]:
    n, logits, log_rates = spec.n_assets, np.zeros(spec.n_assets), np.full(2, -np.inf)
    if not spec.static:
        logits = recursions.activeness_logits(spec, p, np.empty((0, n)))[0]
        log_rates = np.log(p["change_mean"])
    return {
        "variance": p["long_run_variance"],
        "_next_state": Scales(spec, p).first_state,
        "_next_observed": _observed_on(spec, 0),
        "_realised": np.ones(n),
        "logits": logits,
        "log_rates": log_rates,
        "counts": np.zeros(2, dtype=np.int64),
        "_graphs": dag.pack(p["initial_network"]),
        "_covariates": spec.covariate_mean,
        "_drivers": np.zeros(n),
        "_past_correlation": np.empty((0, n, n)),
        "_past_shocks": np.empty((0, n)),
        "_past_sigma": np.empty((0, n)),
    }


def _last_state(latent: Trajectory) -> dict[str, Any]:
    spec, keep = latent.spec, max(latent.spec.lags, 1)
    data = spec.drivers
    state = {
        "variance": latent.variance[-1],
        "_state": state_at(latent.filtered.states, -2),
        "_next_state": state_at(latent.filtered.states, -1),
        "_observed": _observed_on(spec, -2),
        "_next_observed": _observed_on(spec, -1),
        "_realised": spec.realised[-1],
        "logits": latent.scores[-1, 0],
        "log_rates": latent.log_rates[-1],
        "counts": latent.counts[-1],
        "correlation": latent.correlation[-1],
        "_graphs": latent.evolution.path[-1],
        "_covariates": spec.covariates[-1],
        "_drivers": np.zeros(spec.n_assets) if data is None else data[-1],
        "_past_correlation": latent.correlation[-keep:],
        "_past_shocks": latent.residuals[-keep:],
        "_past_sigma": np.sqrt(latent.variance[-keep:]),
    }
    return copy.deepcopy(state)  # views would pin every day
