import re
from dataclasses import replace

import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytest
from pytensor.graph import FunctionGraph
from scipy import stats

from dbnad_pymc import PAPER_PRIORS, Prior, compat
from dbnad_pymc.model.build import build_model, latent_tensors, likelihood_variables
from dbnad_pymc.model.integrity import spec_of
from dbnad_pymc.model.options import Options
from dbnad_pymc.model.priors import resolve_priors
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.trajectory import Trajectory
from tests.paper import reference
from tests.variants import VARIANTS, central_differences, problem


def model_at_truth(variant="paper", priors=None):
    """A model, the point of the true parameters, and their latent series."""
    spec, data = problem(n_days=12, **VARIANTS[variant])
    model = build_model(spec, resolve_priors(spec, priors))
    values = {}
    for rv in model.free_RVs:
        value = pytensor.tensor.as_tensor(data.parameters[rv.name.removesuffix("_raw")])
        transform = model.rvs_to_transforms[rv]
        name = model.rvs_to_values[rv].name
        values[name] = value if transform is None else transform.forward(value, *rv.owner.inputs)
    arrays = pytensor.function([], list(values.values()), mode="FAST_COMPILE")()
    return model, dict(zip(values, arrays, strict=True)), Trajectory(spec, data.parameters)


def terms(model, point, variables, **keywords):
    return model.compile_logp(variables, sum=False, **keywords)(point)


@pytest.mark.parametrize("variant", ["fat_tails", "static", "rules"])
def test_the_likelihood_variables_sum_to_the_latent_densities(python_backend, variant):
    model, point, latent = model_at_truth(variant)
    *changes, returns = terms(
        model,
        point,
        [rv for rv in model.basic_RVs if rv.name in likelihood_variables(spec_of(model))],
    )
    np.testing.assert_allclose(returns, latent.returns_logp)
    assert sum(changes) == pytest.approx(latent.counts_logp)
    counts, rates = latent.counts, latent.rates[1:]
    capped = counts == latent.caps
    own = np.where(
        capped, stats.poisson.logsf(counts - 1, rates), stats.poisson.logpmf(counts, rates)
    )
    np.testing.assert_allclose(changes, own.sum(axis=0)[::-1])


def test_a_pickled_model_compiles_on_the_default_backend():
    model, point, latent = model_at_truth()
    model = cloudpickle.loads(cloudpickle.dumps(model))
    logp = model.compile_logp([model[name] for name in likelihood_variables(spec_of(model))])(point)
    assert logp == pytest.approx(latent.counts_logp + latent.returns_logp.sum())
    assert latent_tensors(model)["network"].type.shape == (12, 4, 4)


def test_prior_terms_are_the_product_of_the_priors_times_the_indicator(python_backend):
    model, point, latent = model_at_truth("fat_tails")
    p = latent.parameters
    priors = {
        "garch_alpha": stats.beta(2, 20),
        "garch_gamma": stats.beta(1.5, 15),
        "garch_beta": stats.beta(8, 2),
        "degrees_of_freedom": stats.gamma(2, loc=2, scale=10),
    }
    logp = model.compile_logp([model[name] for name in priors], sum=False, jacobian=False)
    for found, (name, prior) in zip(logp(point), priors.items(), strict=True):
        np.testing.assert_allclose(found, prior.logpdf(p[name]), rtol=1e-12)
    room = 1 - p["garch_alpha"] - p["garch_gamma"] / 2
    beta = room + np.array([1, -1, 1, -1]) * 1e-6
    found = logp({**point, "garch_beta_logodds__": np.log(beta / (1 - beta))})[2]
    assert np.isfinite(found).tolist() == [False, True, False, True]


def test_the_papers_priors_start_at_a_possible_point(python_backend):
    spec, _ = problem(**VARIANTS["rules"])
    model = build_model(spec, resolve_priors(spec, PAPER_PRIORS))
    assert all(np.isfinite(term).all() for term in terms(model, model.initial_point(), None))


def test_gradients_match_finite_differences(python_backend):
    model, point, _ = model_at_truth("fat_tails", {"long_run_correlation": Prior("LKJ", eta=3)})
    names = ["long_run_correlation", "dcc_a", "dcc_b", "degrees_of_freedom"]
    values = [model.rvs_to_values[model[name]] for name in names]
    total = model.logp([model[name] for name in (*names, "returns")])
    compiled = {"inputs": model.value_vars, "on_unused_input": "ignore"}
    logp = model.compile_fn(total, **compiled)
    gradients = model.compile_fn(pytensor.grad(total, values), **compiled)(point)
    for name, found in zip((value.name for value in values), gradients, strict=True):
        expected = central_differences(lambda x, name=name: logp({**point, name: x}), point[name])
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-6, err_msg=name)


def test_latent_tensors_serve_in_a_potential(python_backend):
    model, point, latent = model_at_truth()
    with model:
        tensors = latent_tensors(model)
        potentials = [pm.Potential(f"of_{name}", tensor) for name, tensor in tensors.items()]
    for name, found in zip(tensors, terms(model, point, potentials), strict=True):
        np.testing.assert_allclose(found, getattr(latent, name), atol=1e-12)


def test_constrained_draws_are_uniform_on_the_triangle(python_backend):
    spec, _ = problem()
    model = build_model(spec, resolve_priors(spec, PAPER_PRIORS))
    a, b = pm.draw([model["dcc_a"], model["dcc_b"]], 500, random_seed=0)
    assert (a + b < 1).all()
    for margin in (a, b, 1 - a - b):
        assert stats.kstest(margin, stats.beta(1, 2).cdf).pvalue > 1e-3


def test_predictive_draws_are_possible_histories(python_backend):
    spec, _ = problem(n_days=12, **VARIANTS["rules"])
    priors = {
        "change_mean": Prior("Uniform", lower=1, upper=2),
        "long_run_correlation": Prior("CommonCorrelation"),
    }
    with build_model(spec, resolve_priors(spec, priors)):
        trace = pm.sample_prior_predictive(8, random_seed=0)
        prior = compat.group(trace, "prior")
        posterior = compat.make_trace(compat.groups_of(trace) | {"posterior": prior})
        again = pm.sample_posterior_predictive(posterior, random_seed=1, progressbar=False)
    assert Spec.from_trace(trace).options == spec.options
    assert (prior["garch_alpha"] + prior["garch_beta"] < 1).all()
    assert (prior["initial_activeness"][..., spec.reference] == 0.5).all()
    drawn = compat.group(trace, "prior_predictive")["returns"].values[0]
    for k, returns in enumerate(drawn):
        own = replace(spec, returns=returns)
        latent = Trajectory(own, {name: x.values[0, k] for name, x in prior.items()})
        assert np.isfinite(latent.counts_logp + latent.returns_logp.sum())
        assert all(reference.is_dag(network) for network in latent.network)
    replicas = compat.group(again, "posterior_predictive")["returns"].values[0]
    assert replicas.shape == drawn.shape
    assert np.isfinite(replicas).all()
    assert (replicas != drawn).all()


def test_posterior_predictive_draws_use_the_traces_network(python_backend):
    spec, _ = problem(2, 200, correlation="static", volatility="constant")
    with build_model(spec, resolve_priors(spec)):
        groups = compat.groups_of(pm.sample_prior_predictive(2, random_seed=0))
        draws = groups["prior"].copy(deep=True)
        draws["long_run_correlation"].values[:] = [[1, 0.99], [0.99, 1]]
        draws["initial_network"].values[0] = [[[0, 1], [0, 0]], [[0, 0], [0, 0]]]
        draws["additions"].values[:] = draws["deletions"].values[:] = 0
        trace = compat.make_trace(groups | {"posterior": draws})
        trace = pm.sample_posterior_predictive(trace, random_seed=0, progressbar=False)
    linked, apart = compat.group(trace, "posterior_predictive")["returns"].values[0]
    assert np.corrcoef(linked.T)[0, 1] > 0.97
    assert abs(np.corrcoef(apart.T)[0, 1]) < 0.25


def test_graphviz_shows_what_the_returns_depend_on(python_backend):
    source = pm.model_to_graphviz(model_at_truth()[0]).source
    for edge in ("initial_network -> returns", "change_mean -> additions", "dcc_a -> dcc_b"):
        assert edge in source
    for edge in ("change_mean -> deletions", "additions -> returns", "deletions -> returns"):
        assert edge in source
    for edge in ("change_mean -> returns", "covariates -> returns", "deletions -> additions"):
        assert edge not in source
    assert source.count("EdgeCounts") == 2


@pytest.mark.parametrize("prior", [Prior("LKJ", eta=2), Prior("CommonCorrelation")])
def test_the_priors_logp_needs_no_loop_factorisation_or_python_call(python_backend, prior):
    spec, _ = problem(**VARIANTS["fat_tails"])
    model = build_model(spec, resolve_priors(spec, {"long_run_correlation": prior}))
    logp = model.logp(
        [rv for rv in model.free_RVs if rv.name not in likelihood_variables(spec_of(model))]
    )
    used = {str(node.op) for node in FunctionGraph(outputs=[logp]).apply_nodes}
    assert not [name for name in used if re.search("Scan|Cholesky|Vine|Draw|FirstValid", name)]


def test_a_static_network_has_no_parameters_of_change(python_backend):
    spec = replace(problem()[0], options=Options(network="static"))
    model = build_model(spec, resolve_priors(spec))
    assert not [name for name in model.named_vars if "change" in name or "active" in name]
    assert np.isfinite(model.compile_logp()(model.initial_point()))
