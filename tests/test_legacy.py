"""Calls of `DBNAD.recommended` keep working when the advice moves on."""

import pytest

import dbnad_pymc as dbn
from dbnad_pymc import legacy

pytestmark = pytest.mark.usefixtures("newer_advice")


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
