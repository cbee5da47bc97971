"""What a user of PyMC and ArviZ tries either gives the right result or is refused."""

import copy
import pickle

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import dbnad_pymc as dbn
from dbnad_pymc import DataWarning, InputError, Prior, compat
from tests.analysis.synthetic import edited, simulated_trace, synthetic_trace

QUICK = {"draws": 6, "tune": 6, "chains": 1, "cores": 1, "progressbar": False, "random_seed": 0}
FIXED = {"dcc_b": 0.99, "garch_beta": {"S1": 0.9}, "activeness_rate": 0, "change_alpha": 0.0}
pytestmark = pytest.mark.filterwarnings("ignore::dbnad_pymc.ConvergenceWarning")


@pytest.fixture(autouse=True)
def arviz_settings(python_backend):
    with az.rc_context():
        yield


@pytest.fixture
def returns(small_data):
    return small_data.returns.iloc[:20, :3]


@pytest.fixture
def model(small_data, returns):
    return dbn.DBNAD(returns, small_data.covariates)


def penalised(model, strength):
    with model.pymc_model as built:
        pm.Potential("penalty", -pm.Data("strength", strength) * built["dcc_a"])
    return model


def test_a_run_continues_only_with_the_terms_that_it_began_with(model, tmp_path):
    run = QUICK | {"sampler": "paper", "checkpoint": tmp_path / "run.npz"}
    trace = dbn.load(dbn.save(penalised(model, 50.0).fit(**run), tmp_path / "fit.nc"))
    with pytest.warns(DataWarning, match="penalty"):
        rebuilt = dbn.DBNAD.from_trace(trace)
    with pytest.raises(InputError, match=r"added: penalty. This one has: none"):
        rebuilt.extend(trace, 1)
    unlisted = edited(trace, lambda posterior: posterior.attrs.pop("added_terms"))
    with pytest.raises(InputError, match="another density"):
        rebuilt.extend(unlisted, 1)
    longer = pickle.loads(pickle.dumps(model)).extend(trace, 1, progressbar=False)
    assert compat.group(longer, "log_prior").sizes["draw"] == 7
    pm.set_data({"strength": 5.0}, model.pymc_model)
    with pytest.raises(InputError, match="differs in: the added terms"):
        model.fit(**run)


BUSY = {"change_mean": 3.0}  # The counts reach their caps, so their density reads the returns.


@pytest.mark.parametrize("build", [dbn.DBNAD, dbn.DBNAD.recommended])
def test_new_data_give_the_density_and_the_trace_of_a_model_built_for_them(small_data, build):
    priors = BUSY if build is dbn.DBNAD else {}
    returns, covariates = (x[:20] for x in (small_data.returns, small_data.covariates))
    model = build(returns, covariates, priors=priors)
    later, wilder = (x[20:40].to_numpy() for x in (small_data.returns, 2 * small_data.covariates))
    before = model.pymc_model.compile_logp(sum=False)
    model.pymc_model = built = pm.observe(model.pymc_model, {"returns": later})
    stale = model.steps()
    pm.set_data({"covariates": wilder}, built)
    with pytest.raises(InputError, match="Make the steps again"):
        pm.sample(model=built, step=stale, **QUICK)

    steps = model.steps()
    target, terms = steps[0].target, built.compile_logp(sum=False)
    for seed, step in enumerate(steps * 2):
        step.set_rng(seed)
        step.advance()
        assert target.logp == pytest.approx(sum(map(np.sum, terms(target.point))), abs=1e-6)
    assert np.sum(before(target.point)[-1]) != pytest.approx(target.returns_logp.sum(), abs=1)

    trace = model.fit(**QUICK)
    rebuilt = dbn.DBNAD.from_trace(trace)
    for spec in (rebuilt.spec, pickle.loads(pickle.dumps(model)).spec):
        assert (spec.returns == later).all() and (spec.covariates == wilder).all()
    again = rebuilt.extend(trace, 1, progressbar=False)  # It refuses draws of another density.
    assert compat.group(again, "posterior").sizes["draw"] == 7


@pytest.mark.filterwarnings("ignore:The number of samples is too small")
def test_a_replaced_parameter_is_fixed_and_keeps_its_constraint(model, tmp_path):
    fixed = pm.do(model.pymc_model, {"dcc_b": 0.95})
    fixed = pm.observe(fixed, {"garch_alpha": np.array([0.05, 0.1, 0.15])})
    beyond = fixed.initial_point() | {"dcc_a_logodds__": np.array(-2.5)}
    assert fixed.compile_logp()(beyond) == -np.inf
    trace = pm.sample(model=fixed, **QUICK, compute_convergence_checks=False)
    draws = compat.group(trace, "posterior")
    assert draws["dcc_a"].std() > 0 and draws["dcc_a"].max() < 0.05 and "dcc_b" not in draws
    assert dbn.summary(trace, "dcc_b").loc["dcc_b", "fixed"]
    assert not {"dcc_b", "garch_alpha[S1]"} & set(dbn.diagnose(trace).table.index)
    rebuilt = dbn.DBNAD.from_trace(trace)
    assert rebuilt.priors["dcc_b"] == Prior("Fixed", value=0.95)
    found = dbn.latent_series(trace, max_draws=None)
    assert found.equals(
        dbn.latent_series(dbn.load(dbn.save(trace, tmp_path / "a.nc")), max_draws=None)
    )
    assert model.priors["dcc_b"].distribution == "Beta"


def test_what_the_samplers_cannot_serve_is_refused_before_sampling(model):
    built, gap = model.pymc_model, np.where(np.eye(20, 3), np.nan, model.spec.returns)
    for changed, message in (
        (pm.do(built, {"returns": np.ones((20, 3))}), "use pm.observe"),
        (pm.observe(built, {"returns": np.ones((20, 3))}), "constant"),
        (pm.observe(built, {"returns": gap}), "days"),
        (pm.do(built, {"covariates": np.ones((7, 1))}), r"shape \(20, 1\)"),
        (pm.do(built, {"dcc_b": 1.5}), "between 0 and 1"),
        (pm.do(built, {"initial_network": np.zeros((3, 3), int)}), "required_edges"),
    ):
        with pytest.raises(InputError, match=message):
            model.pymc_model = changed
            model.fit(**QUICK)
        del model.pymc_model
    with pytest.raises(InputError, match=r"dcc_a \+ dcc_b < 1"):
        pm.draw(pm.do(built, {"dcc_a": 0.999})["returns"], random_seed=0)


@pytest.mark.filterwarnings("ignore:The number of samples is too small")
def test_a_plain_pm_sample_moves_the_network_and_fixed_parameters_stay(small_data):
    weights = Prior("SparseDAG", edge_weight={("S1", "S2"): 1e4, ("S3", "S4"): 1e-9})
    priors = {**FIXED, "initial_network": weights}
    model = dbn.DBNAD(small_data.returns, priors=priors)
    options = QUICK | {"draws": 15, "chains": 2, "compute_convergence_checks": False}
    trace = pm.sample(model=model.pymc_model, **options)
    assert "accept_runs" in compat.group(trace, "sample_stats")
    first = dbn.edge_probabilities(trace).isel(time=0)
    assert first.sel(parent="S1", child="S2") > 0.9 and first.sel(parent="S3", child="S4") == 0
    check_fixed(model, trace)


def test_fixed_parameters_stay_under_the_papers_sampler(returns):
    model = dbn.DBNAD(returns, priors=FIXED)
    check_fixed(model, model.fit(**QUICK | {"draws": 25}, sampler="paper"))


def check_fixed(model, trace):
    posterior = compat.group(trace, "posterior")
    beta = posterior["garch_beta"]
    assert (posterior["dcc_b"] == 0.99).all() and (beta.sel(asset="S1") == 0.9).all()
    assert posterior["dcc_a"].std() > 0 and posterior["dcc_a"].max() < 0.01
    assert beta.sel(asset="S2").std() > 0
    judged = set(dbn.diagnose(trace).table.index)
    assert {"dcc_a", "garch_beta[S2]"} <= judged
    assert not judged & {"dcc_b", "garch_beta[S1]", "garch_beta_others[S2]", "activeness_rate"}
    assert dbn.DBNAD.from_trace(trace).priors == model.priors
    draw = posterior.isel(chain=0, draw=-1)
    assert model.evaluate(draw).equals(model.evaluate(draw.drop_vars("dcc_b")))


def test_a_frozen_network_fails_the_diagnosis():
    def freeze(posterior):
        posterior["initial_network"][...] = 0

    verdict = dbn.diagnose(edited(synthetic_trace(draws=60), freeze))
    assert verdict.groups["verdict"]["network skeleton"] == "do not trust"
    assert "initial_network never moved" in verdict.groups["finding"]["network skeleton"]
    assert any("model.steps()" in step for step in verdict.advice)


def test_assigning_priors_changes_the_model(model):
    def mean():
        return pm.draw(model.pymc_model["activeness_rate"], 50, random_seed=0).mean()

    assert mean() == pytest.approx(0.5, abs=0.1)
    model.priors["activeness_rate"] = Prior("Beta", alpha=90, beta=10)
    assert mean() == pytest.approx(0.9, abs=0.02)
    model.priors["activeness_rate"].parameters["beta"] = 90
    assert mean() == pytest.approx(0.5, abs=0.03)
    model.priors = {"activeness_rate": 0.25}
    assert mean() == 0.25
    with pytest.raises(InputError, match="no prior named"):
        model.priors = {"rate": 0.5}
    with pytest.raises(InputError, match="Set the priors first"):
        penalised(model, 1.0).priors = {"activeness_rate": 0.5}
    assert mean() == 0.25 and "penalty" in model.pymc_model


@pytest.mark.parametrize(
    "options",
    [
        {"correlation_lags": 3, "correlation": "static"},
        {"recursion": "log1p", "network": "static"},
    ],
)
def test_an_option_without_effect_is_named(returns, options):
    with pytest.warns(DataWarning, match=f"{next(iter(options))} has no effect"):
        dbn.DBNAD(returns, **options)


def test_a_fitted_model_can_be_copied_and_pickled(small_model, small_trace):
    for twin in (copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))):
        other = twin(small_model)
        assert repr(other) == repr(small_model)
        other.priors["dcc_b"] = 0.5
        assert repr(other) != repr(small_model)


def test_evaluate_takes_a_draw_in_any_order_of_the_assets(small_model, small_trace):
    posterior = compat.group(small_trace, "posterior")
    draw = posterior.isel(chain=1, draw=7)
    wanted = compat.group(small_trace, "log_likelihood")["returns"][1, 7]
    shuffled = draw.isel(asset=[2, 0, 3, 1], parent=[3, 2, 1, 0]).transpose()
    arrays = {name: value.to_numpy() for name, value in draw.items()}
    for given in (small_trace["posterior"].isel(chain=1, draw=7), shuffled, arrays):
        np.testing.assert_allclose(small_model.evaluate(given)["returns_logp"], wanted)
    with pytest.raises(InputError, match="many draws"):
        small_model.evaluate(posterior)


def test_the_graph_shows_distributions_and_no_configuration(returns):
    source = pm.model_to_graphviz(dbn.DBNAD(returns, innovations="student_t").pymc_model).source
    assert "dcc_b\n~\nBeta" in source and "degrees_of_freedom\n~\nShiftedGamma" in source
    assert "dbnad_config" not in source and "Constrained" not in source


def test_the_html_reprs_keep_names_as_text(returns):
    model = dbn.DBNAD(returns.rename(columns={"S1": "<i>"}), priors={"garch_beta": {"<i>": 0.9}})
    assert "&lt;i&gt;: Fixed(value=0.9)" in model._repr_html_()
    assert "<i>" not in model._repr_html_()
    verdict = dbn.diagnose(synthetic_trace(draws=50))
    assert "<td>provisional</td>" in verdict._repr_html_() and "<i>" not in verdict._repr_html_()


def test_parameters_holds_what_arviz_can_summarise(small_trace):
    kept = dbn.parameters(small_trace)
    table, full = az.summary(kept, kind="stats"), compat.group(small_trace, "posterior")
    assert len(table) == 32 and (pd.to_numeric(table["sd"]) > 0).all()
    pair = compat.group(kept, "posterior")["long_run_correlation"].sel(pair="S2, S4")
    np.testing.assert_array_equal(pair, full["long_run_correlation"][:, :, 1, 3])
    assert az.rcParams["plot.max_subplots"] == 40


def test_parameters_makes_room_for_a_trace_plot_of_everything():
    kept = dbn.parameters(simulated_trace(6, 10, draws=2)[0])
    panels = sum(x[0, 0].size for x in compat.group(kept, "posterior").values())
    assert az.rcParams["plot.max_subplots"] == panels > 40


def test_the_log_prior_is_that_of_the_top_level_priors(returns, small_trace):
    prior, draws = (compat.group(small_trace, name) for name in ("log_prior", "posterior"))
    np.testing.assert_allclose(prior["dcc_b"], stats.beta(8, 2).logpdf(draws["dcc_b"]))
    np.testing.assert_allclose(prior["garch_alpha"], stats.beta(2, 20).logpdf(draws["garch_alpha"]))
    assert "additions" not in prior and prior["initial_network"].dims == ("chain", "draw")
    priors = {"garch_alpha": Prior("Beta", mu=Prior("Beta", alpha=2, beta=20), nu=50)}
    trace = dbn.DBNAD(returns, priors=priors).fit(**QUICK, sampler="paper")
    names = set(compat.group(trace, "log_prior"))
    assert {"garch_alpha_mu", "garch_beta"} <= names and "garch_alpha" not in names
