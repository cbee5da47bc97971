"""Calls of `DBNAD.recommended` keep working when the advice moves on."""

from pathlib import Path

import numpy as np
import pytest

import dbnad_pymc as dbn
from dbnad_pymc import legacy
from dbnad_pymc.compat import group


def test_a_prior_that_only_earlier_advice_has_gets_that_advice(small_data):
    assert "dcc_a" not in dbn.DBNAD.recommended(small_data.returns).priors
    prior = dbn.Prior("Beta", alpha=2, beta=300)
    with pytest.warns(dbn.DataWarning, match="earlier release.*no prior named 'dcc_a'") as caught:
        model = dbn.DBNAD.recommended(small_data.returns, priors={"dcc_a": prior})
    assert caught[0].filename == __file__
    assert model.spec.options.correlation == "dcc" and model.priors["dcc_a"] == prior


def test_what_no_advice_accepts_gets_the_error_of_the_present_one(small_data):
    with pytest.raises(dbn.InputError, match="no prior named 'typo'") as caught:
        dbn.DBNAD.recommended(small_data.returns, priors={"typo": 1.0})
    assert "dcc_a" not in str(caught.value)


def test_priors_that_are_set_later_reach_the_earlier_models(small_data):
    model, prior = dbn.DBNAD.recommended(small_data.returns), dbn.Prior("Beta", alpha=2, beta=300)
    model.priors = {"garch_alpha": prior}
    with pytest.warns(dbn.DataWarning, match="another posterior"):
        earlier = legacy.for_sampler(model, "paper")
    assert earlier.spec.options.volatility == "garch"
    assert earlier.priors["garch_alpha"] == model.priors["garch_alpha"]


def test_a_prior_of_earlier_advice_that_is_set_later_gets_that_advice(small_data):
    model = dbn.DBNAD.recommended(small_data.returns)
    with pytest.warns(dbn.DataWarning, match="earlier release"):
        model.priors = {"dcc_b": 0.9}
    assert model.spec.pairwise and model.priors["dcc_b"] == dbn.Prior("Fixed", value=0.9)
    assert "links" not in model.pymc_model


def test_arguments_of_both_advices_together_are_refused(small_data):
    with pytest.raises(dbn.InputError, match="does not take max_parents"):
        dbn.DBNAD.recommended(small_data.returns, factors=2, max_parents=1)


def test_a_trace_keeps_every_variable_of_the_earlier_advice(sparse_trace):
    old = dbn.load(Path(__file__).parent / "sampling" / "format_1" / "pairwise" / "trace.nc")
    before, now = group(old, "posterior"), group(sparse_trace, "posterior")
    assert all(now[name].dims == variable.dims for name, variable in before.items())
    first = dbn.map_path(sparse_trace)
    draw = now.sel(chain=first.attrs["chain"], draw=first.attrs["draw"])
    steps = first.to_numpy()[1:] - first.to_numpy()[:-1]
    assert (draw["initial_network"] == first[0]).all() and draw["dcc_a"] == 0
    assert (draw["additions"] == (steps > 0).sum(axis=(1, 2))).all()
    added = draw["added_edges"].to_numpy()
    assert all(steps[day].flat[added[day, slot]] == 1 for day, slot in np.argwhere(added >= 0))
