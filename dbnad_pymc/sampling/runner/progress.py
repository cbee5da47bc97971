"""Progress bars for a run, one a chain."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

from dbnad_pymc.progress import can_draw_bars, progress_console
from dbnad_pymc.sampling.runner.plan import Chain, Plan, Run

LOG_SECONDS = 30.0


@contextmanager
def progress_bars(run: Run, enabled: bool) -> Iterator[Callable[[Plan, str | None], None]]:
    """Give a function that shows the run, and any news. A log file gets a line now and then."""
    if not enabled:
        yield lambda plan, news: None
        return
    console = progress_console()
    # No refreshing thread: the workers are forked while the bars are up.
    progress = Progress(
        "Chain {task.id}",
        BarColumn(),
        TaskProgressColumn(),
        "{task.description}",
        TimeRemainingColumn(elapsed_when_finished=True),
        console=console,
        auto_refresh=False,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bars = [progress.add_task("", total=1.0) for _ in run.chains]
    logged = time.monotonic()

    def show(plan: Plan, news: str | None) -> None:
        nonlocal logged
        if news:
            logged = time.monotonic()
            console.print(news, markup=False, highlight=False)
        shares = [_share(chain, plan, run.seconds) for chain in run.chains]
        for bar, chain, share in zip(bars, run.chains, shares, strict=True):
            progress.update(bar, completed=share, description=_stage(chain))
        progress.refresh()
        if not can_draw_bars(console) and time.monotonic() - logged >= LOG_SECONDS:
            logged = time.monotonic()
            console.print(f"Sampling: {min(shares):.0%} after {run.seconds:.0f} s")

    with progress:
        yield show


def _share(chain: Chain, plan: Plan, seconds: float) -> float:
    tuned = min(chain.state.tuned, plan.tune) if chain.state.tuning else plan.tune
    sweeps = tuned + chain.n_draws * plan.thin
    return min(1.0, max(sweeps / plan.sweeps, seconds / plan.budget))


def _stage(chain: Chain) -> str:
    return f"{chain.n_draws} draws" if chain.n_draws else f"tuning, {chain.state.tuned} sweeps"
