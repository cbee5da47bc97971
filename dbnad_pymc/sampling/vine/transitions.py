"""Surrogate transitions: runs of compiled moves, each then corrected with the exact density."""

import math
from collections.abc import Mapping

import numpy as np

from dbnad_pymc.model.parameters import DISCRETE
from dbnad_pymc.sampling.mcmc import tuning
from dbnad_pymc.sampling.mcmc.ram import acceptance_probability
from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.shared.approximations import first_guess, sample_correlation, standardised
from dbnad_pymc.sampling.target import Proposal, Target
from dbnad_pymc.sampling.vine.surrogate import metropolis, state
from dbnad_pymc.sampling.vine.surrogate.posterior import Surrogate
from dbnad_pymc.sampling.vine.surrogate.state import DCC_A, DCC_B

ACCEPTANCE = 0.8
JOINT_WALK_ACCEPTANCE = 0.55
FIRST_LENGTH = 200
MOST_RUNS = 30
# However many changes there are, a move keeps this share of its tries.
FEWEST = 0.25
_START = np.array([metropolis.START])


class SurrogateTransitions(Step):
    """Makes many cheap moves under the surrogate, then corrects them all at once.

    ``tries`` says how often a sweep tries each move, and how much more often for each addition or
    deletion that histories held while tuning. The moves' acceptance rates are those under the
    surrogate, and ``accept_runs`` is that of the correction. Where that falls, runs get shorter.

    Notes
    -----
    Moves drawn independently from a fixed mixture of reversible ones are reversible as a whole.
    Their end is accepted with the exact ratio over the approximate one (Liu, 2001, §9.4).
    """

    def __init__(
        self, target: Target, surrogate: Surrogate, tries: Mapping[str, tuple[float, float]]
    ) -> None:
        stats = [f"accept_{each}" for each in ("runs", *tries)]
        moved = [*target.behind(*DISCRETE), *surrogate.value_names, *surrogate.rates.value_names]
        super().__init__(target, moved, stats)
        self.surrogate, self._tries = surrogate, np.array(list(tries.values()), float)
        names = [move.name for move in surrogate.mixture.moves]
        self._numbers = np.array([names.index(move) for move in tries])
        self.memory = {
            "log_length": np.array(math.log(FIRST_LENGTH)),
            "log_drift": np.array(0.0),
            "changes": np.array(float(target.spec.n_assets) / 2),
            "correlation": first_guess(target.spec),
            "dcc_mean": np.zeros(2),
            "dcc_covariance": 0.1 * np.eye(2),
        }

    def move(self) -> dict[str, float]:
        stats = self._make_runs(1.0, self.tune)
        if self.tune:
            self._adapt_shapes(stats.get("accept_drift", math.nan))
        return stats

    def move_heated(self, heat: float) -> None:
        """Move under the posterior whose likelihood of the returns has this power. None adapts."""
        self._make_runs(heat, False)

    def _make_runs(self, heat: float, adapts: bool) -> dict[str, float]:
        wanted = self._tries @ [1, self.memory["changes"]]
        wanted = np.maximum(wanted, FEWEST * self._tries[:, 0])
        runs = math.ceil(wanted.sum() / math.exp(self.memory["log_length"]))
        length, odds = wanted.sum() / runs, wanted / wanted.sum()
        tried, accepted = np.zeros((2, len(self.stat_names)))
        for _ in range(min(runs, MOST_RUNS)):
            kinds = self.rng.choice(len(odds), 1 + self.rng.poisson(length), p=odds)
            outcomes = np.zeros(len(kinds), bool)
            result = self._run(self.setting()._replace(heat=heat), self._numbers[kinds], outcomes)
            tried[1:] += np.bincount(kinds, minlength=len(odds))
            accepted[1:] += np.bincount(kinds, outcomes, len(odds))
            if result is None:
                continue
            proposal, log_ratio = result
            tried[0] += 1
            if self.accepts(log_ratio):
                self.target.accept(proposal)
                accepted[0] += 1
            if adapts:
                self._adapt_length(acceptance_probability(log_ratio), wanted.sum())
        with np.errstate(invalid="ignore"):
            return dict(zip(self.stat_names, (accepted / tried).tolist(), strict=True))

    def setting(self) -> state.Setting:
        memory, spec = self.memory, self.target.spec
        shape = np.linalg.cholesky(2 * memory["dcc_covariance"] + 1e-4 * np.eye(2))
        shifts = (
            0.0 if spec.slots or spec.static else float(memory["changes"]) / (4 * spec.n_assets)
        )
        mix = state.Mix(math.exp(memory["log_drift"]), shifts)
        return self.surrogate.setting(memory["correlation"], shape, mix, memory["changes"] / 2)

    def _run(
        self, setting: state.Setting, moves: np.ndarray, outcomes: np.ndarray
    ) -> tuple[Proposal, float] | None:
        """The end of a run with its log ratio, or None if nothing moved."""
        run, possible = self.surrogate.mixture.run, np.zeros(1, bool)
        augmentation = self.surrogate.augment(self.rng)
        space = self.surrogate.workspace()
        start = run(space, setting, _START, possible, self.rng)
        if not (possible[0] and math.isfinite(start)):
            return None
        gain = run(space, setting, moves, outcomes, self.rng) - start
        if not outcomes.any():
            return None
        values, further = self.surrogate.values(space.now, self.rng)
        proposal = self.target.propose(values)
        log_ratio = proposal.log_ratio - gain - further
        if setting.heat != 1 and math.isfinite(log_ratio):
            log_ratio -= (1 - setting.heat) * (proposal.log_ratio - proposal.cheap_ratio)
        if augmentation is not None and math.isfinite(log_ratio):
            log_ratio += augmentation.log_ratio(proposal.latent, self.target.latent)
        return proposal, log_ratio

    def _adapt_length(self, acceptance: float, longest: float) -> None:
        change = 2 * tuning.rate(self.tuning_steps) * (acceptance - ACCEPTANCE)
        self.memory["log_length"] = np.clip(
            self.memory["log_length"] + change, 1, math.log(2 * longest + 3)
        )

    def _adapt_shapes(self, walk_acceptance: float) -> None:
        target, memory, count = self.target, self.memory, self.tuning_steps
        if not math.isnan(walk_acceptance):
            change = 3 * tuning.rate(count) * (walk_acceptance - JOINT_WALK_ACCEPTANCE)
            most = math.log(target.spec.n_assets / 2)
            memory["log_drift"] = np.clip(memory["log_drift"] + change, -1.0, most)
        weight = 3 / (count + 3)
        memory["changes"] += weight * (target.latent.counts.sum() - memory["changes"])
        sample = sample_correlation(standardised(target.latent))
        memory["correlation"] += weight * (sample - memory["correlation"])
        names = self.surrogate.tables.names
        dcc = np.array(
            [target.point[names[row]] if row in names else 0.0 for row in (DCC_A, DCC_B)]
        )
        tuning.track(memory["dcc_mean"], memory["dcc_covariance"], dcc, count)
