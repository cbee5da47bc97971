"""DBNAD: its arguments, its trace and its warnings."""

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytest

import dbnad_pymc as dbn
from dbnad_pymc import compat
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.priors import priors_to_dicts

QUICK = {"draws": 5, "tune": 5, "chains": 2, "cores": 1, "sampler": "paper", "progressbar": False}


def test_the_stored_log_likelihood_is_that_of_the_stored_draw(small_model, small_trace):
    evaluated = small_model.evaluate(posterior_draws(small_trace)[-1])
    stored = compat.group(small_trace, "log_likelihood")["returns"]
    assert stored.dims == ("chain", "draw", "time")
    np.testing.assert_allclose(stored[-1, -1], evaluated["returns_logp"])


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
def test_the_trace_opens_in_arviz(small_trace):
    assert list(az.summary(small_trace, var_names=["dcc_a", "dcc_b"]).index) == ["dcc_a", "dcc_b"]
    assert az.loo(small_trace, pointwise=True).pareto_k.shape == (60,)


def test_the_trace_holds_acceptance_rates_and_no_network_by_day(small_trace):
    stats = compat.group(small_trace, "sample_stats").drop_vars("lp").to_dataarray()
    assert len(stats) == 12 and stats.min() == 0 and stats.max() == 1
    assert max(v.ndim for v in compat.group(small_trace, "posterior").values()) == 4


def test_a_short_fit_warns_at_the_callers_line(small_model):
    with pytest.warns(dbn.ConvergenceWarning, match="diagnose") as caught:
        small_model.fit(**QUICK)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "wrong",
    [
        {"draws": 0},
        {"draws": 2.5},
        {"tune": -1},
        {"chains": 0},
        {"cores": 0},
        {"thin": True},
        {"time_budget": 0},
        {"time_budget": "1 min"},
        {"random_seed": -1},
        {"random_seed": "one"},
        {"sampler": "nuts"},
        {"checkpoint": True},
    ],
    ids=str,
)
def test_a_wrong_argument_of_fit_is_named(small_model, wrong):
    with pytest.raises(dbn.InputError, match=f"^{next(iter(wrong))} must be"):
        small_model.fit(**QUICK | wrong)


def test_a_trace_rebuilds_its_model(small_model, small_trace):
    rebuilt = dbn.DBNAD.from_trace(small_trace)
    assert priors_to_dicts(rebuilt.priors) == priors_to_dicts(small_model.priors)
    for ours, theirs in zip(rebuilt.spec.frames()[:2], small_model.spec.frames()[:2], strict=True):
        assert ours.equals(theirs)


def test_evaluate_gives_the_simulated_networks_and_names_what_is_missing(small_data, small_model):
    parameters = dict(small_data.parameters)
    np.testing.assert_array_equal(small_model.evaluate(parameters)["network"], small_data.network)
    del parameters["dcc_b"]
    with pytest.raises(dbn.InputError, match="needs a value for dcc_b"):
        small_model.evaluate(parameters)


def test_printing_shows_the_priors_and_the_chosen_options(small_data):
    priors = {"dcc_a": dbn.Prior("Beta", alpha=2, beta=30)}
    text = repr(dbn.DBNAD(small_data.returns, priors=priors, volatility="gjr"))
    assert "Beta(alpha=2, beta=30)" in text and "volatility='gjr'" in text


def test_recommended_merges_overrides_over_its_own_choices(small_data):
    priors = {"garch_alpha": dbn.Prior("Beta", alpha=2, beta=30)}
    plain = dbn.DBNAD.recommended(small_data.returns, volatility="garch")
    model = dbn.DBNAD.recommended(small_data.returns, priors=priors, volatility="garch")
    assert model.spec.options == plain.spec.options
    assert (model.spec.options.volatility, model.spec.options.innovations) == ("garch", "student_t")
    assert [k for k in model.priors if model.priors[k] != plain.priors[k]] == ["garch_alpha"]


def test_tables_join_by_date_and_activeness_data_by_asset(small_data):
    returns = small_data.returns.iloc[10:]
    liquidity = small_data.returns.abs().iloc[::-1, ::-1].assign(unused=np.nan)
    spec = dbn.DBNAD(returns, small_data.covariates, activeness_data=liquidity).spec
    np.testing.assert_array_equal(spec.covariates, small_data.covariates.iloc[10:])
    np.testing.assert_array_equal(spec.activeness_data, returns.abs())
    with pytest.raises(dbn.InputError, match="no column for S2"):
        dbn.DBNAD(returns, activeness_data=liquidity.drop(columns="S2"))


def test_check_data_turns_off_the_guess_at_decimals(small_data):
    with pytest.raises(dbn.InputError, match="decimal"):
        dbn.DBNAD(small_data.returns / 100)
    assert dbn.DBNAD(small_data.returns / 100, check_data=False).spec.n_days == 60


@pytest.mark.filterwarnings("ignore::dbnad_pymc.ConvergenceWarning")
def test_a_later_window_fits_under_the_papers_priors_and_follows_a_new_potential(
    small_data, small_trace
):
    rules = {"required_edges": [("S4", "S1")], "max_parents": 1}
    model = dbn.DBNAD(small_data.returns.iloc[40:], priors=dbn.PAPER_PRIORS, **rules)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        for start in (None, small_trace):
            trace = model.fit(**QUICK, random_seed=0, start=start)
            assert np.isfinite(compat.group(trace, "sample_stats")["lp"]).all()
            assert (dbn.edge_probabilities(trace).sel(parent="S4", child="S1") == 1).all()
        with model.pymc_model as built:
            pm.Potential("never", pm.math.switch(built["dcc_a"] > 1, 0, -np.inf))
        with pytest.raises(dbn.InputError, match="No starting point"):
            model.fit(**QUICK)
