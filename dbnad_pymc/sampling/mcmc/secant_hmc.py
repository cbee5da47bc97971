"""Hamiltonian Monte Carlo with a diagonal and low-rank metric, learned from its trajectories."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from dbnad_pymc.sampling.mcmc import tuning
from dbnad_pymc.sampling.mcmc.hmc import HamiltonianMonteCarlo, Transition
from dbnad_pymc.sampling.mcmc.metric import LowRank, Metric, fit_low_rank
from dbnad_pymc.sampling.mcmc.ram import acceptance_probability
from dbnad_pymc.sampling.target import Proposal, Target

ACCEPTANCE = 0.8
#: The tuning sweeps before which the metric is fitted anew.
REFITS = (2, 4, 8, 16, 30, 60, 120, 300)
_MOST_RANK, _PAIRS_A_SWEEP, _PROBES_A_SWEEP, _MOST_PAIRS = 40, 3, 2, 120


class SecantHMC(HamiltonianMonteCarlo):
    """A subclass gives `gradient`. Time and memory are linear in the number of values.

    While tuning, it keeps differences of positions and of forces within trajectories. Other steps
    do not act between the two ends of such a pair, so the pairs measure the curvature given all
    other variables, which is what the trajectories meet. Single values that many others share are
    lost among those in a trajectory, so each is also probed alone.

    Parameters
    ----------
    scale
        A first guess at each value's scale.
    most_steps
        The most leapfrog steps. Where they are too few for `duration`, trajectories are shorter.
    """

    #: Beyond a quarter of a standard normal's period, so that successive draws oppose each other.
    duration = 2.0

    def __init__(
        self,
        target: Target,
        name: str,
        value_names: Sequence[str],
        scale: np.ndarray | float = 0.05,
        most_steps: int = 32,
        main: bool = False,
    ) -> None:
        super().__init__(target, name, value_names, main=main)
        size, self._most_steps = self._block.size, most_steps
        rank = min(size, _MOST_RANK)
        self._visited: list[tuple[np.ndarray, np.ndarray]] = []
        self._single = [x.start for x in self._block.slices.values() if x.stop == x.start + 1]
        self.memory = {
            "log_step": np.array(math.log(0.2)),
            "scale": np.full(size, scale),
            "vectors": np.zeros((size, rank)),
            "stretch": np.ones(rank),
        }

    def gradient(self, proposal: Proposal) -> dict[str, np.ndarray]:
        """Give the log likelihood's gradient by the parameters. It is 0 for any left out."""
        raise NotImplementedError

    def slope(self, position: np.ndarray, proposal: Proposal) -> np.ndarray:
        """The gradient of the whole log density by the position."""
        zeros = {name: np.zeros(x.shape) for name, x in self.target.parameters.items()}
        return self._block.gradient(proposal, zeros | self.gradient(proposal))

    def force(self, position: np.ndarray, proposal: Proposal) -> np.ndarray:
        force = self.slope(position, proposal)
        if self.tune and np.isfinite(force).all():
            self._visited.append((position, force))
        return force

    def metric(self) -> Metric:
        return LowRank(*(self.memory[name] for name in LowRank._fields))

    def schedule(self) -> tuple[float, int]:
        # The curvature varies from place to place, and a chain sticks where all steps are too long.
        size = math.exp(self.memory["log_step"]) * self.rng.uniform(0.7, 1.15)
        duration = self.duration * self.rng.uniform(0.8, 1.2)
        steps = min(math.ceil(duration / size), self._most_steps)
        return min(size, duration / steps) * (0.3 if self.rng.random() < 0.03 else 1.0), steps

    def adapt(self, transition: Transition) -> None:
        change = acceptance_probability(transition.log_ratio_inside) - ACCEPTANCE
        since = self.tuning_steps - max(k for k in (0, *REFITS) if k <= self.tuning_steps)
        change *= 1.5 * tuning.rate(min(self.tuning_steps, 3 * since + 10))
        self.memory["log_step"] = np.clip(self.memory["log_step"] + change, -9.0, 0.2)
        visited, self._visited = self._visited, []
        if len(visited) > 1 and abs(transition.log_ratio_inside) < 50 + len(visited[0][0]):
            chosen = np.unique(np.linspace(0, len(visited) - 1, _PAIRS_A_SWEEP + 1).astype(int))
            pairs = [*np.diff(np.array([visited[k] for k in chosen]), axis=0), *self._probes()]
            earlier = self.memory.get("pairs", np.empty(0))
            self.memory["pairs"] = np.array([*earlier, *pairs][-_MOST_PAIRS:], np.float32)

    def _probes(self) -> Iterator[np.ndarray]:
        """Differences of positions and of forces along the next few of the single values."""
        if not 0 < 4 * len(self._single) < self._block.size:
            return
        position = self.position()
        here = self.slope(position, self.here())
        for turn in range(_PROBES_A_SWEEP):
            k = self._single[(self.tuning_steps * _PROBES_A_SWEEP + turn) % len(self._single)]
            move = np.zeros(len(position))
            move[k] = self.memory["scale"][k] * self.rng.choice([-2, 2])
            proposal = self.propose(position + move)
            with np.errstate(all="ignore"):
                pull = self.slope(position + move, proposal) - here
            if self.is_allowed(proposal) and np.isfinite(pull).all():
                yield np.array([move, pull])

    def advance(self) -> dict[str, float]:
        if self.tune and self.tuning_steps in REFITS and len(self.memory.get("pairs", ())) > 2:
            moves, pulls = self.memory["pairs"].astype(float).transpose(1, 0, 2)
            metric = fit_low_rank(moves, pulls, len(self.memory["stretch"]))
            self.memory |= metric._asdict()
        return super().advance()

    def stop_tuning(self) -> None:
        super().stop_tuning()
        self.memory.pop("pairs", None)
