"""Weights from a file, and the commands that take them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dbnad_pymc as dbn
from dbnad_pymc.cli.inputs import model_keywords
from dbnad_pymc.cli.weights import read_weights
from tests.analysis.test_sparse_risk import edited
from tests.cli.test_network import run

WEIGHTS = {"S1": 0.75, "S3": -0.25}


@pytest.fixture
def trace(sparse_trace, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("w.csv").write_text("asset,weight\nS1,0.75\nS3,-0.25\n")
    short = edited(sparse_trace, posterior=lambda draws: draws.isel(draw=slice(5)))
    return dbn.load(dbn.save(short, "fit.nc"))


def test_a_pair_overrides_a_file_whose_name_looks_like_one(tmp_path):
    (file := tmp_path / "a=b.csv").write_text("Ticker;Gewicht\nS1;0,75\nS3;-0,25\n")
    assert read_weights([str(file)]) == WEIGHTS
    assert read_weights(["S3=1", str(file)]) == WEIGHTS | {"S3": 1}


def test_a_name_or_a_file_may_stand_once():
    with pytest.raises(dbn.InputError, match="names S1 twice"):
        read_weights(["S1=0.5", "S2=0.2", "S1=0.3"])
    with pytest.raises(dbn.InputError, match="one file"):
        read_weights(["a.csv", "b.csv"])


def test_a_file_takes_options_and_the_fits_spelling(trace):
    Path("book.csv").write_text("Ticker;Mine;Yours\ns1;1.500;5\ns3;-500;5\n")
    assert "--weights FILE,column=NAME" in run("risk fit.nc --weights book.csv", 1)
    flag = "--weights book.csv,column=Mine,decimal=,,capital=2000"
    said = run(f"risk fit.nc {flag} --out risk.csv")
    assert "'Mine' as market values. The weights of 2 holdings sum to 0.5." in said
    assert pd.read_csv("risk.csv")["weight"][:3].tolist() == [0.75, 0, -0.25]
    assert "would replace" in run(f"risk fit.nc {flag} --out book.csv", 1)
    assert "shares of the portfolio" in run("risk fit.nc --weights S1=50 --weights S2=50", 1)


def test_the_commands_write_what_the_library_gives_and_the_verdict(trace):
    said = run("risk fit.nc --weights w.csv --level 0.05 --out risk.csv")
    expected = dbn.risk_contributions(trace, WEIGHTS, 0.05)
    assert f"5% value at risk is {expected['value_at_risk'].sum():.2f}" in said
    assert "Warning: Cannot tell" in said and "links" in said
    written = pd.read_csv("risk.csv", index_col=0)
    assert Path("risk.warning.txt").read_text().startswith("Cannot tell")
    np.testing.assert_allclose(written, expected)

    run("risk fit.nc --weights w.csv --horizon 2 --systemic --out risk.csv")
    written = pd.read_csv("risk.csv", index_col=0)
    expected = dbn.risk_contributions(trace, WEIGHTS, horizon=2)
    np.testing.assert_allclose(written[expected.columns], expected)
    covar = dbn.systemic_risk(trace, WEIGHTS, level=0.01)["delta_covar"][0, 0]
    np.testing.assert_allclose(written["delta_covar"], covar, rtol=1e-5)

    loss = dbn.stress(trace, {"S2": -5}, weights=WEIGHTS).attrs["portfolio_loss"]["mean"]
    assert f"loses {loss:.2f} percent" in run("stress fit.nc S2=-5 --weights w.csv")
    run("forecast fit.nc --horizon 1 --n-paths 10 --weights w.csv")
    assets = pd.read_csv("forecast/assets.csv")
    assert assets["weights"][:3].tolist() == [0.75, 0, -0.25]
    assert Path("forecast/forecast.warning.txt").exists()

    assert "would replace" in run("risk fit.nc --weights w.csv --out w.csv", 1)
    assert "no file none.csv" in run("risk fit.nc --weights none.csv", 1)
    assert "--weights" in run("risk fit.nc", 1)


def test_the_sparse_models_flags():
    keywords = model_keywords({"factors": "4", "order": ["B,A", "C"]})
    assert keywords == {"factors": 4, "order": ["B", "A", "C"]}
    assert model_keywords({"factors": "auto"}) == {"factors": "auto"}
