"""The call that began a stored folder resumes it."""

import shutil
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dbnad_pymc import DataWarning, InputError, backtest, load_backtest, read_returns
from dbnad_pymc.compat import group
from dbnad_pymc.model.options import Options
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


def files_of(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("model_options", [None, "paper"])
def test_a_folder_that_names_no_model_goes_on_with_the_papers(asked, tmp_path, model_options):
    """format_2 was made with the paper's sampler, which would select that model by itself."""
    manifest = Folder(FORMAT_2).read_manifest()
    del manifest["settings"]["fit_options"]["sampler"]
    store, window = Folder(tmp_path), xr.load_dataset(FORMAT_2 / "window-000.nc", engine="h5netcdf")
    store.claim(manifest)
    store.write_window(0, window, manifest)
    before = files_of(tmp_path)
    call = SETTINGS | {"fit_options": manifest["settings"]["fit_options"], "folder": tmp_path}
    with pytest.raises(InputError, match="differs in: model_options, model"):
        backtest(RETURNS, model_options="recommended", **call)
    backtest(RETURNS, model_options=model_options, **call)
    assert sorted(each.number for each in asked) == [1, 2]
    assert asked[-1].model().spec.options == Options()
    assert before.items() <= files_of(tmp_path).items()


@pytest.mark.filterwarnings("ignore::dbnad_pymc.DataWarning")
def test_a_folder_that_began_on_the_shared_days_keeps_to_them(asked, tmp_path):
    prices = 100 * np.exp(RETURNS.cumsum() / 100)
    prices.iloc[20, 0] = prices.iloc[:2, 1] = np.nan
    prices.to_csv(file := tmp_path / "prices.csv")
    call = SETTINGS | {"fit_options": None, "cold_every": 1, "folder": tmp_path / "folder"}
    shared = read_returns(file, missing="drop")
    backtest(shared, **call)
    (tmp_path / "folder" / "window-000.nc").unlink()
    backtest(read_returns(file), **call)
    assert asked[-1].number == 0
    np.testing.assert_allclose(asked[-1].train, shared[:40])


def test_priors_of_pairs_are_stored_and_follow_the_assets_of_each_window(asked, tmp_path):
    one, two, late = RETURNS.columns
    returns = RETURNS.assign(**{late: RETURNS[late].iloc[33:]})
    options = {"link_priors": {(one, two): 0.8, (one, late): 0.7}}
    call = SETTINGS | {"fit_options": None, "cold_every": 1, "folder": tmp_path}
    backtest(returns, model_options=options, **call)
    assert [len(each.model().spec.options.link_priors) for each in asked] == [1, 2, 2]


def test_a_folder_that_names_the_papers_model_is_not_taken_for_the_default(asked, tmp_path):
    call = SETTINGS | {"fit_options": None, "folder": tmp_path}
    backtest(RETURNS, model_options="paper", **call)
    with pytest.raises(InputError, match="differs in: model_options, model"):
        backtest(RETURNS, **call)


@pytest.mark.parametrize("model_options", ["recommended", None])
def test_a_released_folder_of_the_sparse_model_resumes(tmp_path, python_backend, model_options):
    stored = Path(__file__).parents[1] / "released" / "sparse" / "backtest"
    returns = pd.read_csv(stored.parent / "returns.csv", index_col=0, parse_dates=True)
    folder, whole = shutil.copytree(stored, tmp_path / "copy"), load_backtest(stored)
    assert not whole.failures
    if model_options:
        (folder / "window-001.nc").unlink()
    before = files_of(folder)
    mixed = pytest.warns(DataWarning, match="earlier recommended model, and window 1 gets today's")
    with mixed if model_options else nullcontext():
        resumed = backtest(
            returns.iloc[:, :4],
            window=100,
            refit_every=10,
            model_options=model_options,
            fit_options={"draws": 5, "tune": 10, "chains": 2},
            forecast_options={"n_particles": 10},
            random_seed=1,
            cores=1,
            folder=folder,
            progressbar=False,
        )
    assert not resumed.failures and before.items() <= files_of(folder).items()
    baselines = (each.forecasts["weights"].drop_sel(model="dbnad") for each in (resumed, whole))
    xr.testing.assert_allclose(*baselines, atol=1e-3)
    # The refit has ten draws of another stream, so its days agree only roughly.
    gaps = np.abs(resumed.log_score - whole.log_score)
    assert not gaps[:10].any() and gaps[10:].mean() < 0.5
    xr.testing.assert_identical(load_backtest(folder).forecasts, resumed.forecasts)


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
    call = SETTINGS | {"fit_options": None, "cold_every": 1, "folder": tmp_path}
    backtest(RETURNS, factors=index[::-1], **call)
    pd.testing.assert_frame_equal(
        asked[1].model().spec.factors, index[5:45].to_frame(), check_names=False, check_freq=False
    )
    backtest(RETURNS, model_options={"factors": index}, **call)
    assert len(asked) == 3
    with pytest.raises(InputError, match="differs in: data"):
        backtest(RETURNS, factors=2 * index, **call)


@pytest.mark.parametrize("model_options", ["recommended", "paper", None])
def test_a_folder_of_a_retired_model_is_read_and_left_as_it_is(asked, tmp_path, model_options):
    folder = shutil.copytree(Path(__file__).parent / "pairwise", tmp_path / "copy")
    stored = load_backtest(folder)
    assert stored.summary().loc["dbnad"].notna().all() and "dcc_a" in stored.parameters.values
    (folder / "window-001.nc").unlink()
    before, tables = files_of(folder), ("returns.csv", "covariates.csv")
    with pytest.raises(InputError, match=r"differs in: .*model .*load_backtest reads it"):
        backtest(
            *(pd.read_csv(folder / name, index_col=0, parse_dates=True) for name in tables),
            **SETTINGS | {"fit_options": {"draws": 4, "tune": 4, "chains": 2}},
            model_options=model_options,
            cold_every=2,
            folder=folder,
        )
    assert not asked and files_of(folder) == before


def test_a_manifest_of_the_first_recommended_model_is_left_as_it_is(asked, tmp_path):
    shutil.copy(Path(__file__).parent / "first_recommended.json", tmp_path / "backtest.json")
    store, window = Folder(tmp_path), xr.load_dataset(FORMAT_2 / "window-001.nc", engine="h5netcdf")
    store.write_window(1, window, store.read_manifest())
    before = files_of(tmp_path)
    call = SETTINGS | {"fit_options": {"draws": 4, "tune": 2, "chains": 2}, "folder": tmp_path}
    with pytest.raises(InputError, match=r"differs in: model \("):
        backtest(RETURNS, model_options="recommended", **call)
    assert files_of(tmp_path) == before
