"""How long a run is, and what it has gathered so far."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, field, replace
from numbers import Real

from dbnad_pymc.arguments import check_count
from dbnad_pymc.errors import InputError
from dbnad_pymc.sampling.runner.sampler import Segment, Task
from dbnad_pymc.sampling.runner.state import Arrays, ChainState, joined

DRAWS = 1000
CHAINS = 4
#: A run that goes on until it has converged is first judged at this length, and then grows.
FIRST_REVIEW, GROWTH, MOST_DRAWS = 100, 1.4, 10_000
#: The most of a time budget that the search for starting points may take.
START_SHARE = 0.25
FEWEST_DRAWS = 4  # Kept even when the time budget is spent: ArviZ needs as many.


@dataclass(frozen=True)
class Chain:
    """A chain's state and the draws that led to it. It is immutable, so Ctrl-C tears none."""

    state: ChainState
    pieces: tuple[Arrays, ...] = ()
    n_draws: int = 0
    cpu_seconds: float = 0.0

    def after(self, segment: Segment) -> Chain:
        count = len(next(iter(segment.draws.values()), ()))
        pieces = (*self.pieces, segment.draws) if count else self.pieces
        cpu_seconds = self.cpu_seconds + segment.cpu_seconds
        return Chain(segment.state, pieces, self.n_draws + count, cpu_seconds)

    def draws(self) -> Arrays:
        return joined(self.pieces)


@dataclass
class Run:
    """The chains of a run, and the wall-clock seconds that sampling them has taken."""

    chains: list[Chain] = field(default_factory=list)
    seconds: float = 0.0

    @property
    def n_draws(self) -> int:
        """The length of the shortest chain."""
        return min((chain.n_draws for chain in self.chains), default=0)


@dataclass(frozen=True)
class Plan:
    """Each chain makes `tune` sweeps, then `draws` times `thin`, unless the time runs out.

    With `until`, the draws are only those before the next review, and `earlier` counts those of
    the trace that is being extended. The memory holds no more than `room` new draws a chain.
    """

    draws: int
    tune: int
    thin: int = 1
    time_budget: float | None = None
    until: str | None = None
    earlier: int = 0
    room: int = sys.maxsize

    def __post_init__(self) -> None:
        check_count("draws", self.draws, 1)
        check_count("tune", self.tune, 0)
        check_count("thin", self.thin, 1)
        if self.until not in (None, "converged", "strict"):
            raise InputError(f'until must be "converged", "strict" or None, not {self.until!r}.')
        budget = self.time_budget
        if budget is not None and not (isinstance(budget, Real) and budget > 0):
            raise InputError(f"time_budget must be a positive number of seconds, not {budget!r}.")

    @property
    def sweeps(self) -> int:
        return self.tune + self.draws * self.thin

    @property
    def budget(self) -> float:
        return math.inf if self.time_budget is None else float(self.time_budget)

    @property
    def likely_draws(self) -> int:
        """The draws a chain for which memory is set aside before the workers get theirs."""
        if self.until or self.time_budget is not None:
            return self.earlier + DRAWS
        return self.earlier + self.draws

    @property
    def certain_draws(self) -> int:
        """The draws a chain that must fit. A run of open length ends when the memory is full."""
        if self.until or self.time_budget is not None:
            return self.earlier
        return self.earlier + self.draws

    def longer(self) -> Plan:
        return replace(self, draws=math.ceil(GROWTH * (self.earlier + self.draws)) - self.earlier)

    def is_spent(self, elapsed: float) -> bool:
        """Say whether a run that has not converged must end all the same."""
        return elapsed >= self.budget or (self.time_budget is None and self.draws >= MOST_DRAWS)

    def next_task(self, chain: Chain, elapsed: float, seconds: float) -> Task | None:
        """Give the work that is left for a chain after `elapsed` seconds of the run, or None.

        Tuning may take the same share of the budget as it has of the planned sweeps.
        """
        state = chain.state
        may_tune = state.tuning and state.tuned < self.tune
        share = min(self.tune / self.sweeps, 0.5 if self.until else 1.0)
        if may_tune and elapsed < self.budget * share:
            return Task(state, self.tune - state.tuned, 0, self.thin, seconds)
        wanted = self.draws if elapsed < self.budget else min(self.draws, FEWEST_DRAWS)
        wanted = min(wanted, self.room)
        if chain.n_draws < wanted:
            return Task(state, 0, wanted - chain.n_draws, self.thin, seconds)
        return None
