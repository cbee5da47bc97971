"""Each command from files to files, on the real library."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import dbnad_pymc as dbn
from dbnad_pymc.cli import app

pytestmark = pytest.mark.usefixtures("uncompiled")
TINY = "--draws 6 --tune 6 --chains 2 --cores 1 --random-seed 1 --no-progressbar"
NAMES = ["=A1", "B", "C"]


def run(line, code=0):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cli")
    data = dbn.simulate(3, 46, n_edges=2, random_seed=2)
    (100 * np.exp(data.returns.cumsum() / 100)).set_axis(NAMES, axis=1).to_csv(folder / "p.csv")
    data.covariates.set_axis(["VIX"], axis=1).to_csv(folder / "vix.csv")
    (folder / "c.toml").write_text(
        '[priors]\ndcc_a = {distribution = "Beta", alpha = 2, beta = 30}\n[data]\nend = 2021-03-01'
    )
    return folder


@pytest.fixture(scope="module")
def fitted(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        return run(
            f"fit p.csv --covariates vix.csv --config c.toml --forbidden-edges B,C --thin 2 {TINY} "
            "--checkpoint run.npz"
        )


@pytest.fixture(autouse=True)
def _inside_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


def test_help_imports_neither_pymc_nor_pandas():
    code = (
        "import sys; from dbnad_pymc.cli import app\n"
        "for line in (['--help'], ['fit', '--help']): app(line, standalone_mode=False)\n"
        "sys.exit(bool({'pymc', 'pytensor', 'numba', 'pandas'} & set(sys.modules)))"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "backtest" in result.stdout and "checkpoint" in result.stdout


def test_fit_stores_what_was_asked_for_and_warns_of_short_chains(fitted, folder):
    trace = dbn.load("fit.nc")
    model = dbn.DBNAD.from_trace(trace)
    np.testing.assert_allclose(model.spec.returns, dbn.read_returns("p.csv", end="2021-03-01"))
    assert model.priors["dcc_a"] == dbn.Prior("Beta", alpha=2, beta=30)
    assert model.spec.options.forbidden_edges == (("B", "C"),)
    assert trace.posterior["dcc_a"].shape == (2, 6)
    assert (folder / "run.npz").is_file()
    assert f"Warning: {dbn.diagnose(trace).headline}" in fitted.stderr
    assert "change_gamma[addition, VIX]" in fitted.stdout
    assert fitted.stdout.startswith("Assets:     3 (=A1, B, C)\n")


def test_forecast_writes_the_librarys_forecast(fitted):
    run("forecast fit.nc --horizon 3 --n-paths 20 --scenario VIX=35 --levels 0.05 --seed 4")
    expected = dbn.forecast(
        dbn.load("fit.nc"), 3, n_paths=20, covariates={"VIX": 35}, levels=[0.05], random_seed=4
    )
    xr.testing.assert_allclose(xr.load_dataset("forecast/forecast.nc"), expected)
    table = pd.read_csv("forecast/covariance.csv")
    np.testing.assert_allclose(table["covariance"], expected["covariance"].values.ravel())
    assert table["asset"][0] == "'=A1"


def test_forecast_takes_in_new_prices_and_a_portfolio(fitted):
    run(
        "forecast fit.nc --horizon 1 --n-paths 20 --new-returns p.csv --new-covariates vix.csv "
        "--weights =A1=0.5 --weights B=0.3 --weights C=0.2 --out later.nc"
    )
    later = xr.load_dataset("later.nc")
    assert later.attrs["origin"] == "2021-03-08"
    np.testing.assert_allclose(later["weights"], [[0.5, 0.3, 0.2]])


def test_report_lands_beside_the_fit(fitted, folder):
    run("report fit.nc --title Spring")
    assert "<title>Spring</title>" in (folder / "fit.html").read_text()


def test_backtest_writes_tables_that_match_its_folder(folder):
    size = "--draws 4 --tune 1 --chains 1 --cores 1 --seed 1 --n-draws 2"
    result = run(f"backtest p.csv --window 43 --baselines equal,sample --cost 5 --out bt {size}")
    stored = dbn.load_backtest("bt")
    assert (stored.models, stored.settings["cost"]) == (["dbnad", "equal", "sample"], 5)
    np.testing.assert_allclose(pd.read_csv("bt/summary.csv", index_col=0), stored.summary())
    assert "Warning: 1 of 1 fits did not pass" in result.stderr
    run("report bt")
    assert "DBN-AD backtest" in (folder / "bt/report.html").read_text()


def test_simulated_files_read_back_as_the_simulation(folder):
    (folder / "truth.toml").write_text("[parameters]\ndcc_a = 0.07")
    run("simulate --n-assets 3 --n-days 30 --seed 5 --volatility gjr --config truth.toml")
    expected = dbn.simulate(3, 30, random_seed=5, volatility="gjr", parameters={"dcc_a": 0.07})
    returns = dbn.read_returns("simulated/returns.csv", kind="returns")
    np.testing.assert_array_equal(returns, expected.returns)
    np.testing.assert_array_equal(
        dbn.read_covariates("simulated/covariates.csv"), expected.covariates
    )
    np.testing.assert_array_equal(xr.load_dataarray("simulated/network.nc"), expected.network)
    assert json.loads((folder / "simulated/parameters.json").read_text())["dcc_a"] == 0.07


@pytest.mark.slow
def test_the_demo_fits_real_prices_and_ends_with_the_report(folder):
    result = run("demo --draws 4 --tune 2 --chains 1 --cores 1 --no-progressbar")
    trace = dbn.load("demo-results/fit.nc")
    assert trace.observed_data["returns"].shape == (250, 20)
    assert np.isfinite(trace.sample_stats["lp"]).all()
    assert "AAPL" in (folder / "demo-results/report.html").read_text()
    assert "report.html" in result.stdout.splitlines()[-1]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fit nothing.csv", "no file or folder nothing.csv"),
        ("fit p.csv --out no/fit.nc", "folder no does not exist"),
        ("fit p.csv --out p.csv", "would replace p.csv"),
        ("fit p.csv --out a.nc --checkpoint a.nc", "would replace a.nc"),
        ("fit p.csv --kind returns", "look like prices"),
        ("fit p.csv --innovations t", "'normal', 'student_t'"),
        ("fit p.csv --required-edges B", "(parent, child) pairs"),
        ("backtest p.csv --out p.csv", "must name a folder"),
        ("forecast p.csv", "not a fit"),
        ("report .", "not a backtest folder"),
        ("simulate --n-assets 1", "at least 2"),
    ],
)
def test_bad_input_gives_one_message_before_any_sampling(line, words):
    result = run(line, code=1)
    assert result.stderr.startswith("Error: ") and words in result.stderr
    assert result.stdout == ""


@pytest.mark.parametrize(
    ("line", "source", "victim"),
    [
        ("forecast fit.nc --weights {} --out own", "weights.csv", "assets.csv"),
        ("forecast {} --out own", "fit.nc", "forecast.nc"),
        ("forecast fit.nc --new-returns {} --out own", "p.csv", "risk.csv"),
        ("network fit.nc --weights {} --out own", "weights.csv", "assets.csv"),
        ("check {} --out own", "fit.nc", "checks.csv"),
        ("backtest {} --window 40 --out own", "p.csv", "wealth.csv"),
        ("backtest p.csv --window 40 --factors {} --out own", "vix.csv", "summary.csv"),
        ("fit own --out {}", "p.csv", "p.csv"),
        ("fit p.csv --config {0} --out {0}", "c.toml", "c.toml"),
        ("fit p.csv --start-from {0} --out own/../{0}", "fit.nc", "fit.nc"),
        ("simulate --n-assets 3 --n-days 20 --config {} --out own", "c.toml", "returns.csv"),
        ("risk fit.nc --weights {0} --out {0}", "weights.csv", "w.csv"),
    ],
)
def test_no_command_replaces_one_of_its_inputs(fitted, folder, line, source, victim):
    (folder / "weights.csv").write_text("asset,weight\nB,0.5\nC,0.5\n")
    shutil.rmtree(own := folder / "own", ignore_errors=True)
    own.mkdir()
    shutil.copy(source, own / victim)
    assert f"would replace own/{victim}" in run(line.format(f"own/{victim}"), code=1).stderr
    assert [file.read_bytes() for file in own.iterdir()] == [(folder / source).read_bytes()]


def test_an_unforeseen_error_shows_its_traceback_only_on_request(monkeypatch):
    monkeypatch.setattr("dbnad_pymc.loading.open_fit", lambda path: 1 / 0)
    assert run("report fit.nc", code=1).stderr.startswith("Error: ZeroDivisionError")
    monkeypatch.setenv("DBNAD_TRACEBACK", "1")
    with pytest.raises(ZeroDivisionError):
        run("report fit.nc")
