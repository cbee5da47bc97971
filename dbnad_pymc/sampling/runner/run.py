"""The run loop: hands out short tasks, gathers their draws and keeps the checkpoint fresh."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import replace

from threadpoolctl import threadpool_limits

from dbnad_pymc.errors import DataWarning
from dbnad_pymc.model.memory import affordable_draws, affordable_workers
from dbnad_pymc.parallel.pool import Pool, ThisProcess, open_pool, worker_count
from dbnad_pymc.sampling.runner.checkpoint import Checkpoint
from dbnad_pymc.sampling.runner.plan import FEWEST_DRAWS, Plan, Run
from dbnad_pymc.sampling.runner.progress import progress_bars
from dbnad_pymc.sampling.runner.sampler import Sampler, Segment, Task

Submit = Callable[[Task], "Future[Segment]"]

TASK_SECONDS = 1.0
TURNS_IN_BUDGET = 50  # Each chain gets about as many turns, however small the budget.


def run_chains(
    sampler: Sampler,
    run: Run,
    plan: Plan,
    where: int | str | None,
    checkpoint: Checkpoint | None,
    progressbar: bool,
    review: Callable[[], tuple[bool, str]],
) -> None:
    """Carry `run` to the end of `plan`, in place. It is whole whenever an exception leaves.

    `where` is a number of cores or a Dask scheduler's address. Under ``plan.until``, `review` says
    whether the run may end, and how it stands. The run uses fewer workers, or ends early, rather
    than outgrow the memory.
    """
    spec, chains = sampler.target.spec, len(run.chains)
    if isinstance(where, str):
        scheduler, count = where, chains
    else:
        scheduler = None
        count = affordable_workers(spec, worker_count(where, chains), chains * plan.likely_draws)
    room = affordable_draws(spec, 1 if scheduler else count) // chains - plan.earlier
    plan = replace(plan, room=max(room, FEWEST_DRAWS, *(chain.n_draws for chain in run.chains)))
    # With one BLAS thread everywhere, rounding does not depend on where the chains run.
    with (
        threadpool_limits(1),
        open_pool(sampler.run, count, scheduler) as pool,
        progress_bars(run, progressbar) as show,
    ):

        def report() -> None:
            show(plan, None)
            if checkpoint is not None:
                checkpoint.write_if_due(run)

        try:
            patient = scheduler is not None or plan.time_budget is not None
            submit = _warmed_up(pool, sampler, run, count, patient)
            while True:
                _take_turns(run, plan, submit, count, report)
                if run.n_draws == plan.room < plan.draws:
                    _warn_of_memory(plan.earlier + plan.room)
                    return
                if not plan.until or plan.is_spent(run.seconds):
                    return
                began = time.monotonic()
                done, figures = review()
                run.seconds += time.monotonic() - began
                show(plan, figures)
                if done:
                    return
                plan = plan.longer()
        except BrokenExecutor as error:
            raise RuntimeError("A chain's worker died, perhaps for lack of memory.") from error
        finally:
            if checkpoint is not None:
                checkpoint.write(run)


def _warmed_up(pool: Pool, sampler: Sampler, run: Run, count: int, patient: bool) -> Submit:
    """Have cold workers import and compile, on sweeps that are dropped.

    A `patient` run waits for them before its clock starts. Any other begins in this process, so
    that a short fit does not pay for their start.
    """
    if not pool.starts_cold:
        return pool.submit
    trials = [pool.submit(Task(each.state, 1, 1, 1, float("inf"))) for each in run.chains[:count]]
    if patient:
        wait(trials)

    def submit(task: Task) -> Future[Segment]:
        ready = all(trial.done() and trial.result() for trial in trials)
        return pool.submit(task) if ready else ThisProcess(sampler.run).submit(task)

    return submit


def _warn_of_memory(draws: int) -> None:
    warnings.warn(
        f"The run stopped at {draws:,} draws a chain, since more would not fit into the memory "
        "here. With a larger thin, it runs longer in the same memory.",
        DataWarning,
        stacklevel=1,
    )


def _take_turns(
    run: Run, plan: Plan, submit: Submit, count: int, report: Callable[[], None]
) -> None:
    """Keep `count` workers busy with the chains that are furthest behind."""
    chains = run.chains
    seconds = min(TASK_SECONDS, plan.budget * count / (len(chains) * TURNS_IN_BUDGET))
    began = time.monotonic() - run.seconds
    running: dict[Future[Segment], int] = {}
    while True:
        idle = [number for number in range(len(chains)) if number not in running.values()]
        idle.sort(key=lambda number: (chains[number].n_draws, chains[number].state.tuned))
        for number in idle:
            task = plan.next_task(chains[number], run.seconds, seconds)
            if task is not None and len(running) < count:
                running[submit(task)] = number
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            number = running.pop(future)
            chains[number] = chains[number].after(future.result())
        run.seconds = time.monotonic() - began
        report()
