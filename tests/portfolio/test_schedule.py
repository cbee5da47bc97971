"""Warm starts, with a stand-in for the fit whose result spells out all that it started from."""

import numpy as np
import pytest
import xarray as xr

from dbnad_pymc.compat import group
from dbnad_pymc.model import memory
from dbnad_pymc.portfolio import schedule
from dbnad_pymc.portfolio.folder import Folder
from dbnad_pymc.portfolio.handover import SHORT_TRACE, handover, starting_trace, with_handover
from dbnad_pymc.portfolio.window import Window
from tests.analysis.synthetic import synthetic_trace

SETTINGS = {"cold_every": 3}
MANIFEST = {"settings": SETTINGS, "windows": [{}] * 5}
UNINTERRUPTED = {0: "0", 1: "01", 2: "012", 3: "3", 4: "34"}


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(failing=()):
        def fit(window):
            if window.number in failing:
                raise MemoryError
            ran.append(window.number)
            began = "" if window.start is None else window.start.attrs["ended_at"]
            attrs = {"began_at": began, "ended_at": f"{began}{window.number}"}
            return xr.Dataset({SHORT_TRACE: ("byte", [0])}, attrs=attrs | {"window": window.number})

        ran = []
        monkeypatch.setattr(schedule, "run_window", fit)
        windows = [Window(number, 0, None, None, None, {}, {}, SETTINGS) for number in range(5)]
        store = Folder(tmp_path)
        stored = store.read_windows(MANIFEST)[0]
        finished, _ = schedule.run_windows(
            windows, stored, MANIFEST, store, 10**9, cores=1, scheduler=None, progressbar=False
        )
        return {number: each.attrs["ended_at"] for number, each in finished.items()}, sorted(ran)

    return run


def test_each_stretch_starts_cold_and_goes_on_from_the_fit_before(run):
    assert run() == (UNINTERRUPTED, [0, 1, 2, 3, 4])
    assert run() == (UNINTERRUPTED, [])


def test_a_lost_window_restarts_from_the_stored_fit_before_it(run, tmp_path):
    run()
    (tmp_path / "window-001.nc").unlink()
    assert run() == (UNINTERRUPTED, [1])


def test_a_failure_costs_no_other_window_and_leaves_no_mark_once_it_is_cured(run):
    assert run(failing=[0])[0] == {1: "1", 2: "12", 3: "3", 4: "34"}
    assert run() == (UNINTERRUPTED, [0, 1, 2])


def test_the_last_draws_are_handed_over_exactly():
    trace = synthetic_trace(draws=120)
    handed = group(starting_trace(handover(with_handover(xr.Dataset(), trace))), "posterior")
    assert handed.sizes["draw"] < 120
    for name, values in group(trace, "posterior").items():
        np.testing.assert_array_equal(handed[name][:, -1], values[:, -1])


def test_only_as_many_windows_run_at_once_as_fit_and_each_gets_its_share(monkeypatch):
    monkeypatch.setattr(memory, "machine_bytes", lambda: 7 * 10**9)
    monkeypatch.setattr(schedule, "run_window", lambda window: memory._share())
    windows = [Window(number, 0, None, None, None, {}, {}, {}) for number in range(5)]
    finished, _ = schedule.run_windows(windows, {}, MANIFEST, None, 3 * 10**9, 4, None, False)
    assert finished == dict.fromkeys(range(5), 3.5e9)
