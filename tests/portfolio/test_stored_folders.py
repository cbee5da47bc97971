"""The call that began a stored folder resumes it."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytensor
import pytest
import xarray as xr

from dbnad_pymc import DataWarning, InputError, backtest, load_backtest
from dbnad_pymc.compat import group
from dbnad_pymc.portfolio import schedule
from dbnad_pymc.portfolio.folder import Folder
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


def test_a_folder_of_the_first_release_keeps_its_model_and_baselines(asked, tmp_path):
    """first_recommended.json is the backtest.json that the first release wrote for this call."""
    manifest = json.loads((Path(__file__).parent / "first_recommended.json").read_text())
    store, window = Folder(tmp_path), xr.load_dataset(FORMAT_2 / "window-001.nc", engine="h5netcdf")
    store.claim(manifest)
    store.write_window(1, window, manifest)
    call = SETTINGS | {"fit_options": {"draws": 4, "tune": 2, "chains": 2}, "folder": tmp_path}
    with pytest.raises(InputError, match="differs in: model_options, model"):
        backtest(RETURNS, model_options={"recommended": True, "mean": "constant"}, **call)
    backtest(RETURNS, model_options="recommended", **call)
    assert [each.number for each in asked] == [0, 2]
    options = asked[-1].model().spec.options
    assert (options.innovations, options.volatility, options.factors) == (
        "student_t",
        "garch",
        None,
    )
    assert json.loads((tmp_path / "backtest.json").read_text()) == manifest


@pytest.mark.parametrize(("frequency", "periods"), [("B", 252), ("D", 365), ("W", 52)])
def test_a_year_has_as_many_rows_as_the_dates_say(asked, tmp_path, frequency, periods):
    dates = pd.date_range("2020-01-06", periods=len(RETURNS), freq=frequency)
    daily = load_backtest(FORMAT_2)
    backtest(RETURNS.set_axis(dates), folder=tmp_path, **SETTINGS)
    # A folder that does not store the number has it read off its forecast days.
    redated = replace(daily, forecasts=daily.forecasts.assign_coords(time=dates[40:]))
    for result in (load_backtest(tmp_path), redated):
        for table in ("summary", "strategies"):
            ours, theirs = (getattr(each, table)().loc["dbnad"] for each in (result, daily))
            for score in ("volatility", "sharpe_ratio"):
                assert ours[score] == pytest.approx(theirs[score] * (periods / 252) ** 0.5)
        gaps = result.differences().xs("volatility", level="score")["difference"]
        volatility = result.summary()["volatility"]
        assert gaps.tolist() == pytest.approx(
            (volatility["dbnad"] - volatility[gaps.index]).tolist()
        )


def test_a_stored_folder_can_be_scored_with_other_periods_and_keeps_them(asked, tmp_path):
    call = SETTINGS | {"cold_every": 2, "folder": shutil.copytree(FORMAT_2, tmp_path / "copy")}
    assert backtest(RETURNS, periods_per_year=260, **call).periods_per_year == 260
    assert backtest(RETURNS, **call).periods_per_year == 260
    assert not asked
    with pytest.raises(InputError, match="periods_per_year must be a positive number"):
        backtest(RETURNS, periods_per_year=0, **call)


def test_a_second_run_in_a_folder_is_refused_while_the_first_lasts(asked, tmp_path, monkeypatch):
    replay = schedule.run_window

    def intrude(window):
        if window.number == 0:
            with pytest.raises(InputError, match="Another backtest is running"):
                backtest(RETURNS, folder=tmp_path, **SETTINGS | {"window": 45})
        return replay(window)

    monkeypatch.setattr(schedule, "run_window", intrude)
    assert not backtest(RETURNS, folder=tmp_path, **SETTINGS).failures
    assert backtest(RETURNS, folder=tmp_path, **SETTINGS).settings["window"] == 40
    assert len(asked) == 3


def test_each_window_gets_its_own_days_of_the_factors(asked, tmp_path):
    index = RETURNS.mean(axis=1).rename("index") + RETURNS.iloc[::-1, 0].to_numpy()
    backtest(RETURNS, factors=index[::-1], folder=tmp_path, **SETTINGS)
    pd.testing.assert_frame_equal(
        asked[1].model().spec.factors, index[5:45].to_frame(), check_names=False, check_freq=False
    )
    backtest(RETURNS, model_options={"factors": index}, folder=tmp_path, **SETTINGS)
    assert len(asked) == 3
    with pytest.raises(InputError, match="differs in: data"):
        backtest(RETURNS, factors=2 * index, folder=tmp_path, **SETTINGS)


def test_a_folder_of_the_pairwise_model_goes_on_with_that_model(tmp_path):
    """Its second window is fitted again, from the stored draws and tuning of the first."""
    stored = Path(__file__).parent / "pairwise"
    folder, whole = shutil.copytree(stored, tmp_path / "copy"), load_backtest(stored)
    (folder / "window-001.nc").unlink()
    tables = ("returns.csv", "covariates.csv")
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        resumed = backtest(
            *(pd.read_csv(stored / name, index_col=0, parse_dates=True) for name in tables),
            **SETTINGS | {"fit_options": {"draws": 4, "tune": 4, "chains": 2}},
            model_options="recommended",
            cold_every=2,
            folder=folder,
        )
    assert not resumed.failures and resumed.windows["warm"].tolist() == [False, True]
    xr.testing.assert_identical(*(each.forecasts.isel(time=slice(5)) for each in (resumed, whole)))
    assert resumed.forecasts["log_score"].notnull().all()
    windows = (each / "window-001.nc" for each in (folder, stored))
    new, old = (xr.load_dataset(each, engine="h5netcdf") for each in windows)
    assert new.attrs["began_at"] == old.attrs["began_at"]
    assert new["parameter"].equals(old["parameter"]) and "dcc_a" in new["parameter"]
    assert (folder / "backtest.json").read_text() == (stored / "backtest.json").read_text()


def test_the_papers_sampler_on_the_recommended_model_warns_once(asked, tmp_path):
    with pytest.warns(DataWarning, match="fits another posterior") as caught:
        backtest(RETURNS, model_options="recommended", folder=tmp_path, **SETTINGS)
    assert sum(each.category is DataWarning for each in caught) == 1
    assert asked[-1].model().spec.options.volatility == "garch"
