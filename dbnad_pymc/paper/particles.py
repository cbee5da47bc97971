"""Many futures of the model, moved one day at a time by the kernels of the likelihood."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logit

from dbnad_pymc.model.elliptical import Elliptical, log_density
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper import changes, recursions
from dbnad_pymc.paper.kernels import dag, vine
from dbnad_pymc.paper.parameters import DISCRETE, dcc_lags
from dbnad_pymc.paper.recursions import Parameters
from dbnad_pymc.paper.state import State, map_arrays
from dbnad_pymc.paper.trajectory import Trajectory, as_arrays


class Particles:
    """P paths. A day is ``advance``, then ``observe`` with drawn or real returns.

    After ``advance`` the attributes describe the new day, each with a leading axis of paths.
    """

    def __init__(self, spec: Spec, parameters: dict[str, np.ndarray], state: State) -> None:
        self.spec, self.parameters, self.state = spec, parameters, state
        self._still_days = np.zeros(spec.n_assets, int)

    @classmethod
    def after(cls, spec: Spec, draws: Sequence[Parameters], repeats: int = 1) -> "Particles":
        """The state after the last day of ``spec``. Path p belongs to draw ``p // repeats``."""
        states = [Trajectory(spec, draw).last_state() for draw in draws]
        paths = cls._stacked(spec, draws, states)
        paths._still_days = np.cumprod(spec.returns[::-1] == 0, axis=0).sum(axis=0)
        return paths.take(np.repeat(np.arange(len(draws)), repeats))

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

    @property
    def variance(self) -> np.ndarray:
        """The variance of each asset's return."""
        return self.state.variance

    @property
    def correlation(self) -> np.ndarray:
        """The correlation matrix of the returns."""
        return self.state.correlation

    @property
    def network(self) -> np.ndarray:
        """The adjacency matrix (parent, child)."""
        return dag.unpack(self.state.network.graph)

    @property
    def changes(self) -> dict[str, np.ndarray]:
        """The day's counts of changes, under the names of their parameters."""
        return dict(zip(self.spec.change_names, self.state.network.counts.T, strict=False))

    @property
    def rates(self) -> np.ndarray:
        """The Poisson rates of additions and deletions."""
        return changes.as_rates(self.state.network.log_rates)

    @property
    def days_waited(self) -> np.ndarray:
        """The days for which each price has stood still. Over many, its asset would seem safe."""
        return np.maximum(self._still_days, 1)

    @property
    def mean(self) -> np.ndarray:
        """The mean of the returns."""
        return self.parameters.get("mean", np.zeros(self.variance.shape))

    @property
    def law(self) -> Elliptical:
        """The law of the day's returns."""
        return Elliptical.of(self.parameters, self.variance, self.correlation)

    def advance(
        self, rng: np.random.Generator, counts: Parameters | None = None, long_run: bool = False
    ) -> None:
        """Move to the next day.

        ``counts``, one day's additions and deletions by name, replace the draws, and are clipped
        to the caps. ``long_run`` sets the partial correlations to their long run.
        """
        spec, p, state = self.spec, self.parameters, self.state
        network, variance, zeros = state.network, state.next_variance, np.zeros(len(self))
        if state.past.sigma.shape[1]:  # The first day has the initial network.
            network = changes.step(spec, p, network, state.variance, rng, counts)
        dynamics = p["long_run_correlation"], p.get("dcc_a", zeros), p.get("dcc_b", zeros)
        lags = 0 if long_run else dcc_lags(spec)
        correlation = vine.next_correlations(state.past, network.graph, variance, dynamics, lags)
        self.state = state._replace(variance=variance, network=network, correlation=correlation)

    def draw_returns(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the day's returns (P, n) once on each path."""
        return self.law.draw(rng)

    def logp(self, returns: np.ndarray) -> np.ndarray:
        """Give the log density (P,) of the day's returns on each path."""
        law = self.law
        return log_density(returns - law.mean, law.covariance(), law.degrees)

    def observe(
        self,
        returns: np.ndarray,
        covariates: np.ndarray | None = None,
        activeness_data: np.ndarray | None = None,
    ) -> None:
        """End the day with its returns and other data. None keeps the last data of its kind."""
        spec, state = self.spec, self.state
        returns = np.nan_to_num(returns)  # The price of an asset that has stopped stands still.
        self._still_days = (self._still_days + 1) * np.atleast_2d(returns == 0).all(axis=0)
        shocks, sigma = returns - self.mean, np.sqrt(state.variance)
        kept = max(state.past.sigma.shape[1] + 1 - max(dcc_lags(spec), 1), 0)

        def extended(days: np.ndarray, today: np.ndarray) -> np.ndarray:
            return np.concatenate([days[:, kept:], today[:, None]], axis=1)

        variance = recursions.variances(spec, self.parameters, shocks[None], state.variance)[1]
        network = changes.observe(spec, state.network, returns, covariates, activeness_data)
        past = map_arrays(extended, state.past, vine.Past(state.correlation, shocks / sigma, sigma))
        self.state = state._replace(next_variance=variance, network=network, past=past)

    def take(self, indices: np.ndarray) -> "Particles":
        """Give a copy that holds the paths at ``indices``."""
        parameters = {name: value[indices] for name, value in self.parameters.items()}
        taken = Particles(self.spec, parameters, map_arrays(lambda x: x[indices], self.state))
        taken._still_days = self._still_days
        return taken

    def restart(
        self,
        network: np.ndarray,
        counts: np.ndarray,
        correlation: np.ndarray | None = None,
        rates: np.ndarray | None = None,
        activeness: np.ndarray | None = None,
    ) -> None:
        """Replace parts of the state of the last day observed. Counts may be fractions."""
        state = self.state.network
        new = {"counts": np.full(state.counts.shape, counts, dtype=float)}
        if rates is not None:
            new["log_rates"] = np.full(state.log_rates.shape, np.log(np.maximum(rates, 1e-300)))
        if activeness is not None:
            inside = np.clip(activeness, 1e-300, np.nextafter(1, 0))
            new["logits"] = np.full(state.logits.shape, logit(inside))
        new["graph"] = dag.pack(np.broadcast_to(network, self.correlation.shape))
        self.state = self.state._replace(network=state._replace(**new))
        if correlation is not None:
            self.state.correlation[:] = self.state.past.correlation[:, -1] = correlation


def _first_state(spec: Spec, p: Parameters) -> State:
    n, level = spec.n_assets, p["long_run_variance"]
    past = vine.Past(np.empty((0, n, n)), np.empty((0, n)), np.empty((0, n)))
    return State(level, level, changes.first_state(spec, p), np.eye(n), past)
