"""A compiled sampler that carries any chain forward from its state."""

import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.runner.natural import NaturalValues
from dbnad_pymc.sampling.runner.state import Arrays, ChainState, copied, prefixed
from dbnad_pymc.sampling.target import Point, Target


@dataclass(frozen=True)
class Task:
    """Make `tune` tuning sweeps, then `draws` draws, but stop once `seconds` have passed."""

    state: ChainState
    tune: int
    draws: int
    thin: int
    seconds: float


@dataclass(frozen=True)
class Segment:
    """A task's result. `draws` maps "group/name" to an array by draw, and may be empty."""

    state: ChainState
    draws: Arrays
    cpu_seconds: float


class Sampler:
    """A target with its steps. It keeps nothing of a chain between two tasks."""

    def __init__(self, target: Target, steps: Sequence[Step], natural: NaturalValues) -> None:
        self.target = target
        self.steps = list(steps)
        self._untuned = tuple(copied(step.memory) for step in self.steps)
        self._natural = natural
        self._warm_in: int | None = None

    @property
    def layout(self) -> list[list[str]]:
        """The acceptance rates of each step, which identify it in a stored state."""
        return [list(step.stat_names) for step in self.steps]

    def begin(self, point: Point, rng: np.random.Generator) -> ChainState:
        """The state of a new chain."""
        return ChainState(copied(point), self._untuned, rng.bit_generator.state)

    def adopt(self, state: ChainState, layout: Sequence[Sequence[str]]) -> ChainState:
        """A stored state for these steps. What it lacks of their memories begins untuned."""
        known, memories = dict(zip(map(tuple, layout), state.memories, strict=True)), []
        for step, untuned in zip(self.steps, self._untuned, strict=True):
            memory = known.get(step.stat_names, {})
            memories.append(untuned | memory if _fits(memory, untuned) else untuned)
        return replace(state, memories=tuple(memories))

    def has_density(self, state: ChainState, logp: float) -> bool:
        """Say whether the model gives a stored state the log density that it had."""
        self.target.load(state.point)
        return bool(np.isclose(self.target.logp, logp, rtol=1e-7, atol=1e-4))

    def warm_up(self, state: ChainState) -> None:
        """Make and drop a sweep, so that what compiles on first use does so before forking."""
        if self._warm_in != os.getpid():
            self.run(Task(state, tune=1, draws=1, thin=1, seconds=np.inf))
            self._warm_in = os.getpid()

    def run(self, task: Task) -> Segment:
        """Carry out at least one sweep or draw of a task."""
        deadline, cpu = time.monotonic() + task.seconds, time.process_time()
        rng = self._restore(task.state)
        tuned, rows = task.state.tuned, []
        for done in range(task.tune + task.draws):
            if done < task.tune:
                self._sweep()
                tuned += 1
            else:
                rows.append(self._draw(task.thin))
            if time.monotonic() >= deadline:
                break
        state = ChainState(
            point=copied(self.target.point),
            memories=tuple(copied(step.memory) for step in self.steps),
            rng=rng.bit_generator.state,
            tuned=tuned,
            tuning=task.state.tuning and not rows,
        )
        draws = {name: np.stack([row[name] for row in rows]) for name in rows[0]} if rows else {}
        return Segment(state, draws, time.process_time() - cpu)

    def _restore(self, state: ChainState) -> np.random.Generator:
        rng = state.generator()
        self.target.load(state.point)
        for step, memory in zip(self.steps, state.memories, strict=True):
            step.rng, step.memory = rng, copied(memory)
            step.tune, step.tuning_steps = state.tuning, state.tuned
        return rng

    def _sweep(self) -> dict[str, float]:
        self.target.likelihood.refresh()  # so that a resumed run rounds as an unbroken one
        return {name: value for step in self.steps for name, value in step.advance().items()}

    def _draw(self, thin: int) -> Arrays:
        for step in self.steps:
            if step.tune:
                step.stop_tuning()
        diagnostics = {name: kind for step in self.steps for name, kind in step.diagnostics.items()}
        stats = _summary([self._sweep() for _ in range(thin)], diagnostics)
        return {
            **prefixed("posterior", copied(self._recorded())),
            **prefixed("sample_stats", copied({"lp": self.target.logp, **stats})),
            "log_likelihood/returns": np.array(self.target.latent.forecast_logp),
        }

    def _recorded(self) -> Arrays:
        """The present point as a trace holds it. The chain goes on with all its digits."""
        spec, values = self.target.spec, self._natural()
        for name, parameter in spec.parameters.items():
            if parameter.recorded and name in values:
                values[name] = parameter.recorded(spec, values[name])
        return values


def _fits(memory: Arrays, untuned: Arrays) -> bool:
    return all(memory[name].shape == x.shape for name, x in untuned.items() if name in memory)


def _summary(
    sweeps: Sequence[Mapping[str, float]], diagnostics: Mapping[str, type]
) -> dict[str, float]:
    """The statistics of a draw, from those of the sweeps since the draw before.

    An acceptance rate is the mean over the sweeps that tried its move, since the others report NaN.
    A flag is set if any sweep set it, and any other diagnostic is that of the last sweep.
    """
    stats: dict[str, float] = {}
    for name in sweeps[0]:
        values = [sweep[name] for sweep in sweeps]
        if name in diagnostics:
            stats[name] = any(values) if diagnostics[name] is np.bool_ else values[-1]
        else:
            tried = [value for value in values if not np.isnan(value)]
            stats[name] = sum(tried) / len(tried) if tried else np.nan
    return stats
