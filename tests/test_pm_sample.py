"""A trace from ``pm.sample`` serves every function that one from ``fit`` does."""

import inspect
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest

import dbnad_pymc as dbn
from dbnad_pymc.compat import group, group_names, groups_of, make_trace
from dbnad_pymc.model.spec import stored_terms

pytestmark = [
    pytest.mark.usefixtures("uncompiled"),
    pytest.mark.filterwarnings("ignore::dbnad_pymc.errors.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore:The number of samples is too small"),
]
QUIET = {"cores": 1, "progressbar": False}
# What each model refuses, whoever sampled it.
REFUSED = {"paper": {"plot_loadings"}, "default": {"to_pgmpy"}}


@pytest.fixture(scope="module", params=["paper", "default"])
def sampled(request, small_data):
    """Each model with a hyperprior and a Potential, the name of its sampler, and its trace."""
    centre = dbn.Prior("Normal", mu=-3, sigma=0.5)
    priors = {"change_mean": dbn.Prior("LogNormal", mu=centre, sigma=0.5)}
    returns = small_data.returns.iloc[:40, :3]
    if request.param == "paper":
        model = dbn.DBNAD(returns, priors=priors)
    else:
        model = dbn.DBNAD.recommended(returns, priors=priors, factors=1)
    with model.pymc_model:
        pm.Potential("belief", -model.pymc_model["long_run_variance"].sum())
        options = {"step": model.steps(request.param), "compute_convergence_checks": False}
        trace = pm.sample(4, tune=1, chains=2, random_seed=0, **options, **QUIET)
    return model, request.param, trace


@pytest.fixture
def brief_tuning(sampled, monkeypatch):
    model, sampler, _ = sampled
    brief = replace(model.spec.family.sampler(sampler), tune=1)
    monkeypatch.setattr(type(model.spec.family), "sampler", lambda *arguments: brief)


@pytest.mark.filterwarnings("ignore:The prior probability leaves out the terms")
def test_every_function_of_a_trace_takes_it(sampled, small_data, tmp_path):
    (_, sampler, trace), days = sampled, small_data.returns.index
    arguments = {
        "compare_periods": ((days[0], days[19]), (days[20], days[39])),
        "filter_forecasts": (small_data.returns.iloc[:42, :3],),
        "forecast": (2,),
        "risk_contributions": ({"S1": 0.5, "S2": 0.5},),
        "save": (tmp_path / "fit.nc",),
        "stress": ({"S1": -5},),
        "write_graphml": (tmp_path / "network.graphml",),
        "write_report": (tmp_path / "report.html",),
    }
    elsewhere = {"change_evidence", "update", "plot_correlation_recovery"}
    refused = set()
    for name in sorted(set(dbn.__all__) - elsewhere):
        function = getattr(dbn, name)
        takes = list(inspect.signature(function).parameters) if inspect.isfunction(function) else []
        if takes[:1] == ["trace"] or name in arguments:
            try:
                function(trace, *arguments.get(name, ()))
            except dbn.InputError:
                refused.add(name)
            plt.close("all")
    assert refused == REFUSED[sampler]
    assert group(dbn.load(tmp_path / "fit.nc"), "posterior").equals(group(trace, "posterior"))
    assert "change_mean_mu" in dbn.prior_sensitivity(trace).index


def test_what_leaves_out_an_added_term_says_so(sampled, small_data, brief_tuning):
    trace = sampled[2]
    with pytest.warns(dbn.DataWarning, match="belief added"):
        rebuilt = dbn.DBNAD.from_trace(trace)
    with pytest.raises(dbn.InputError, match="terms added: belief"):
        rebuilt.extend(trace, 2, **QUIET)
    with pytest.warns(dbn.DataWarning, match="leaves out the terms"):
        dbn.change_evidence(trace, prior_draws=10)
    with pytest.warns(dbn.DataWarning, match="belief added"):
        updated = dbn.update(trace, small_data.returns.iloc[:41, :3], random_seed=0, **QUIET)
    assert group(updated, "observed_data").sizes["time"] == 41
    # The paper's model is sampled again, and so without the term.
    assert stored_terms(updated) == (["belief"] if sampled[1] == "default" else [])


def test_it_is_extended_without_mixing_two_kinds_of_log_likelihood(sampled, brief_tuning):
    model, sampler, trace = sampled
    posterior = group(trace, "posterior")
    by_pymc = posterior[["chain", "draw"]].assign_coords(time=model.spec.index)
    by_pymc["returns"] = ("chain", "draw", "time"), np.zeros((2, 4, 40))
    longer = model.extend(make_trace(groups_of(trace) | {"log_likelihood": by_pymc}), 2, **QUIET)
    assert group(longer, "posterior").sizes["draw"] == 6
    assert group(longer, "posterior").isel(draw=slice(4)).equals(posterior)
    assert ("log_likelihood" in group_names(longer)) == (sampler == "paper")
