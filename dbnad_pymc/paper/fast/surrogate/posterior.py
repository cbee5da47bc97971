"""From a target's point to a workspace of the compiled moves, and from its state back to values."""

import numpy as np

from dbnad_pymc.paper import changes, recursions
from dbnad_pymc.paper.fast.approximations import LONG_RUN, PriorMoments, day_weights
from dbnad_pymc.paper.fast.float32.buffers import new_buffers
from dbnad_pymc.paper.fast.surrogate import state
from dbnad_pymc.paper.fast.surrogate.prior_tables import PriorTables
from dbnad_pymc.paper.fast.surrogate.state import ROWS, Mix, State
from dbnad_pymc.paper.kernels import cvine, dag, partials
from dbnad_pymc.paper.kernels.counts import Rates
from dbnad_pymc.paper.parameters import dcc_lags
from dbnad_pymc.paper.trajectory import Trajectory
from dbnad_pymc.sampling.target import Target


class Surrogate:
    """An approximation of the posterior that compiled moves can evaluate.

    Its returns' density is in single precision, its priors are tables, and it lacks the terms that
    a user added to the model.
    """

    def __init__(self, target: Target[Trajectory], moments: PriorMoments) -> None:
        self._target, self._moments = target, moments
        self.tables = PriorTables(target)
        (self._long_run,) = target.behind(LONG_RUN)
        spec = target.spec
        self._returns = np.array(spec.returns.T, order="C")
        self._drivers = np.zeros((0, 0))
        if not changes.follows_variance(spec):
            self._drivers = np.array(changes.observed_drivers(spec).T, order="C")
        self._weights = day_weights(spec)

    @property
    def value_names(self) -> list[str]:
        """The continuous values that it can move."""
        return [self._long_run, *self.tables.names.values()]

    def setting(self, sample: np.ndarray, dcc_shape: np.ndarray, mix: Mix) -> state.Setting:
        """All that the moves leave alone. The arguments only shape proposals."""
        target, spec = self._target, self._target.spec
        never = np.full((spec.n_days, 2), -100.0)
        rates = Rates(np.zeros(2), never, np.zeros(2), np.zeros(2), False)
        if not spec.static:
            rates = recursions.rate_law(spec, target.parameters, spec.covariates[:-1])
        by_edges = np.array(self._moments.edge_prior(target.point))
        egarch = spec.options.volatility == "egarch"
        prior = self._moments.eta(target.point), *self._moments.partial_prior(target.point)
        return state.Setting(
            state.Changes(rates, by_edges, spec.rules),
            self.tables.at(target.point),
            state.Series(
                self._returns, self._drivers, np.linalg.inv(sample), spec.reference, egarch
            ),
            state.Shrinkage(*prior, dcc_shape),
            mix,
        )

    def workspace(self) -> state.Workspace:
        """A workspace at the target's point. Its first move must be ``metropolis.START``."""
        target, spec, latent = self._target, self._target.spec, self._target.latent
        days, n = spec.n_days, spec.n_assets
        values, natural = np.zeros((2, len(ROWS), n))
        for row, name in enumerate(ROWS):
            natural[row] = latent.parameters.get(name, 0.5 if row == state.ACTIVENESS else 0.0)
        for row, name in self.tables.names.items():
            values[row] = target.point[name]
        path, capped, _ = latent.evolution
        now = State(
            *(path, latent.counts, capped, np.zeros(4), values, natural),
            *(np.zeros((n, days)), np.zeros((days, 2, n)), latent.parameters[LONG_RUN]),
        )
        buffers = new_buffers(days, n, dcc_lags(spec))
        buffers.dynamics[2] = latent.parameters.get("degrees_of_freedom", np.inf)
        buffers.units[:] = 1 / np.abs(self._returns).mean(axis=1).clip(1e-15)
        buffers.weights[buffers.margin : buffers.margin + days] = self._weights
        work = state.new_work(days, n)
        return state.Workspace(state.copied(now), state.copied(now), buffers, work)

    def values(self, end: State) -> tuple[dict[str, np.ndarray], float]:
        """A state as values, and what the change of variables adds to the surrogate's log ratio."""
        target, n = self._target, self._target.spec.n_assets
        values: dict[str, np.ndarray] = {"initial_network": dag.unpack(end.path[0])}
        for row, name in self.tables.names.items():
            values[name] = end.values[row, : target.point[name].size].reshape(
                target.point[name].shape
            )
        old = new = target.point[self._long_run]
        if not np.array_equal(end.long_run, target.parameters[LONG_RUN]):
            new = partials.read(end.long_run, np.tile(np.arange(n, dtype=np.uint16), (n, 1)))
        further = cvine.log_jacobian(new) - cvine.log_jacobian(old)
        values[self._long_run] = new
        if not target.spec.static:
            values |= {"additions": end.counts[:, 0], "deletions": end.counts[:, 1]}
        return {k: v for k, v in values.items() if not np.array_equal(v, target.point[k])}, further
