from dataclasses import replace
from pathlib import Path

import pytest

import dbnad_pymc as dbn
from tests.analysis.synthetic import GROUPS, HOSTILE, simulated_trace, synthetic_trace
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
    """A portfolio in the stored fit, whose short chains fail the convergence checks."""
    path = tmp_path_factory.mktemp("report") / "portfolio.html"
    return dbn.write_report(sparse_trace, path, groups=SECTORS, weights=WEIGHTS)


@pytest.fixture(scope="session")
def crowded_report(tmp_path_factory):
    """A portfolio of 100 assets, in a fit whose every draw is the truth of a simulation."""
    trace, _ = simulated_trace(100, 30, draws=2, factors="market")
    path = tmp_path_factory.mktemp("report") / "crowded.html"
    return dbn.write_report(trace, path, weights={f"S{k + 1}": 0.01 for k in range(100)})
