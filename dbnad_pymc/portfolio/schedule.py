"""Which windows of a backtest can run now, and from which earlier fit each one starts.

The windows form stretches of ``cold_every``. The first fit of a stretch starts cold, and each
other one starts from the fit before it. Stretches run side by side. They follow from the settings
alone, so the results do not depend on the number of workers.
"""

from dataclasses import replace
from typing import Any

import xarray as xr

from dbnad_pymc.parallel import run_tasks
from dbnad_pymc.portfolio.folder import Folder
from dbnad_pymc.portfolio.handover import follows, handover
from dbnad_pymc.portfolio.window import Window, run_window


def run_windows(
    windows: list[Window], manifest: dict, store: Folder | None, **pool: Any
) -> tuple[dict[int, xr.Dataset], dict[int, str]]:
    """Run the windows that are not stored yet. Gives all results, and why others failed."""
    finished: dict[int, xr.Dataset] = store.read_windows(manifest)[0] if store else {}
    failures = {}

    def next_due(first: int) -> dict[int, Window]:
        """The first window from ``first`` to the end of its stretch that has to run.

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
    pool |= {"follow_up": follow_up, "total": len(windows) - len(finished)}
    for number, value, error in run_tasks(run_window, ready, description="Windows", **pool):
        if error is None:
            finished[number] = value
            if store:
                store.write_window(number, value, manifest)
        elif number not in finished:
            failures[number] = error
            if store:
                store.write_failure(number, error)
    return finished, failures
