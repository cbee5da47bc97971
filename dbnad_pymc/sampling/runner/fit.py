"""Fitting and extending: from arguments to a run, and from the run to a trace."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import xarray as xr

from dbnad_pymc import compat
from dbnad_pymc.arguments import Seed, check_count
from dbnad_pymc.errors import InputError
from dbnad_pymc.garbage import collector_paused
from dbnad_pymc.model.spec import read_draws, upgraded_trace
from dbnad_pymc.sampling.runner.checkpoint import Checkpoint, digest
from dbnad_pymc.sampling.runner.extending import SAME_TERMS, check_same_density, check_same_model
from dbnad_pymc.sampling.runner.plan import START_SHARE, Chain, Plan, Run
from dbnad_pymc.sampling.runner.run import run_chains
from dbnad_pymc.sampling.runner.sampler import Sampler
from dbnad_pymc.sampling.runner.samplers import Samplers, chain_generators
from dbnad_pymc.sampling.runner.trace import (
    STATE,
    Attrs,
    appended,
    run_groups,
    stored_states,
)
from dbnad_pymc.sampling.runner.warm import carried_over
from dbnad_pymc.storage.migrations import Json
from dbnad_pymc.validation import listing


@dataclass
class Job:
    """One call of fit or extend.

    After an exception, `partial` is a trace of the draws so far, if every chain has some.
    `review` says whether a trace meets the goal that the plan names, and how it stands.
    """

    samplers: Samplers
    sampler: str
    plan: Plan
    cores: int | None
    checkpoint: str | os.PathLike[str] | None
    progressbar: bool
    scheduler: str | None
    review: Callable[[compat.Trace, str], tuple[bool, str]]
    partial: compat.Trace | None = None
    _earlier: compat.Trace | None = None
    _times: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._recipe = self.samplers.spec.family.sampler(self.sampler)
        if self.cores is not None:
            check_count("cores", self.cores, 1)
        if not isinstance(self.scheduler, str | None):
            raise InputError(
                "scheduler must be the address of a Dask scheduler, such as "
                f"client.scheduler.address, not {self.scheduler!r}."
            )
        if not isinstance(self.checkpoint, str | os.PathLike | None):
            raise InputError(f"checkpoint must be the path of a file, not {self.checkpoint!r}.")

    def fit(self, chains: int, random_seed: Seed, start: compat.Trace | None) -> compat.Trace:
        """Run new chains, from the sampler's own starting points or from the trace `start`."""
        rngs = chain_generators(random_seed, chains)
        self._check_chains(chains)
        spec, recipe = self.samplers.spec, self._recipe
        carried = None if start is None else carried_over(start, spec, chains, recipe)
        seeds = [str(rng.bit_generator.state) for rng in rngs if random_seed is not None]
        identity = {
            "chains": int(chains),
            "random_seed": digest(seeds),
            "start": digest(value for values in carried or () for value in values.values()),
        }

        def begin(sampler: Sampler) -> list[Chain]:
            allowed = START_SHARE * self.plan.budget
            points, spent = self.samplers.starts(self.sampler, rngs, carried, allowed)
            if self.plan.time_budget is not None:
                self.plan = replace(self.plan, time_budget=self.plan.budget - min(spent, allowed))
            return [Chain(sampler.begin(*pair)) for pair in zip(points, rngs, strict=True)]

        return self._carry_out(identity, begin)

    def extend(self, trace: compat.Trace) -> compat.Trace:
        """Continue the chains of `trace` from their last states."""
        check_same_model(trace, self.samplers)
        self._check_chains(compat.group(trace, "posterior").sizes["chain"])
        self._earlier = trace = upgraded_trace(trace)
        if self.plan.until and self.review(trace, self.plan.until)[0]:
            return trace.copy()
        if STATE not in compat.group_names(trace):
            return self._extend_untuned(trace)
        states, layout = stored_states(trace)

        def begin(sampler: Sampler) -> list[Chain]:
            if set(states[0].point) != set(sampler.target.point):
                raise InputError(
                    "The trace was sampled with other variables than this model has. "
                    "Use fit(start=trace) to begin new chains at its last draws."
                )
            check_same_density(trace, sampler, states)
            return [Chain(sampler.adopt(state, layout)) for state in states]

        identity = {"extended trace": digest(state.pack() for state in states)}
        return self._carry_out(identity, begin)

    def _extend_untuned(self, trace: compat.Trace) -> compat.Trace:
        """Continue chains that kept no state, as in ``pm.sample``. The steps tune again first."""
        last = read_draws(trace).isel(draw=-1).transpose("chain", ...)
        names = [variable.name for variable in self.samplers.model.free_RVs]
        if lacking := [name for name in names if name not in last]:
            raise InputError(f"The trace has no draws of {listing(lacking)}. {SAME_TERMS}")
        self.plan = replace(self.plan, tune=self._recipe.tune)
        ends = digest(last[name].to_numpy() for name in names)

        def begin(sampler: Sampler) -> list[Chain]:
            states = []
            for k, rng in enumerate(chain_generators(int(ends[:15], 16), last.sizes["chain"])):
                values = {name: last[name].to_numpy()[k] for name in names}
                states.append(sampler.begin(sampler.target.to_point(values), rng))
            check_same_density(trace, sampler, states)
            return [Chain(state) for state in states]

        return self._carry_out({"extended trace": ends}, begin)

    def _carry_out(self, identity: Json, begin: Callable[[Sampler], list[Chain]]) -> compat.Trace:
        if self.checkpoint is None:
            return self._sample(None, begin)
        shared = {"sampler": self.sampler, "tune": int(self.plan.tune), "thin": int(self.plan.thin)}
        checkpoint = Checkpoint(self.checkpoint, self.samplers.model, shared | identity)
        with checkpoint.locked():
            return self._sample(checkpoint, begin)

    def _sample(
        self, checkpoint: Checkpoint | None, begin: Callable[[Sampler], list[Chain]]
    ) -> compat.Trace:
        run = None if checkpoint is None else self._resumed(checkpoint)
        with self._timed("compile_time", "compile_cpu_time"), collector_paused():
            sampler = self.samplers.compiled(self.sampler)
        if checkpoint is not None:
            layout = checkpoint.replace_steps(sampler.layout)
            if run is not None:
                for chain in [chain for chain in run.chains if chain.pieces]:
                    logp = chain.pieces[-1]["sample_stats/lp"][-1]
                    if not sampler.has_density(chain.state, logp):
                        raise checkpoint.refusal("is from a run that differs in: the added terms")
                run.chains = [replace(c, state=sampler.adopt(c.state, layout)) for c in run.chains]
        with self._timed("start_time"):
            run = run or Run(begin(sampler))
        with self._timed("compile_time", "compile_cpu_time"), collector_paused():
            sampler.warm_up(run.chains[0].state)

        def groups() -> dict[str, xr.Dataset]:
            attrs: Attrs = {"sampler": self.sampler, "thin": int(self.plan.thin), **self._times}
            found = run_groups(sampler, run, attrs)
            return found if self._earlier is None else appended(self._earlier, found)

        def trace() -> compat.Trace:
            found = groups()
            return compat.make_trace(found | self.samplers.log_prior(found["posterior"]))

        def review() -> tuple[bool, str]:
            done, figures = self.review(compat.make_trace(groups()), str(self.plan.until))
            draws = self.plan.earlier + run.n_draws
            return done, f"{draws:,} draws a chain after {run.seconds:.0f} s: {figures}."

        try:
            where = self.scheduler or self.cores
            run_chains(sampler, run, self.plan, where, checkpoint, self.progressbar, review)
        except BaseException:
            self.partial = trace() if run.n_draws else None
            raise
        return trace()

    def _resumed(self, checkpoint: Checkpoint) -> Run | None:
        """The run in the checkpoint, if it has one. A plan with ``until`` grows to hold it."""
        run, plan = checkpoint.read(), self.plan
        held = 0 if run is None else max(chain.n_draws for chain in run.chains)
        while self.plan.until and self.plan.draws < held:
            self.plan = self.plan.longer()
        if held > self.plan.draws:
            raise checkpoint.refusal(f"holds {held} draws, more than the {plan.draws} asked for")
        return run

    def _check_chains(self, chains: int) -> None:
        if self.plan.until and chains < 2:
            raise InputError("until= needs at least 2 chains, since one cannot show convergence.")

    @contextmanager
    def _timed(self, wall: str, cpu: str | None = None) -> Iterator[None]:
        began, used = time.monotonic(), _cpu_seconds()
        yield
        self._times[wall] = self._times.get(wall, 0.0) + time.monotonic() - began
        if cpu is not None:
            self._times[cpu] = self._times.get(cpu, 0.0) + _cpu_seconds() - used


def _cpu_seconds() -> float:
    """The CPU seconds of this process and of its finished children, such as the C compiler."""
    return sum(os.times()[:4])
