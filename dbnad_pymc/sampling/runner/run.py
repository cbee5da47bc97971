"""The run loop: hands out short tasks, gathers their draws and keeps the checkpoint fresh."""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait

from dbnad_pymc.sampling.runner.checkpoint import Checkpoint
from dbnad_pymc.sampling.runner.cluster import cluster_workers
from dbnad_pymc.sampling.runner.plan import Plan, Run
from dbnad_pymc.sampling.runner.progress import progress_bars
from dbnad_pymc.sampling.runner.sampler import Sampler, Segment
from dbnad_pymc.sampling.runner.workers import Submit, worker_count, workers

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
    whether the run may end, and how it stands.
    """
    states = [chain.state for chain in run.chains]
    if isinstance(where, str):
        count, pool = len(states), cluster_workers(sampler, where, states)
    else:
        count = worker_count(where, len(states))
        pool = workers(sampler, count, states)
    with pool as submit, progress_bars(run, progressbar) as show:

        def report() -> None:
            show(plan, None)
            if checkpoint is not None:
                checkpoint.write_if_due(run)

        try:
            while True:
                _take_turns(run, plan, submit, count, report)
                if not plan.until or plan.is_spent(run.seconds):
                    return
                began = time.monotonic()
                done, figures = review()
                run.seconds += time.monotonic() - began
                show(plan, figures)
                if done:
                    return
                plan = plan.longer()
        finally:
            if checkpoint is not None:
                checkpoint.write(run)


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
