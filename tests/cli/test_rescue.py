"""`dbnad fit` keeps its draws whatever stops it. A stored trace stands in for the sampling."""

import tempfile
from functools import cache
from pathlib import Path

import pytest
from typer.testing import CliRunner

import dbnad_pymc as dbn
from dbnad_pymc.cli import app
from tests.readers.invented import market

pytestmark = pytest.mark.usefixtures("uncompiled")


@cache
def stored():
    return dbn.load(Path(__file__).parents[1] / "storage" / "format_1" / "pymc6.nc")


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    market().to_csv("p.csv")
    Path("out").mkdir()

    def run(fit, flags=""):
        monkeypatch.setattr(dbn.DBNAD, "fit", lambda model, **options: fit(model))
        return CliRunner().invoke(app, f"fit p.csv --out out/fit.nc {flags}".split())

    return run


def failing(error):
    def fit(model):
        model.partial_trace = stored()
        raise error

    return fit


def holds_the_draws(path):
    return dbn.load(path).posterior["dcc_a"].equals(stored().posterior["dcc_a"])


@pytest.mark.parametrize(
    ("error", "flags", "code"),
    [
        (KeyboardInterrupt, "", 130),
        (KeyboardInterrupt, "--checkpoint never-written.npz", 130),
        (RuntimeError, "--checkpoint run.npz", 1),
    ],
)
def test_any_error_keeps_the_draws_so_far(run, error, flags, code):
    Path("run.npz").touch()
    result = run(failing(error), flags)
    assert result.exit_code == code and "fit.partial.nc" in result.stderr
    assert holds_the_draws("out/fit.partial.nc")


def test_ctrl_c_points_to_the_checkpoint(run):
    Path("run.npz").touch()
    assert "resumes" in run(failing(KeyboardInterrupt), "--checkpoint run.npz").stderr
    assert not list(Path("out").iterdir())


def test_a_fit_that_cannot_be_stored_in_its_place_is_stored_elsewhere(run):
    def fit(model):
        Path("out").rmdir()
        return stored()

    result = run(fit)
    (rescued,) = Path.cwd().glob("fit.rescued-*.nc")
    assert result.exit_code == 1 and "Error: Cannot write" in result.stderr
    assert str(rescued) in result.stderr and holds_the_draws(rescued)


def test_a_failed_rescue_hides_no_error(run, monkeypatch, tmp_path):
    monkeypatch.setattr(Path, "cwd", lambda: tmp_path / "gone")
    monkeypatch.setattr(tempfile, "gettempdir", lambda: tmp_path / "gone")
    Path("out/fit.partial.nc").mkdir()
    said = run(failing(RuntimeError("the cause"))).stderr
    assert "could not be stored anywhere" in said and "RuntimeError: the cause" in said
