"""Which windows of a backtest can run now, and from which earlier fit each one starts.

The windows form stretches of ``cold_every``. The first fit of a stretch starts cold, and each
other one starts from the fit before it. Stretches run side by side. They follow from the settings
alone, so the results do not depend on the number of workers.
"""

from dataclasses import replace

import xarray as xr

from dbnad_pymc.model.memory import affordable_fits, shared_among
from dbnad_pymc.parallel.pool import worker_count
from dbnad_pymc.parallel.tasks import run_tasks
from dbnad_pymc.portfolio.folder import Folder, Manifest
from dbnad_pymc.portfolio.handover import follows, handover
from dbnad_pymc.portfolio.window import Window, run_window


def run_windows(
    windows: list[Window],
    stored: dict[int, xr.Dataset],
    manifest: Manifest,
    store: Folder | None,
    size: int,
    cores: int | None,
    scheduler: str | None,
    progressbar: bool,
) -> tuple[dict[int, xr.Dataset], dict[int, str]]:
    """Run the windows that are not ``stored`` yet. Give all results, and why others failed.

    ``size`` is the memory that one window takes, in bytes.
    """
    finished, failures = dict(stored), {}

    def next_due(first: int) -> dict[int, Window]:
        """Find the first window from ``first`` to the end of its stretch that has to run.

        A window after one that failed starts cold, and runs again once that one has a fit.
        """
        for window in windows[first:]:
            number = window.number
            earlier = finished.get(number - 1) if window.is_warm else None
            if earlier is None and number not in finished:
                return {number: window}
            if earlier is not None and not follows(finished.get(number, xr.Dataset()), earlier):
                return {number: replace(window, start=handover(earlier))}
            if not window.hands_over:
                break
        return {}

    def follow_up(number: int) -> dict[int, Window]:
        return next_due(number + 1) if windows[number].hands_over else {}

    ready: dict[int, Window] = {}
    for window in windows:
        if not window.is_warm:
            ready |= next_due(window.number)
    at_once = 1 if scheduler else affordable_fits(size, worker_count(cores, len(ready)))

    def run(window: Window) -> xr.Dataset:
        with shared_among(at_once):
            return run_window(window)

    outcomes = run_tasks(
        run,
        ready,
        cores=at_once,
        scheduler=scheduler,
        progressbar=progressbar,
        description="Windows",
        follow_up=follow_up,
        total=len(windows) - len(finished),
    )
    for number, value, error in outcomes:
        if value is not None:
            finished[number] = value
            if store:
                store.write_window(number, value, manifest)
        elif error is not None and number not in finished:
            failures[number] = error
            if store:
                store.write_failure(number, error)
    return finished, failures
