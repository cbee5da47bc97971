"""The sparse model as a graph of PyMC variables."""

import numpy as np
import pymc as pm
import pytest
from pymc.model_graph import ModelGraph

import dbnad_pymc as dbn
from dbnad_pymc.compat import group
from dbnad_pymc.sparse import variables
from dbnad_pymc.sparse.generate import generate

VARIANTS = [{}, {"network": "static"}, {"lags": 1}]


def recommended(data, **options):
    covariates = None if "network" in options else data.covariates[:30]
    return dbn.DBNAD.recommended(data.returns[:30], covariates, factors=1, **options)


def children(model):
    parents = ModelGraph(model.pymc_model).make_compute_graph()
    return lambda name: {child for child, own in parents.items() if name in own}


def test_the_graph_shows_what_acts_on_what(small_data):
    of = children(recommended(small_data, lags=1))
    for name in "change_mean", "jump_rate", "selection_sharpness", "covariates":
        assert of(name) == {"links"}
    assert of("lag_probability") == {"lagged_links"}
    assert of("links") == {"factor_values", "returns", "additions", "deletions"}
    assert "returns" in of("factor_values") & of("garch_alpha") - of("market_skew")
    assert "links" not in children(recommended(small_data, network="static"))("garch_alpha")


@pytest.mark.parametrize("options", VARIANTS, ids=str)
def test_draws_from_the_parents_alone_make_one_run_of_the_model(
    small_data, options, python_backend, monkeypatch
):
    monkeypatch.setattr(variables, "random_seed", lambda: np.array(7.0))
    model = recommended(small_data, **options, priors={"link_probability": 0.7})
    names = [*model.spec.parameter_dims, "returns"]
    drawn = pm.draw([model.pymc_model[name] for name in names], random_seed=1)
    values = dict(zip(names, drawn, strict=True))
    parameters = {k: x for k, x in values.items() if k not in ("links", "factor_values")}
    whole = generate(model.spec, parameters, 7)
    assert len(whole.events) and (values["links"][: len(whole.events)] == whole.events).all()
    np.testing.assert_allclose(values["factor_values"], whole.factors, atol=1e-9)
    np.testing.assert_allclose(values["returns"], whole.returns, atol=1e-9)


@pytest.mark.filterwarnings("ignore:The number of samples is too small")
def test_pm_do_fixes_a_parameter_and_pm_observe_gives_new_returns(small_data, python_backend):
    later = small_data.returns[30:].to_numpy()
    model = pm.do(recommended(small_data).pymc_model, {"factor_beta": 0.9, "jump_rate": 0.01})
    model = pm.observe(model, {"returns": later})
    quick = {"chains": 1, "progressbar": False, "compute_convergence_checks": False}
    trace = pm.sample(3, tune=2, model=model, random_seed=1, **quick)
    assert "factor_beta" not in group(trace, "posterior")
    assert dbn.summary(trace, "factor_beta").loc["factor_beta", "mean"] == pytest.approx(0.9)
    assert (dbn.DBNAD.from_trace(trace).spec.returns == later).all()
