import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dbnad_pymc import DBNAD, DataWarning, InputError, Prior, backtest, load_backtest
from dbnad_pymc.portfolio import baselines, schedule
from dbnad_pymc.portfolio.window import Window

pytestmark = [
    pytest.mark.usefixtures("uncompiled"),
    pytest.mark.filterwarnings("ignore::dbnad_pymc.errors.ConvergenceWarning"),
]

SETTINGS = {
    "window": 44,
    "refit_every": 10,
    "cold_every": 2,
    "baselines": ["sample", "ewma", "equal"],
    "fit_options": {"draws": 4, "tune": 2, "chains": 1, "sampler": "paper"},
    "methods": ("filter", "paper"),
    "forecast_options": {"n_particles": 3, "n_paths": 10},
    "lookback": 2,
    "cores": 1,
    "random_seed": 5,
    "progressbar": False,
}


@pytest.fixture(scope="module")
def run(small_data):
    def run(returns=small_data.returns, covariates=small_data.covariates, **options):
        return backtest(returns, covariates, **SETTINGS | options)

    return run


@pytest.fixture(scope="module")
def finished(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("backtest")
    return run(folder=folder), folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished[1], tmp_path / "copy")


@pytest.fixture
def replayed(finished, monkeypatch):
    """Record the windows that are run, and answer with the stored ones instead of fitting."""
    seen = []

    def replay(window):
        seen.append(window)
        return xr.load_dataset(finished[1] / f"window-{window.number:03d}.nc", engine="h5netcdf")

    monkeypatch.setattr(schedule, "run_window", replay)
    return seen


def test_every_day_after_the_first_window_is_forecast_once(finished, small_data):
    result, days = finished[0], small_data.returns.index
    assert result.covariance.dims == ("time", "asset", "other_asset")
    assert result.forecasts["edge_probability"].dims == ("time", "parent", "child")
    assert result.returns.index.equals(days[44:])
    assert result.windows["train_start"].tolist() == [days[0], days[10]]
    assert result.windows["train_end"].tolist() == [days[43], days[53]]
    assert not result.windows["converged"].any()
    assert result.windows["warm"].tolist() == [False, True]
    assert result.summary().drop("equal").notna().all(axis=None)
    xr.testing.assert_identical(load_backtest(finished[1]).forecasts, result.forecasts)


def test_nothing_after_a_day_changes_its_forecasts_or_trades(finished, run, small_data):
    returns, covariates = small_data.returns[:54].copy(), small_data.covariates[:54].copy()
    returns.iloc[49:] *= -3
    covariates.iloc[49:] += 40
    before, after = finished[0], run(returns, covariates)
    outcomes = ["returns", "log_score", "gaussian_log_score", "student_t_log_score"]
    old, new = (each.forecasts.drop_vars(outcomes) for each in (before, after))
    # Day 49, the first that changed, is the sixth that is forecast.
    xr.testing.assert_identical(old.isel(time=slice(6)), new.isel(time=slice(6)))
    pd.testing.assert_frame_equal(before.wealth()[:5], after.wealth()[:5])
    assert (before.covariance[6] != after.covariance[6]).any()


def test_a_rerun_computes_only_what_is_missing(finished, run, folder, replayed):
    (folder / "window-001.nc").write_bytes(b"cut short")
    resumed = run(folder=folder, random_seed=None, cost=10)
    assert [window.number for window in replayed] == [1]
    assert (resumed.settings["random_seed"], resumed.settings["cost"]) == (5, 10)
    xr.testing.assert_identical(resumed.forecasts, finished[0].forecasts)


def test_a_folder_keeps_the_baselines_and_the_calibration_that_it_began_with(run, folder, replayed):
    run(folder=folder, calibrate=False)
    resumed = run(folder=folder, baselines=None)
    assert not replayed
    assert resumed.models[2:] == SETTINGS["baselines"]
    assert "calibration_factor" not in resumed.forecasts


def test_the_models_risk_is_calibrated_across_windows(finished):
    factor = finished[0].forecasts["calibration_factor"]
    assert (factor.sel(model="dbnad")[1:] != 1).all()
    assert (factor.drop_sel(model="dbnad") == 1).all()


@pytest.mark.slow
def test_a_cluster_gives_the_local_result(finished, run, folder):
    distributed = pytest.importorskip("distributed")
    (folder / "window-001.nc").unlink()
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        result = run(folder=folder, scheduler=cluster.scheduler_address)
    xr.testing.assert_allclose(result.forecasts, finished[0].forecasts, rtol=1e-9)


def test_a_folder_of_other_data_or_settings_is_refused(run, folder, small_data):
    before = {file.name: file.read_bytes() for file in folder.iterdir()}
    for changed, options in {
        "data": {"covariates": small_data.covariates + 1},
        "random_seed": {"random_seed": 6},
        "cold_every": {"cold_every": 1},
        "model_options": {"model_options": {"priors": {"dcc_a": Prior("Beta", alpha=2, beta=9)}}},
    }.items():
        with pytest.raises(InputError, match=f"differs in: {changed}"):
            run(folder=folder, **options)
    assert before == {file.name: file.read_bytes() for file in folder.iterdir()}


def test_a_failed_window_is_reported_and_costs_no_other(run, tmp_path, replayed, monkeypatch):
    replay = schedule.run_window
    monkeypatch.setattr(schedule, "run_window", lambda w: replay(w) if w.number else 1 / 0)
    with pytest.warns(DataWarning, match="Window 0 failed"):
        assert len(run(folder=tmp_path).returns) == 6
    with pytest.warns(DataWarning, match="1 of 2 windows are missing"):
        assert "ZeroDivisionError" in load_backtest(tmp_path).failures[0]
    monkeypatch.setattr(schedule, "run_window", replay)
    assert run(folder=tmp_path).failures == {}


def test_a_run_that_stored_nothing_does_not_block_its_folder(run, tmp_path, replayed, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(InputError, match="ZeroDivisionError"):
        patch.setattr(schedule, "run_window", lambda window: 1 / 0)
        run(folder=tmp_path, random_seed=6)
    assert run(folder=tmp_path).failures == {}


def test_a_failed_baseline_costs_no_other(run, small_model, small_trace, monkeypatch):
    monkeypatch.setattr(Window, "model", lambda self: small_model)
    monkeypatch.setattr(small_model, "fit", lambda **options: small_trace)
    monkeypatch.setitem(baselines.COVARIANCES, "sample", lambda *_: np.zeros((1, 4, 4)))
    with pytest.warns(DataWarning, match="baseline sample failed"):
        result = run(
            window=55, methods="paper", forecast_options=None, baselines=["sample", "ewma"]
        )
    assert result.summary().loc["sample"].isna().all()
    assert set(result.differences().index.get_level_values("baseline")) == {"ewma"}
    assert "sample" not in result.coverage().index


def test_a_baselines_trouble_is_reported(run, small_model, small_trace, monkeypatch):
    def troubled(*arguments):
        warnings.warn("did not converge", baselines.FitWarning, stacklevel=1)
        return baselines.ewma(*arguments)

    monkeypatch.setitem(baselines.COVARIANCES, "ewma", troubled)
    monkeypatch.setattr(Window, "model", lambda self: small_model)
    monkeypatch.setattr(small_model, "fit", lambda **options: small_trace)
    with pytest.warns(DataWarning, match="ewma did not converge.* number 0"):
        result = run(window=55, methods="paper", forecast_options=None, baselines=["ewma"])
    assert result.summary().notna().all(axis=None)


def test_by_default_the_recommended_model_runs_until_it_converges(run, small_data, replayed):
    result = run(expanding=True, fit_options=None, cold_every=None)
    assert replayed[1].fit_options == {} and result.settings["cold_every"] == 6
    model = replayed[1].model()
    expected = DBNAD.recommended(small_data.returns[:54], small_data.covariates)
    np.testing.assert_array_equal(model.spec.returns, expected.spec.returns)
    assert model.spec.options == expected.spec.options


@pytest.mark.parametrize(
    ("options", "dependence", "innovations"),
    [
        ("paper", "vine", "normal"),
        ({"recommended": False}, "vine", "normal"),
        ({"volatility": "egarch"}, "vine", "normal"),
        ({"priors": {"dcc_a": 0.01}}, "vine", "normal"),
        ("recommended", "sparse", "student_t"),
        ({"mean": "constant"}, "sparse", "student_t"),
    ],
)
def test_the_options_select_the_model(run, replayed, options, dependence, innovations):
    run(model_options=options, fit_options=None)
    found = replayed[0].model().spec.options
    assert (found.dependence, found.innovations) == (dependence, innovations)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 60}, "leaves none"),
        ({"returns": pd.DataFrame(np.eye(60, 2), range(60, 0, -1))}, "must rise"),
        ({"refit_every": 0}, "refit_every"),
        ({"cold_every": 0}, "cold_every"),
        ({"cost": -1}, "basis points"),
        ({"baselines": ["garch"]}, "ledoit_wolf"),
        ({"methods": ["map"]}, "'filter', 'paper'"),
        ({"model_options": "best"}, "recommended"),
        ({"model_options": "recommended"}, "sampler='paper', and the recommended one with"),
        ({"model_options": {"paper": True, "factors": 2}}, "recommended one with factors"),
        ({"model_options": {"inovations": "normal"}}, "innovations"),
        ({"model_options": {"volatility": "arch"}}, "egarch"),
        ({"fit_options": {"random_seed": 1}}, "cannot hold random_seed"),
        ({"forecast_options": {"n_paths": 0}}, "n_paths"),
    ],
)
@pytest.mark.filterwarnings("ignore::dbnad_pymc.DataWarning")
def test_bad_settings_are_refused_before_any_fit(run, replayed, options, message):
    with pytest.raises(InputError, match=message):
        run(**options)
    assert not replayed
