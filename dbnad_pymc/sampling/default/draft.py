"""From a target's point to a compiled chain on the draft, and from that chain's state to values."""

from typing import Any

import numpy as np

from dbnad_pymc.kernels import charts, correlation, graphs
from dbnad_pymc.kernels.draft.sheet import new_sheet
from dbnad_pymc.kernels.moves import mixture, state
from dbnad_pymc.kernels.moves.drift import Mix
from dbnad_pymc.kernels.moves.state import ROWS, State
from dbnad_pymc.model import parts
from dbnad_pymc.sampling.default import picks
from dbnad_pymc.sampling.default.chart import LONG_RUN
from dbnad_pymc.sampling.default.guide import Guide, day_weights
from dbnad_pymc.sampling.default.tables import PriorTables
from dbnad_pymc.sampling.target import Target


class Draft:
    """An approximation of the posterior that compiled moves can evaluate.

    Its returns' density is in single precision, its priors are tables, and it lacks the terms that
    a user added to the model.
    """

    def __init__(self, target: Target, guide: Guide) -> None:
        self._target, self._guide, self.tables = target, guide, PriorTables(target)
        (self._long_run,) = target.behind(LONG_RUN)
        spec = target.spec
        drivers = spec.activeness_data
        self._returns = np.array(spec.returns.T, order="C")
        self._drivers = np.zeros((0, 0)) if drivers is None else np.array(drivers.T, order="C")
        self._weights = day_weights(spec)

    @property
    def value_names(self) -> list[str]:
        """The continuous values that it can move."""
        return [self._long_run, *self.tables.names.values()]

    def setting(self, sample: np.ndarray, dcc_shape: np.ndarray, mix: Mix) -> mixture.Setting:
        """All that the moves leave alone. The arguments only shape proposals."""
        target, spec, p = self._target, self._target.spec, self._target.parameters
        news, carry, damped = parts.RECURSIONS[spec.options.recursion]
        inputs = parts.rate_inputs(spec, p, spec.covariates[:-1])
        rates = state.Rates(np.log(p["change_mean"]), inputs, p[news], p[carry], damped)
        sharpness = float(p.get("selection_sharpness", np.inf))
        by_edges = np.array(self._guide.edge_prior(target.point))
        egarch = spec.options.volatility == "egarch"
        prior = self._guide.eta(target.point), *self._guide.partial_prior(target.point)
        return mixture.Setting(
            state.Changes(rates, by_edges, spec.rules, spec.slots, sharpness),
            self.tables.at(target.point),
            state.Series(
                self._returns, self._drivers, np.linalg.inv(sample), spec.reference, egarch
            ),
            state.Shrinkage(*prior, dcc_shape),
            mix,
        )

    def chain(self) -> state.Chain:
        """A chain at the target's point. Its first move must be ``mixture.START``."""
        target, spec, latent = self._target, self._target.spec, self._target.latent
        days, n = spec.n_days, spec.n_assets
        values, natural = np.zeros((2, len(ROWS), n))
        for row, name in enumerate(ROWS):
            natural[row] = latent.parameters.get(name, 0.0)
        for row, name in self.tables.names.items():
            values[row] = target.point[name]
        path, capped, _ = latent.evolution
        now = State(
            *(path, latent.counts, capped, np.zeros(days), np.zeros(4), values, natural),
            *(np.zeros((n, days)), np.zeros((days, 2, n)), latent.parameters[LONG_RUN]),
        )
        sheet = new_sheet(days, n, spec.lags)
        sheet.dynamics[2] = latent.parameters.get("degrees_of_freedom", np.inf)
        sheet.units[:] = 1 / np.abs(self._returns).mean(axis=1).clip(1e-15)
        sheet.weights[sheet.margin : sheet.margin + days] = self._weights
        work = state.new_work(days, n, spec.slots)
        return state.Chain(state.copied(now), state.copied(now), sheet, work)

    def values(self, end: State, rng: np.random.Generator) -> tuple[dict[str, Any], float]:
        """A state as values, and the log ratio that the draft has over its own density in them."""
        target, n = self._target, self._target.spec.n_assets
        values: dict[str, Any] = {"initial_network": graphs.unpack(end.path[0])}
        for row, name in self.tables.names.items():
            values[name] = end.values[row, : target.point[name].size].reshape(
                target.point[name].shape
            )
        old = new = target.point[self._long_run]
        if not np.array_equal(end.long_run, target.parameters[LONG_RUN]):
            new = charts.read(end.long_run, np.tile(np.arange(n, dtype=np.uint16), (n, 1)))
        further = correlation.log_jacobian(new) - correlation.log_jacobian(old)
        values[self._long_run] = new
        if target.spec.slots:
            changes, log_ratio = picks.draw_order(end, target.latent, rng)
            values, further = values | changes, further + log_ratio
        else:
            values |= {"additions": end.counts[:, 0], "deletions": end.counts[:, 1]}
        return {k: v for k, v in values.items() if not np.array_equal(v, target.point[k])}, further
