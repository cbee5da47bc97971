from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import dbnad_pymc as dbn
from dbnad_pymc.report.page import Content, page
from dbnad_pymc.report.slider import network_slider
from tests.analysis.synthetic import DAYS, GROUPS, HOSTILE, synthetic_trace
from tests.report.portfolio import SECTORS, WEIGHTS


@pytest.fixture(scope="session")
def reported_trace():
    return synthetic_trace(draws=20)


@pytest.fixture(scope="session")
def fit_report(reported_trace, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "fit.html"
    return dbn.write_report(reported_trace, path, title=HOSTILE, groups=GROUPS)


@pytest.fixture(scope="session")
def backtest_report(tmp_path_factory):
    """The stored backtest, with a hostile name for one asset and one more window that failed."""
    result = dbn.load_backtest(Path(__file__).parents[1] / "portfolio" / "format_1")
    names = [HOSTILE, *result.returns.columns[1:]]
    labels = dict.fromkeys(("asset", "other_asset", "parent", "child"), names)
    windows = result.windows.iloc[[*range(len(result.windows)), -1]].reset_index(drop=True)
    windows.loc[len(windows) - 1, ["converged", "error"]] = False, f"{HOSTILE} is constant"
    result = replace(result, forecasts=result.forecasts.assign_coords(labels), windows=windows)
    return dbn.write_report(result, tmp_path_factory.mktemp("report") / "backtest.html")


@pytest.fixture(scope="session")
def portfolio_report(sparse_trace, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "portfolio.html"
    return dbn.write_report(sparse_trace, path, groups=SECTORS, weights=WEIGHTS)


@pytest.fixture(scope="session")
def crowded_slider(tmp_path_factory):
    """The slider alone, with so many assets that an asset's panel has to scroll."""
    names = [f"A{k:02}" for k in range(60)]
    chain = np.eye(len(names), k=1) * np.linspace(0.1, 1, len(DAYS))[:, None, None]
    networks = xr.DataArray(chain, {"time": DAYS, "parent": names, "child": names})
    slider = network_slider(networks, falls=-np.ones((len(names), len(names), 3)))
    path = tmp_path_factory.mktemp("report") / "crowded.html"
    path.write_text(page("Crowded", Content([], {"Network": [slider]})), encoding="utf-8")
    return path
