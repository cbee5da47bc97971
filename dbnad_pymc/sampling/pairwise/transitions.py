"""Surrogate transitions of the networks, which carry the edges' partial correlations along."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
from scipy.special import expit, softmax

from dbnad_pymc.kernels import dag
from dbnad_pymc.model import recursions
from dbnad_pymc.model.generate import change_names
from dbnad_pymc.model.parameters import DISCRETE
from dbnad_pymc.model.trajectory import Trajectory
from dbnad_pymc.sampling.float32.buffers import SCORED, SIGMA, Z, new_buffers
from dbnad_pymc.sampling.mcmc import tuning
from dbnad_pymc.sampling.mcmc.block_hmc import BlockHMC
from dbnad_pymc.sampling.mcmc.surrogate_transitions import Run, SurrogateTransitions
from dbnad_pymc.sampling.pairwise import effort, evidence, metropolis, moves, refined
from dbnad_pymc.sampling.pairwise.evidence import Setting
from dbnad_pymc.sampling.shared.approximations import LONG_RUN, PriorMoments, responses
from dbnad_pymc.sampling.shared.augmentation import Augmentation
from dbnad_pymc.sampling.shared.following_rates import FollowingRates
from dbnad_pymc.sampling.target import Target

ACCEPTANCE = 0.7
FEWEST_RUNS, MOST_RUNS = 2, 12
TYPICAL_TOTAL = 8


class EdgeTransitions(SurrogateTransitions):
    """Runs of cheap moves on the edges, each corrected with the exact density.

    A sweep makes about ``tries`` moves, until `effort` has weighed them against the step
    ``smooth``. Tuning splits them into more runs if the correction rejects too many. The exact
    ratio and the surrogate's are both taken given an `Augmentation`, and in the standardised values
    of ``refined``.
    """

    def __init__(self, target: Target, moments: PriorMoments, tries: int, smooth: BlockHMC) -> None:
        spec, days, n = target.spec, target.spec.n_days, target.spec.n_assets
        names = [name for name, move in moves.MOVES.items() if not (move.dynamic and spec.static)]
        self._rates = FollowingRates(target)
        moved = [*target.behind(*DISCRETE, LONG_RUN), *self._rates.value_names]
        super().__init__(target, "edges", moved, names)
        (self._name,) = target.behind(LONG_RUN)
        self._moments, self.tries, self._smooth = moments, tries, smooth
        self.shares = np.array([moves.MOVES[name].share for name in names], float)
        self._numbers = np.array([list(moves.MOVES).index(name) for name in names])
        self._pairs, self._scatter = np.tril_indices(n, -1), np.zeros((days + 1, n, n))
        self.memory = {"log_runs": np.array(math.log(FEWEST_RUNS))}
        self.memory |= effort.new_memory(*self._watched())

    def schedule(self) -> tuple[int, float, np.ndarray]:
        runs = math.exp(self.memory["log_runs"])
        tries = self.tries * math.exp(self.memory["log_effort"])
        return min(round(runs), MOST_RUNS), tries / runs, self.shares

    def run(self, kinds: np.ndarray, heat: float) -> Run:
        augmentation = Augmentation(self.target.latent, self.rng)
        run = self.propose(self.setting(), augmentation, [self._numbers[kinds]])
        return run if run.outcomes.size else Run(np.zeros(len(kinds), bool))

    def adapt_to_run(self, acceptance: float | None) -> None:
        chance = 1.0 if acceptance is None else acceptance
        change = tuning.rate(self.tuning_steps) * (ACCEPTANCE - chance)
        limits = np.log([FEWEST_RUNS, max(self.tries, FEWEST_RUNS)])
        self.memory["log_runs"] = np.clip(self.memory["log_runs"] + change, *limits)

    def inherit(self, memory: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: x for name, x in memory.items() if name not in effort.OF_THESE_DATA}

    def _watched(self) -> tuple[np.ndarray, np.ndarray]:
        """What ``diagnose`` checks of the smooth parameters, and of the networks."""
        point, (added, deleted) = self.target.point, self.target.latent.counts.sum(axis=0)
        smooth = [np.zeros(0), *(point[name].ravel() for name in self._smooth.dense)]
        first = self.target.parameters["initial_network"].sum()
        totals = [added, deleted, first, first + added - deleted]
        return np.concatenate(smooth), np.append(totals, point[self._name])

    def adapt_to_sweep(self, tried: np.ndarray, accepted: np.ndarray) -> None:
        spec, edges = self.target.spec, self.target.parameters["initial_network"].sum()
        gradients, counts = self._smooth.gradients(), (tried[1:].sum(), accepted[1:].sum())
        spent = effort.time_ratio(spec.n_days, spec.n_assets, edges, gradients, counts)
        effort.adapt(self.memory, *self._watched(), spent)

    def setting(self) -> Setting:
        target, spec, point = self.target, self.target.spec, self.target.point
        return Setting(
            self._scatter,
            responses(target.parameters, spec.lags, spec.n_days),
            *self._moments.pair_prior(point),
            np.array(self._moments.edge_prior(point)),
            self._moments.by_pair,
            *_change_law(target.latent, self._rates),
            np.empty((2, spec.n_assets**2)),
        )

    def propose(
        self, setting: Setting, augmentation: Augmentation, parts: Iterable[np.ndarray]
    ) -> Run:
        """Try the moves with these numbers, part by part, unless the state is impossible."""
        latent, path = self.target.latent, self.target.latent.evolution.path
        evidence.fill_scatter(augmentation.residuals, setting.scatter)
        setting.candidates[:] = _candidates(setting.scatter)
        state, second = evidence.new_state(path), self._refined(augmentation)
        start = end = refined.begin(state, setting, second)
        spread, outcomes = second.spread[self._pairs], np.zeros(0, bool)
        for numbers in parts if math.isfinite(start) else ():
            plan = metropolis.new_run(numbers, state)
            end = metropolis.run(state, setting, second, plan, self.rng)
            outcomes = np.append(outcomes, plan.accepted)
        if np.array_equal(state.path, path):
            return Run(outcomes)
        values = {self._name: second.values[self._pairs]}
        log_ratio = start - end + self.log_jacobian(spread, second.spread[self._pairs])
        if not np.array_equal(state.path[0], path[0]):
            values["initial_network"] = dag.unpack(state.path[0])
        if latent.spec.slots:
            picks, order_ratio = _picks(state.path, latent, self.rng)
            values, log_ratio = values | picks, log_ratio + order_ratio
            if picks:
                counts = np.column_stack([(each >= 0).sum(axis=1) for each in picks.values()])
                values |= self._rates.values(counts)
        return Run(outcomes, values, log_ratio, augmentation.log_ratio)

    def log_jacobian(self, spread: np.ndarray, new_spread: np.ndarray) -> float:
        return float(np.log(new_spread / spread).sum())

    def _refined(self, augmentation: Augmentation) -> refined.Refined:
        spec, latent = self.target.spec, self.target.latent
        buffers = new_buffers(spec.n_days, spec.n_assets, spec.lags, pairwise=True)
        buffers.dynamics[:2] = latent.density.dynamics[1:3]
        sigma, days = latent.density.sigma, slice(buffers.margin, buffers.margin + spec.n_days)
        series = {Z: latent.density.z, SIGMA: sigma / sigma[0], SCORED: augmentation.residuals}
        for kind, values in series.items():
            rows = slice(kind * spec.n_assets, (kind + 1) * spec.n_assets)
            buffers.now[rows, days] = buffers.trial[rows, days] = values.T
        second = refined.new_refined(buffers, spec.rules)
        second.values[self._pairs] = second.values.T[self._pairs] = self.target.point[self._name]
        return second


def _candidates(scatter: np.ndarray) -> np.ndarray:
    """Cumulative chances of the edges. They favour pairs that are correlated over some span."""
    cuts = np.linspace(0, len(scatter) - 1, 7).round().astype(int)
    begin, end = cuts[np.array(np.triu_indices(len(cuts), 1))]
    sums = scatter[end] - scatter[begin]
    squares = np.diagonal(sums, 0, 1, 2) + 1
    squared = np.nan_to_num(sums**2 / (squares[:, None] * squares[:, :, None]))
    # Half the squared z score of a correlation is about its gain in log likelihood.
    gains = (end - begin)[:, None, None] * squared / 2
    likely = np.tril(0.08 + expit(gains.max(axis=0) - 5), -1)
    weights = np.stack([likely, likely * (squared[np.argmax(end - begin)] + 1e-3)])
    chances = np.cumsum((weights + weights.mT).reshape(2, -1), axis=1)
    return chances / chances[:, -1:]


def _change_law(
    latent: Trajectory, rates: FollowingRates
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The log rates without changes, soft selection's weights by asset, and the totals' terms."""
    spec = latent.spec
    if spec.static:
        return np.zeros((1, 2)), np.ones((1, 2, spec.n_assets)), np.zeros((2, 1))
    p, (rises, prior) = rates.origin(TYPICAL_TOTAL)
    log_rates = recursions.log_rates(spec, p, np.zeros((spec.n_days - 1, 2)), spec.covariates[:-1])
    scores = p["selection_sharpness"] * latent.scores[:, 1:] * np.array([[1.0], [-1.0]])
    rises = rises * (1 - p["change_alpha"] / (1 - p["change_beta"]))[:, None]
    expected = np.exp(log_rates[1:]).sum(axis=0)[:, None] * np.expm1(rises)
    by_total = prior + np.arange(rises.shape[1]) * rises - expected
    return log_rates, spec.n_assets * softmax(scores, axis=2).clip(1e-100), by_total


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
