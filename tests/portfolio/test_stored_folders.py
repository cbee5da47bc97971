"""The call that began a stored folder resumes it. No fit is run."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

from dbnad_pymc import backtest, load_backtest
from dbnad_pymc.compat import group
from dbnad_pymc.portfolio import schedule
from dbnad_pymc.portfolio.handover import starting_trace

pytestmark = pytest.mark.filterwarnings("ignore::dbnad_pymc.errors.ConvergenceWarning")

FORMAT_2 = Path(__file__).parent / "format_2"
RETURNS = pd.read_csv(FORMAT_2 / "returns.csv", index_col=0, parse_dates=True)
SETTINGS = {
    "window": 40,
    "refit_every": 5,
    "fit_options": {"draws": 4, "tune": 2, "chains": 2, "sampler": "paper"},
    "forecast_options": {"n_particles": 2},
    "cores": 1,
    "progressbar": False,
}


@pytest.fixture
def asked(monkeypatch):
    """Records the windows that are run, and answers with the stored ones."""
    windows = []

    def replay(window):
        windows.append(window)
        return xr.load_dataset(FORMAT_2 / f"window-{window.number:03d}.nc", engine="h5netcdf")

    monkeypatch.setattr(schedule, "run_window", replay)
    return windows


def test_format_2_resumes_from_its_stored_draws(asked, tmp_path):
    folder = shutil.copytree(FORMAT_2, tmp_path / "copy")
    (folder / "window-001.nc").unlink()
    resumed = backtest(RETURNS, cold_every=2, folder=folder, **SETTINGS)
    (window,) = asked
    assert group(starting_trace(window.start), "posterior").sizes["chain"] == 2
    xr.testing.assert_identical(resumed.forecasts, load_backtest(FORMAT_2).forecasts)
    assert resumed.windows["warm"].tolist() == [False, True, False]
    assert "calibration_factor" in resumed.forecasts
