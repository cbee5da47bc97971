"""Many futures of the sparse model, moved one day at a time."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sparse import hazards, links, volatility
from dbnad_pymc.sparse.kernels import tracker
from dbnad_pymc.sparse.lags import filtering
from dbnad_pymc.sparse.lags.means import Means
from dbnad_pymc.sparse.lags.paths import Recollection
from dbnad_pymc.sparse.law import Law
from dbnad_pymc.sparse.observations import activeness_drivers, news_of
from dbnad_pymc.sparse.outlook import Outlook
from dbnad_pymc.sparse.pairs import PairRules, pair_rules
from dbnad_pymc.sparse.shocks import dof_by_asset
from dbnad_pymc.sparse.standing import Standing
from dbnad_pymc.sparse.tracking import Tracker, from_holdings
from dbnad_pymc.sparse.trajectory import SparseTrajectory, as_arrays

Parameters = Mapping[str, np.ndarray]


class State(NamedTuple):
    """What is known before a day, besides the links. Each field has a leading axis of paths."""

    residuals: np.ndarray
    factors: np.ndarray
    logits: np.ndarray
    alarms: np.ndarray
    tilts: np.ndarray
    covariates: np.ndarray
    drivers: np.ndarray


@dataclass
class SparseParticles:
    """The state of P paths. A day is ``advance``, then ``observe`` with drawn or real returns.

    After ``advance``, ``law`` is that of the new day's returns on each path. It is the
    ``model_law``, widened by any ``outlook``. ``standing`` is None before the first day.
    ``tracking`` has one path for as long as all have seen the same returns.
    """

    spec: Spec
    parameters: dict[str, np.ndarray]
    state: State
    tracking: tracker.State
    standing: Standing | None
    memory: Recollection | None = None
    outlook: Outlook | None = None

    @classmethod
    def before(cls, spec: Spec, draws: Sequence[Parameters]) -> "SparseParticles":
        """The state before day 1. The returns of ``spec`` are not read."""
        n, process = spec.n_assets, volatility.RESIDUALS[spec.options.volatility]
        first = State(
            process.first_state(n), volatility.FACTORS.first_state(len(spec.factor_names)),
            np.zeros(n), np.zeros(n), np.zeros(2), spec.covariate_mean, np.zeros(n),
        )  # fmt: skip
        state = State(*(np.stack([field] * len(draws)) for field in first))
        memory = Recollection.before(Means(spec.anchor), draws) if spec.anchor.lags else None
        first_state = filtering.first_state(spec.anchor)
        return cls(spec, _stacked(spec, draws), state, first_state, None, memory)

    @classmethod
    def after(cls, spec: Spec, draws: Sequence[Parameters], repeats: int = 1) -> "SparseParticles":
        """The state after the last day of ``spec``. Path p belongs to draw ``p // repeats``."""
        paths = cls.following(SparseTrajectory(spec, draw) for draw in draws)
        return paths.take(np.repeat(np.arange(len(draws)), repeats))

    @classmethod
    def following(cls, trajectories: Iterable[SparseTrajectory]) -> "SparseParticles":
        """A path after the last day of each of these trajectories."""
        states, draws, events = [], [], []
        for latent in trajectories:
            spec, runs = latent.spec, (latent.residual_run, latent.factor_run)
            fields = [run.states[0, -1] for run in runs] + [
                latent.logits[:, -1],
                latent.data.alarms[:, -1],
                latent.tilts[:, -1],
            ]
            fields += [spec.covariates[-1], latent.data.drivers[-1]]
            states.append([field.copy() for field in fields])  # Views would pin every day.
            draws.append(latent.parameters)
            events.append(links.on_day(latent.events, spec.n_days - 1))
        state = State(*map(np.stack, zip(*states, strict=True)))
        data = latent.data
        memory = Recollection.after(data.means, draws, data.deviations) if data.means else None
        outlook = Outlook.of(data.tracked) if spec.anchor.has_outlook else None
        standing = Standing.of(events)
        return cls(spec, _stacked(spec, draws), state, data.state, standing, memory, outlook)

    def __len__(self) -> int:
        return len(self.state.logits)

    def take(self, indices: np.ndarray) -> "SparseParticles":
        """A copy that holds the paths at ``indices``."""
        shared = len(self.tracking.span) == 1
        return replace(
            self,
            parameters={name: value[indices] for name, value in self.parameters.items()},
            state=State(*(field[indices] for field in self.state)),
            tracking=self.tracking
            if shared
            else tracker.State(*(x[indices] for x in self.tracking)),
            standing=self.standing and self.standing.take(indices),
            memory=self.memory and self.memory.take(indices),
            outlook=self.outlook and self.outlook.take(indices),
        )

    @cached_property
    def rules(self) -> PairRules:
        return pair_rules(self.spec)

    def hazards(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The coming day's rates (3, path), and its preferences up and down (asset, path)."""
        n, p = self.spec.n_assets, self.parameters
        if self.spec.static:
            return np.zeros((3, len(self))), np.ones((n, len(self))), np.ones((n, len(self)))
        up, down = hazards.preferences(p, self.state.logits.T, self.state.alarms.T)
        return hazards.rates(p, self.state.tilts.T, n), up, down

    def slabs(self, first: bool = False) -> np.ndarray:
        """Each path's probabilities of the levels, on the first day or on a later one."""
        p, pooled = self.parameters, self.spec.anchor.pooled_slab
        return links.slab(p["strength_mean"][:, None], p["strength_sd"][:, None], first, pooled)

    def advance(self, rng: np.random.Generator, given: Standing | None = None) -> None:
        """Move to the next day. ``given`` links replace the draws."""
        spec, p, rank = self.spec, self.parameters, self.spec.anchor.rank
        if given is not None:
            self.standing = given
        elif self.standing is None:
            counts = rng.binomial(
                hazards.n_pairs(spec.n_assets) - len(self.rules.listed[0]), p["link_probability"]
            )
            self.standing = Standing.at_random(
                counts, rank, self.rules, self.slabs(first=True), rng
            )
        else:
            self.standing = self.standing.changed(
                *self.hazards(), rank, self.rules, self.slabs(), rng
            )

        process = volatility.RESIDUALS[spec.options.volatility]
        loadings = np.zeros((len(self), spec.n_assets, len(spec.factor_names)))
        if loadings.size:
            drift = self.tracking.drift * np.sqrt(spec.anchor.variance)[:, None]
            loadings += p["factor_loading"] @ spec.anchor.root
            loadings += p["loading_drift"][:, None, None] * drift
        mean = p.get("mean", np.zeros(self.state.logits.shape))
        recalled: np.ndarray | float = 0.0
        if self.memory:
            self.memory = self.memory.advanced(p, given is not None, rng)
            recalled, mean = self.memory.today(p)
        scale = np.exp(self.tracking.log_scale / 2)
        self.model_law = Law(
            mean,
            loadings * scale[..., None],
            volatility.FACTORS.variance(self.state.factors),
            process.variance(self.state.residuals) * p["long_run_variance"] * scale**2,
            self.standing.levels(),
            spec.anchor,
            dof_by_asset(p),
            p.get("market_skew", np.zeros(len(self))),
            recalled=recalled,
        )
        self.law = self.outlook.widened(self.model_law) if self.outlook else self.model_law

    @property
    def days_waited(self) -> np.ndarray:
        """How many days each asset's next return spans. It is infinite before its listing."""
        return np.where(self.tracking.span[0] > 0, self.tracking.span[0], np.inf)

    @property
    def covariance(self) -> np.ndarray:
        return self.law.covariance()

    @property
    def network(self) -> np.ndarray:
        assert self.standing is not None
        network = np.zeros((len(self), *[self.spec.n_assets] * 2), np.int8)
        network[self.standing.path, self.standing.parent, self.standing.child] = 1
        return network

    def draw_returns(self, rng: np.random.Generator) -> np.ndarray:
        """One draw (P, n) of the day's returns."""
        return self.law.draw(rng)

    def logp(self, returns: np.ndarray) -> np.ndarray:
        """The log density (P,) of the day's returns on each path. NaN is a gap."""
        own = np.nan_to_num(returns) - from_holdings(self.spec.anchor, returns) - self.law.recalled
        return self.law.logp(own, 1.0 * ~np.isnan(returns))

    def observe(
        self,
        returns: np.ndarray,
        covariates: np.ndarray | None = None,
        drivers: np.ndarray | None = None,
        factors: np.ndarray | None = None,
    ) -> tracker.Tracked:
        """End the day with its returns, one row for all paths or one for each, and other data.

        None keeps the last covariates and activeness data. It gives the tracker's day.
        """
        spec, p, state, returns = self.spec, self.parameters, self.state, np.atleast_2d(returns)
        paths = max(len(returns), len(self.tracking.span))
        before = tracker.State(*(_for(paths, field) for field in self.tracking))
        day = _for(paths, returns)[:, None], factors
        if self.memory:
            last = _for(paths, self.memory.deviations)
            tracked, self.tracking, deviations = filtering.track(
                self.memory.means, before, last, *day
            )
            self.memory = replace(self.memory, deviations=deviations[:, -1])
        else:
            tracked, self.tracking = Tracker(spec.anchor).run(before, *day)

        self.outlook = self.outlook and self.outlook.after(tracked)

        own, shared = (
            volatility.News(*(_for(len(self), x) for x in each)) for each in news_of(tracked)
        )
        run = volatility.RESIDUALS[spec.options.volatility].run(p, state.residuals, own)
        alarms = hazards.next_alarms(state.alarms, own.residuals[:, 0])
        state = state._replace(residuals=run.states[:, 1], alarms=alarms)
        if spec.factor_names:
            run = volatility.FACTORS.run(p, state.factors, shared)
            state = state._replace(factors=run.states[:, 1])

        if covariates is not None:
            state = state._replace(covariates=np.full(state.covariates.shape, covariates, float))
        given = state.drivers[:, None] if drivers is None else np.asarray(drivers)[None, None]
        state = state._replace(
            drivers=_for(len(self), activeness_drivers(spec, tracked, given)[:, 0])
        )
        if not spec.static:
            centred = state.covariates - spec.covariate_mean
            logits, tilts = hazards.step(p, state.logits, state.tilts, state.drivers, centred)
            state = state._replace(logits=logits, tilts=tilts)
        self.state = state
        return tracked


def _for(paths: int, values: np.ndarray) -> np.ndarray:
    """The values with a row for each path, where one row stands for all."""
    return values if len(values) == paths else np.repeat(values, paths, axis=0)


def _stacked(spec: Spec, draws: Sequence[Parameters]) -> dict[str, np.ndarray]:
    arrays = [as_arrays(spec, draw) for draw in draws]
    names = [name for name in spec.parameter_dims if name not in spec.latent]
    return {name: np.stack([draw[name] for draw in arrays]) for name in names}
