"""Every Python example of the README and the docs runs, at a tiny budget."""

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
from matplotlib import pyplot

import dbnad_pymc as dbn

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
    prices = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days, ["AAPL", "MSFT", "JPM", "KO"])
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


@pytest.fixture
def tiny_budget(monkeypatch, page):
    chains = 2 if page.stem == "diagnostics" else 1
    quiet = {"cores": 1, "progressbar": False}
    limit(
        monkeypatch, dbn.DBNAD, "fit", draws=4, tune=1, chains=chains, thin=1, until=None, **quiet
    )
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
@pytest.mark.filterwarnings("ignore::dbnad_pymc.errors.ConvergenceWarning")
# From the trace plot of ArviZ 0.23.
@pytest.mark.filterwarnings("ignore:Passing a dict or None as alias_mapping")
@pytest.mark.filterwarnings("ignore:The number of samples is too small:UserWarning")
def test_the_examples_of_a_page_run(page, monkeypatch, tmp_path, request):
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
    assert names.keys() - {"__name__", "__builtins__"}
