"""``dbnad update`` from files to files."""

import json

import pytest
from typer.testing import CliRunner

import dbnad_pymc as dbn
from dbnad_pymc.cli import app
from dbnad_pymc.storage.lock import locked

COMMAND = "update fit.nc r.csv --kind returns --covariates c.csv --seed 1"


@pytest.fixture(autouse=True)
def files(short, merger, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dbn.save(short, "fit.nc")
    for table, name in zip(merger, ("r.csv", "c.csv"), strict=True):
        table.rename_axis("date").to_csv(name)


def run(flags, code=0):
    result = CliRunner().invoke(app, f"{COMMAND} {flags}".split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def test_a_new_link_raises_one_alert(merger, tmp_path):
    day = f"{merger[0].index[-2]:%Y-%m-%d}"
    first = json.loads(run(f"--end {day} --json --alert", code=4).stdout)
    assert (first["last_day"], first["new_days"], first["refit"]) == (day, 19, {})
    assert ("S7", "S8") in [(row["asset"], row["other_asset"]) for row in first["new_changes"]]
    second = run("").stdout
    assert "Added 1 day," in second and "S7 and S8" not in second
    stored = (tmp_path / "fit.nc").read_bytes()
    assert "No new day" in run("--alert").stdout
    assert (tmp_path / "fit.nc").read_bytes() == stored


def test_a_refused_update_leaves_the_file(tmp_path):
    stored = (tmp_path / "fit.nc").read_bytes()
    assert "lack most of the fit's assets" in run("--assets S1,S2", code=1).output
    assert "would replace r.csv" in run("--out r.csv", code=1).output
    with locked(tmp_path / "fit.nc", ""):
        assert "Another update" in run("", code=1).output
    assert (tmp_path / "fit.nc").read_bytes() == stored
