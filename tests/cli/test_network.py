"""The commands that question a stored fit."""

import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import dbnad_pymc as dbn
from dbnad_pymc.cli import app
from dbnad_pymc.cli.network_files import NETWORK_FILES
from tests.analysis.synthetic import ASSETS, synthetic_trace


def run(line, code=0):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    trace = synthetic_trace(draws=5)
    return trace, dbn.save(trace, tmp_path_factory.mktemp("stored") / "fit.nc")


@pytest.fixture
def trace(stored, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(stored[1], tmp_path)
    return stored[0]


def test_network_writes_what_the_library_gives(trace):
    rows = ["Ticker;Sector", *(f"{asset};=Oil, gas" for asset in ASSETS)]
    Path("groups.csv").write_text("\n".join(rows), encoding="utf-8-sig")
    said = run("network fit.nc --day 2022-01-05 --groups groups.csv --weights _KO=2")
    assert "within a group" in said and "Warning" in said and "before seeing the data" in said
    assert {path.name for path in Path("network").iterdir()} == set(NETWORK_FILES)
    edges = pd.read_csv("network/edges.csv", index_col=[0, 1])
    strength = dbn.edge_strengths(trace)[0, 2, 0, 1]
    assert edges.loc[tuple(ASSETS[:2]), "strength"] == pytest.approx(float(strength))
    risk = dbn.systemic_risk(trace, {"_KO": 2}, day="2022-01-05")["delta_covar"][2, 0]
    np.testing.assert_allclose(pd.read_csv("network/systemic_risk.csv")["delta_covar_upper"], risk)
    assert len(pd.read_csv("network/changes.csv")) == len(dbn.edge_changes(trace))
    assert nx.read_graphml("network/network.graphml").nodes["_KO"]["group"] == "=Oil, gas"


def test_network_can_show_partial_correlations(trace):
    assert "shows the partial correlations" in run("network fit.nc --partial --all-days")
    assert len(pd.read_csv("network/systemic_risk.csv")) == trace.observed_data["returns"].size
    shares = dbn.systemic_risk(trace)["pairwise_connectedness"][0].to_numpy().ravel()
    np.testing.assert_allclose(pd.read_csv("network/connectedness.csv")["mean"], shares, rtol=1e-5)
    graph = dbn.to_networkx(trace, threshold=0, partial=True)
    strengths = sorted(strength for *_, strength in graph.edges.data("strength"))
    np.testing.assert_allclose(sorted(pd.read_csv("network/edges.csv")["strength"]), strengths)


def test_periods_prints_and_writes_the_comparison(trace):
    said = run("periods fit.nc ..14 2022-02..2022 --out periods")
    assert "Before: 2022-01-03 to 2022-01-21 (15 days)" in said and "4 assets" in said
    expected = dbn.compare_periods(trace, (0, 14), "2022-02")
    np.testing.assert_allclose(pd.read_csv("periods/periods.csv", index_col=0), expected)
    assert Path("periods/correlation.png").exists()


def test_stress_prints_and_writes_the_table(trace):
    said = run("stress fit.nc _KO=-5 --day -2 --out stress.csv")
    assert "2022-02-24" in said and "need not be their cause" in said
    expected = dbn.stress(trace, {"_KO": -5}, -2)
    written = pd.read_csv("stress.csv", index_col=0)
    with open("stress.warning.txt") as note:
        assert note.read().startswith("Cannot tell")
    np.testing.assert_allclose(written, expected)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("stress fit.nc _KO", "NAME=VALUE"),
        ("stress fit.nc _KO=-5 --out fit.nc", "would replace"),
        ("periods fit.nc 2022-01 2023 --out periods", "holds no day"),
        ("periods fit.nc 2022-01 2022-02 _KO IBM", "no asset IBM"),
        ("network fit.nc --day 2022-01-08", "the nearest is"),
        ("network fit.nc --groups none.csv", "Cannot read"),
        ("network fit.nc --groups assets.csv --out .", "would replace"),
        ("report fit.nc --groups fit.nc", "not a text, Excel or Parquet file"),
        ("report fit.nc --weights IBM=1", "IBM"),
        ("report fit.nc --weights assets.csv --out assets.csv", "would replace"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(trace, line, message):
    Path("assets.csv").write_text("".join(f"{asset},A\n" for asset in ASSETS))
    assert message in run(line, 1)
    assert {path.name for path in Path().iterdir()} == {"fit.nc", "assets.csv"}
