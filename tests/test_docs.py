"""Every Python example of the manual runs at a tiny budget, and its results are right."""

import inspect
import re
import warnings
from functools import wraps
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
import xarray as xr
from matplotlib import pyplot

import dbnad_pymc as dbn
from dbnad_pymc.compat import group, group_names
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sampling.runner.checkpoint import data_digest

ASSETS = ["AAPL", "MSFT", "JPM", "KO"]
ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```$", re.DOTALL | re.MULTILINE)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
    if BLOCK.search(page.read_text(encoding="utf-8"))
]


def write_data():
    days, rng = pd.bdate_range("2021-01-04", "2022-12-30", name="Date"), np.random.default_rng(0)
    returns = 0.01 * (rng.normal(size=(len(days), 4)) + rng.normal(size=(len(days), 1)))
    prices = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days, ASSETS)
    prices.round(2).to_csv("prices.csv")
    pd.DataFrame({"VIX": rng.lognormal(3, 0.2, len(days))}, days).round(2).to_csv("vix.csv")
    Path("holdings.csv").write_text("Ticker,Shares,Price\nAAPL,10,130\nKO,20,60\n")


def limit(monkeypatch, owner, name, **rules):
    """Pass each named argument of a function through its rule, which also sees the others."""
    function = getattr(owner, name)

    @wraps(function)
    def limited(*args, **kwargs):
        call = inspect.signature(function).bind(*args, **kwargs)
        call.apply_defaults()
        for key, rule in rules.items():
            call.arguments[key] = rule(call.arguments) if callable(rule) else rule
        return function(*call.args, **call.kwargs)

    monkeypatch.setattr(owner, name, limited)


@pytest.fixture(scope="module")
def fits():
    return {}


def share_fits(monkeypatch, fits):
    """Let the pages that fit one model to the same data have one fit."""
    fit = dbn.DBNAD.fit

    @wraps(fit)
    def shared(model, *args, **kwargs):
        if kwargs.get("checkpoint") or kwargs.get("start") or model._definition.is_edited:
            return fit(model, *args, **kwargs)
        key = model._definition.config.tobytes(), data_digest(model.spec), args
        if key not in fits:
            fits[key] = fit(model, *args, **kwargs)
        return fits[key].copy()

    monkeypatch.setattr(dbn.DBNAD, "fit", shared)


@pytest.fixture
def tiny_budget(monkeypatch, fits):
    quiet = {"cores": 1, "progressbar": False}
    share_fits(monkeypatch, fits)
    limit(monkeypatch, dbn.DBNAD, "fit", draws=4, tune=1, chains=2, thin=1, until=None, **quiet)
    limit(monkeypatch, dbn.DBNAD, "extend", draws=1, until=None, **quiet)
    limit(monkeypatch, pm, "sample", draws=4, tune=1, compute_convergence_checks=False, **quiet)
    limit(monkeypatch, dbn, "forecast", n_paths=20)
    limit(monkeypatch, dbn, "filter_forecasts", n_draws=4, n_particles=2)
    limit(
        monkeypatch,
        dbn,
        "backtest",
        returns=lambda given: given["returns"].iloc[: given["window"] + 40],
        refit_every=40,
        **quiet,
    )


def check_returns(returns):
    """A table of the file's assets holds their percent log returns."""
    if list(returns) == ASSETS and isinstance(returns.index, pd.DatetimeIndex):
        prices = pd.read_csv("prices.csv", index_col=0, parse_dates=True)
        np.testing.assert_allclose(returns, 100 * np.log(prices).diff().loc[returns.index], 0, 1e-9)


def check_model(model):
    check_returns(model.spec.frames()[0])
    assert set(model.priors) == set(model.spec.parameters) - set(model.spec.latent)


def check_trace(trace):
    """The trace holds its data, and draws that have the likelihood that it states."""
    spec = Spec.from_trace(trace)
    check_returns(spec.frames()[0])
    logp = spec.family.replay(posterior_draws(trace)[-1]).forecast_logp
    np.testing.assert_allclose(group(trace, "log_likelihood")["returns"][-1, -1], logp)


def check_forecast(forecast):
    assert (np.linalg.eigvalsh(forecast["covariance"]) > 0).all()
    assert (forecast["expected_shortfall"] >= forecast["value_at_risk"]).all()


def check_backtest(result):
    check_forecast(result.forecasts)
    assert np.isfinite(result.forecasts["log_score"]).all()


def check_portfolio(portfolio):
    np.testing.assert_allclose([each.weights.sum() for each in portfolio.portfolios], 1, rtol=1e-5)


def check_for(value):
    """The check of a result of this kind, or None."""
    kind = type(value).__name__
    if kind in ("InferenceData", "DataTree"):
        return check_trace if "sampler_state" in group_names(value) else None
    if isinstance(value, xr.Dataset):
        return check_forecast if {"covariance", "value_at_risk"} <= set(value) else None
    by_kind = {
        "DBNAD": check_model,
        "Backtest": check_backtest,
        "MultiPeriodPortfolio": check_portfolio,
    }
    return by_kind.get(kind)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
@pytest.mark.filterwarnings("ignore::dbnad_pymc.errors.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore:holdings.csv. read column")
# From the trace plot of ArviZ 0.23.
@pytest.mark.filterwarnings("ignore:Passing a dict or None as alias_mapping")
@pytest.mark.filterwarnings("ignore:The number of samples is too small:UserWarning")
def test_the_examples_of_a_page_give_right_results(page, monkeypatch, tmp_path, request):
    monkeypatch.chdir(tmp_path)
    if page.stem == "arviz":  # Its recipes need more draws than the budget, and warn of so few.
        dbn.save(request.getfixturevalue("small_trace"), "fit.nc")
        for category in (UserWarning, RuntimeWarning, FutureWarning):  # the last within ArviZ
            warnings.simplefilter("ignore", category)
    if page.stem == "checking":
        dbn.save(request.getfixturevalue("sparse_trace"), "fit.nc")
    request.getfixturevalue("tiny_budget")
    matplotlib.use("Agg")
    write_data()
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        for block in BLOCK.finditer(text):
            # Blank lines make a traceback point to the line of the page.
            source = "\n" * text.count("\n", 0, block.start(1)) + block[1]
            exec(compile(source, str(page), "exec"), names)
    pyplot.close("all")
    results = [(check, value) for value in names.values() if (check := check_for(value))]
    assert results, "The page makes no model, fit, forecast, backtest or portfolio."
    for check, value in results:
        check(value)
