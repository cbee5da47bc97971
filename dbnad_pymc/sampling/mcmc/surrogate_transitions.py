"""Surrogate transitions: runs of cheap moves, each run then corrected with the exact density."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dbnad_pymc.sampling.mcmc.ram import acceptance_probability
from dbnad_pymc.sampling.mcmc.step import Step

if TYPE_CHECKING:
    from dbnad_pymc.sampling.target import Target


class Run(NamedTuple):
    """What a run of moves under the surrogate proposes.

    Attributes
    ----------
    outcomes
        Whether each move was accepted under the surrogate.
    values
        The values that the run changes. There are none if it ended where it began.
    log_ratio
        Its log Hastings ratio, which holds the surrogate's log density at the start less that at
        the end.
    """

    outcomes: np.ndarray
    values: Mapping[str, np.ndarray] | None = None
    log_ratio: float = 0.0


class SurrogateTransitions(Step):
    """A subclass gives the runs, their number and length, and the adaptation of these.

    ``accept_<name>`` is the acceptance rate of the correction, and ``accept_<move>`` that of each
    of ``moves`` under the surrogate.

    Notes
    -----
    Moves drawn independently from a fixed mixture of reversible ones are reversible as a whole.
    Their end is accepted with the exact ratio over the surrogate's (Liu, 2001, §9.4).
    """

    def __init__(
        self, target: Target, name: str, value_names: Iterable[str], moves: Sequence[str]
    ) -> None:
        super().__init__(target, value_names, [f"accept_{each}" for each in (name, *moves)])

    def schedule(self) -> tuple[int, float, np.ndarray]:
        """The number of runs in a sweep, their mean length, and the weight of each move."""
        raise NotImplementedError

    def run(self, kinds: np.ndarray) -> Run:
        """Try the moves with these positions in ``moves``, from the target's current point."""
        raise NotImplementedError

    def adapt_to_run(self, acceptance: float | None) -> None:
        """Learn, while tuning, from a run's chance of acceptance. It is None if nothing moved."""

    def adapt_to_sweep(self, tried: np.ndarray, accepted: np.ndarray) -> None:
        """Learn, while tuning, from a sweep's counts, which are in the order of the statistics."""

    def move(self) -> dict[str, float]:
        runs, length, weights = self.schedule()
        tried, accepted = np.zeros((2, len(self.stat_names)))
        odds = weights / weights.sum()
        for _ in range(runs):
            kinds = self.rng.choice(len(odds), 1 + self.rng.poisson(length), p=odds)
            run, chance = self.run(kinds), None
            tried[1:] += np.bincount(kinds, minlength=len(odds))
            accepted[1:] += np.bincount(kinds, run.outcomes, len(odds))
            if run.values:
                chance, kept = self._correct(run)
                tried[0] += 1
                accepted[0] += kept
            if self.tune:
                self.adapt_to_run(chance)
        if self.tune:
            self.adapt_to_sweep(tried, accepted)
        with np.errstate(invalid="ignore"):
            return dict(zip(self.stat_names, (accepted / tried).tolist(), strict=True))

    def _correct(self, run: Run) -> tuple[float, bool]:
        """Accept or reject a run, and give its chance and the outcome."""
        log_ratio = run.log_ratio
        if log_ratio > -math.inf:
            proposal = self.target.propose(run.values or {})
            log_ratio += proposal.log_ratio
        if kept := self.accepts(log_ratio):
            self.target.accept(proposal)
        return acceptance_probability(log_ratio), kept
