"""Surrogate transitions of the networks, which carry the edges' partial correlations along."""

import math
from typing import Any

import numpy as np
from scipy.special import logsumexp

from dbnad_pymc.kernels import dag
from dbnad_pymc.model import recursions
from dbnad_pymc.model.generate import change_names
from dbnad_pymc.model.parameters import DISCRETE
from dbnad_pymc.model.trajectory import Trajectory
from dbnad_pymc.sampling.default import tuning
from dbnad_pymc.sampling.default.approximations import PriorMoments, responses
from dbnad_pymc.sampling.default.augmentation import Augmentation
from dbnad_pymc.sampling.default.pairwise import evidence, moves
from dbnad_pymc.sampling.default.pairwise.evidence import Setting, State
from dbnad_pymc.sampling.default.standardisation import LONG_RUN
from dbnad_pymc.sampling.ram import acceptance_probability
from dbnad_pymc.sampling.step import Step
from dbnad_pymc.sampling.target import Target

ACCEPTANCE = 0.45


class EdgeTransitions(Step):
    """Runs of cheap moves on the edges, each corrected with the exact density.

    ``runs`` says how many a sweep makes, and tuning sets their length. The moves' acceptance rates
    are those under the surrogate, and ``accept_edges`` is that of the correction.

    Notes
    -----
    The surrogate of ``evidence`` also gives each edge's partial correlation a normal posterior, and
    that of an unused pair has its prior. A run keeps each pair's standardised value, so that a new
    edge arrives with a strength that suits the data. The end of a run is accepted with the exact
    ratio, times the Jacobian of that map, over the surrogate's ratio (Liu, 2001, §9.4).
    """

    def __init__(self, target: Target, moments: PriorMoments, runs: int) -> None:
        spec = target.spec
        names = [name for name, move in moves.MOVES.items() if not (move.dynamic and spec.static)]
        stats = ["accept_edges", *(f"accept_{name}" for name in names)]
        super().__init__(target, target.behind(*DISCRETE, LONG_RUN), stats)
        (self._name,) = target.behind(LONG_RUN)
        self._moments, self.runs = moments, runs
        self.shares = np.array([move.share * (name in names) for name, move in moves.MOVES.items()])
        self._pairs = np.tril_indices(spec.n_assets, -1)
        self._scatter = np.zeros((spec.n_days + 1, spec.n_assets, spec.n_assets))
        self.memory = {"log_length": np.array(math.log(30.0))}

    def move(self) -> dict[str, float]:
        setting, odds = self.setting(), np.cumsum(self.shares) / self.shares.sum()
        tried, accepted = np.zeros((2, 1 + len(odds)))
        # New residuals cost little beside a run, unless there are many assets.
        lasting = 1 + self.target.spec.n_assets // 15
        for number in range(self.runs):
            if number % lasting == 0:
                augmentation = Augmentation(self.target.latent, self.rng)
                evidence.fill_scatter(augmentation.residuals, self._scatter)
            length = 1 + self.rng.poisson(math.exp(self.memory["log_length"]))
            kinds = np.searchsorted(odds, self.rng.random(length))
            values, log_ratio, outcomes = self.propose(setting, kinds)
            tried[1:] += np.bincount(kinds, minlength=len(odds))
            accepted[1:] += np.bincount(kinds, outcomes, len(odds))
            chance = 1.0
            if values:
                chance, kept = self._correct(values, log_ratio, augmentation)
                tried[0], accepted[0] = tried[0] + 1, accepted[0] + kept
            if self.tune:
                self._adapt(chance)
        with np.errstate(invalid="ignore"):
            return dict(zip(self.stat_names, (accepted / tried).tolist(), strict=False))

    def setting(self) -> Setting:
        target, spec, point = self.target, self.target.spec, self.target.point
        return Setting(
            self._scatter,
            responses(target.parameters, spec.lags, spec.n_days),
            *self._moments.pair_prior(point),
            np.array(self._moments.edge_prior(point)),
            self._moments.by_pair,
            _change_weights(target.latent),
        )

    def propose(
        self, setting: Setting, kinds: np.ndarray
    ) -> tuple[dict[str, Any], float, np.ndarray]:
        """The values that a run changes, its log Hastings ratio, and each move's outcome."""
        latent, outcomes = self.target.latent, np.zeros(len(kinds), bool)
        path = latent.evolution.path
        state, start = evidence.new_state(path), self.target.point[self._name]
        log_ratio = evidence.score_all(state, setting)
        centre, spread = self._posteriors(state, setting)
        plan = moves.Run(kinds, outcomes, latent.spec.rules, moves.new_scratch(path))
        log_ratio -= moves.run(state, setting, plan, self.rng)
        if np.array_equal(state.path, path):
            return {}, 0.0, outcomes
        new_centre, new_spread = self._posteriors(state, setting)
        values = {self._name: new_centre + new_spread / spread * (start - centre)}
        log_ratio += self.log_jacobian(spread, new_spread)
        if not np.array_equal(state.path[0], path[0]):
            values["initial_network"] = dag.unpack(state.path[0])
        if latent.spec.slots:
            picks, order_ratio = _picks(state.path, latent, self.rng)
            values, log_ratio = values | picks, log_ratio + order_ratio
        return values, log_ratio, outcomes

    def log_jacobian(self, spread: np.ndarray, new_spread: np.ndarray) -> float:
        return float(np.log(new_spread / spread).sum())

    def _posteriors(self, state: State, setting: Setting) -> tuple[np.ndarray, np.ndarray]:
        """Each pair's centre and spread. One that is used both ways takes the narrower."""
        used = dag.unpack(state.used).T == 1
        centre = np.where(used, state.centre, setting.mean)
        spread = np.where(used, state.spread, setting.scale)
        lower = used & (~used.T | (spread <= spread.T))
        return (
            np.where(lower, centre, centre.T)[self._pairs],
            np.where(lower, spread, spread.T)[self._pairs],
        )

    def _correct(
        self, values: dict[str, Any], log_ratio: float, augmentation: Augmentation
    ) -> tuple[float, bool]:
        """Accept or reject a run. Gives its chance and the outcome."""
        if log_ratio > -math.inf:
            proposal = self.target.propose(values)
            log_ratio += proposal.log_ratio
        if math.isfinite(log_ratio):
            log_ratio += augmentation.logp(proposal.latent) - augmentation.logp(self.target.latent)
        if kept := self.accepts(log_ratio):
            self.target.accept(proposal)
        return acceptance_probability(log_ratio), kept

    def _adapt(self, chance: float) -> None:
        change = 6 / self.runs * tuning.rate(self.tuning_steps) * (chance - ACCEPTANCE)
        longest = math.log(200 + self.target.spec.n_assets**2)
        self.memory["log_length"] = np.clip(self.memory["log_length"] + change, 1.0, longest)


def _change_weights(latent: Trajectory) -> np.ndarray:
    """``Setting.by_change``: half the log rate of a history without changes, and the activeness."""
    spec, p = latent.spec, latent.parameters
    if spec.static:
        return np.zeros((1, 2, spec.n_assets))
    log_rates = recursions.log_rates(spec, p, np.zeros((spec.n_days - 1, 2)), spec.covariates[:-1])
    weights = p["selection_sharpness"] * latent.scores[:, 1:] * np.array([[1.0], [-1.0]])
    weights -= logsumexp(weights, axis=2, keepdims=True) - math.log(spec.n_assets)
    return weights + log_rates[:, :, None] / 2


def _picks(
    path: np.ndarray, before: Trajectory, rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], float]:
    """A path's picks, in a random order where they are new, and that order's log Hastings ratio."""
    picks, old, log_ratio = before.picks.copy(), before.evolution.path, 0.0
    steps, old_steps = path[1:] ^ path[:-1], old[1:] ^ old[:-1]
    differs = (steps != old_steps) | (steps & path[1:] != old_steps & old[1:])
    days = np.flatnonzero(differs.any(axis=(1, 2)))
    for t in days:
        for kind, side in enumerate((path[t + 1], path[t])):
            edges = np.flatnonzero(dag.unpack(steps[t] & side))
            if len(edges) > picks.shape[2]:
                return {}, -math.inf
            log_ratio += math.lgamma(len(edges) + 1) - math.lgamma(before.counts[t, kind] + 1)
            picks[t, kind] = -1
            picks[t, kind, : len(edges)] = rng.permutation(edges)
    if not len(days):
        return {}, 0.0
    return dict(zip(change_names(before.spec), picks.swapaxes(0, 1), strict=True)), log_ratio
