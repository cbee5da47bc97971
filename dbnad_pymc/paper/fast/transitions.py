"""Surrogate transitions of the networks and of most continuous parameters, by compiled moves."""

import math
from collections.abc import Mapping

import numpy as np

from dbnad_pymc.paper.fast.approximations import first_guess, sample_correlation, standardised
from dbnad_pymc.paper.fast.moves.table import MOVES
from dbnad_pymc.paper.fast.surrogate import metropolis, state
from dbnad_pymc.paper.fast.surrogate.posterior import Surrogate
from dbnad_pymc.paper.fast.surrogate.state import DCC_A, DCC_B
from dbnad_pymc.paper.parameters import DISCRETE
from dbnad_pymc.paper.trajectory import Trajectory
from dbnad_pymc.sampling.mcmc import tuning
from dbnad_pymc.sampling.mcmc.ram import acceptance_probability
from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.target import Point, Target

ACCEPTANCE = 0.8
JOINT_WALK_ACCEPTANCE = 0.55
FIRST_LENGTH = 200
MOST_RUNS = 30
# However many changes there are, a move keeps this share of its tries.
FEWEST = 0.25
_START = np.array([metropolis.START])


class VineTransitions(Step):
    """Makes many cheap moves under the surrogate, then corrects them all at once.

    ``tries`` says how often a sweep tries each move, and how much more often for each addition or
    deletion that histories held while tuning. Where the correction rejects too many runs, tuning
    shortens them. ``accept_runs`` is the acceptance rate of the correction, and ``accept_<move>``
    that of each move under the surrogate.

    Notes
    -----
    Moves drawn independently from a fixed mixture of reversible ones are reversible as a whole.
    Their end is accepted with the exact ratio over the surrogate's (Liu, 2001, §9.4).
    """

    def __init__(
        self,
        target: Target[Trajectory],
        surrogate: Surrogate,
        tries: Mapping[str, tuple[float, float]],
    ) -> None:
        moved = [*target.behind(*DISCRETE), *surrogate.value_names]
        super().__init__(target, moved, [f"accept_{name}" for name in ("runs", *tries)])
        self.surrogate, self._tries = surrogate, np.array(list(tries.values()), float)
        names = [move.name for move in MOVES]
        self._numbers = np.array([names.index(move) for move in tries])
        self.memory = {
            "log_length": np.array(math.log(FIRST_LENGTH)),
            "log_drift": np.array(0.0),
            "changes": np.array(float(target.spec.n_assets) / 2),
            "correlation": first_guess(target.spec),
            "dcc_mean": np.zeros(2),
            "dcc_covariance": 0.1 * np.eye(2),
        }

    def _wanted(self) -> np.ndarray:
        """How often a sweep tries each move."""
        return np.maximum(self._tries @ [1, self.memory["changes"]], FEWEST * self._tries[:, 0])

    def move(self) -> dict[str, float]:
        wanted = self._wanted()
        runs = math.ceil(wanted.sum() / math.exp(self.memory["log_length"]))
        length, odds = wanted.sum() / runs, wanted / wanted.sum()
        tried, accepted = np.zeros((2, len(self.stat_names)))
        for _ in range(min(runs, MOST_RUNS)):
            kinds = self.rng.choice(len(odds), 1 + self.rng.poisson(length), p=odds)
            outcomes, values, log_ratio = self._run(kinds)
            tried[1:] += np.bincount(kinds, minlength=len(odds))
            accepted[1:] += np.bincount(kinds, outcomes, len(odds))
            if values:
                tried[0] += 1
                accepted[0] += self._correct(values, log_ratio)
        if self.tune:
            self._adapt(tried, accepted)
        with np.errstate(invalid="ignore"):
            return dict(zip(self.stat_names, (accepted / tried).tolist(), strict=True))

    def setting(self) -> state.Setting:
        """Give all that the compiled moves leave alone, as tuning has shaped it."""
        memory, spec = self.memory, self.target.spec
        shape = np.linalg.cholesky(2 * memory["dcc_covariance"] + 1e-4 * np.eye(2))
        shifts = 0.0 if spec.static else float(memory["changes"]) / (4 * spec.n_assets)
        mix = state.Mix(math.exp(memory["log_drift"]), shifts)
        return self.surrogate.setting(memory["correlation"], shape, mix)

    def _run(self, kinds: np.ndarray) -> tuple[np.ndarray, Point, float]:
        """Try these moves. Give their outcomes, the changed values and the log Hastings ratio."""
        setting = self.setting()._replace(heat=self.target.heat)
        possible, outcomes = np.zeros(1, bool), np.zeros(len(kinds), bool)
        space = self.surrogate.workspace()
        start = metropolis.run(space, setting, _START, possible, self.rng)
        if not (possible[0] and math.isfinite(start)):
            return outcomes, {}, 0.0
        gain = metropolis.run(space, setting, self._numbers[kinds], outcomes, self.rng) - start
        if not outcomes.any():
            return outcomes, {}, 0.0
        values, further = self.surrogate.values(space.now)
        return outcomes, values, -gain - further

    def _correct(self, values: Point, log_ratio: float) -> bool:
        """Accept or reject a run by the exact density, and tune the length of the runs."""
        if log_ratio > -math.inf:
            proposal = self.target.propose(values)
            log_ratio += proposal.log_ratio
        if kept := self.accepts(log_ratio):
            self.target.accept(proposal)
        if self.tune:
            acceptance = acceptance_probability(log_ratio)
            change = 2 * tuning.rate(self.tuning_steps) * (acceptance - ACCEPTANCE)
            longest = math.log(2 * self._wanted().sum() + 3)
            self.memory["log_length"] = np.clip(self.memory["log_length"] + change, 1, longest)
        return kept

    def _adapt(self, tried: np.ndarray, accepted: np.ndarray) -> None:
        """Learn from a sweep's counts, which are in the order of the statistics."""
        target, memory, count = self.target, self.memory, self.tuning_steps
        walk = np.equal(self.stat_names, "accept_drift")
        if tried[walk].any():
            walk_acceptance = accepted[walk].sum() / tried[walk].sum()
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
