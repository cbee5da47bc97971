import json

import numpy as np
import pymc as pm
import pytest

from dbnad_pymc import PAPER_PRIORS, InputError, Prior
from dbnad_pymc.model.build import build_model
from dbnad_pymc.model.description import describe_priors
from dbnad_pymc.model.priors import priors_to_dicts, resolve_priors
from tests.variants import VARIANTS, problem

pytestmark = pytest.mark.usefixtures("python_backend")


@pytest.fixture(scope="module")
def spec():
    return problem()[0]


def stored(priors):
    return json.loads(json.dumps(priors_to_dicts(priors)))


def test_the_defaults_are_scaled_to_the_data(spec):
    priors = resolve_priors(spec)
    level = np.exp(priors["long_run_variance"].parameters["mu"])
    np.testing.assert_allclose(level, (spec.returns**2).mean(axis=0))
    np.testing.assert_allclose(
        priors["change_gamma"].parameters["sigma"], 0.1 / spec.covariates.std()
    )


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_papers_priors_suit_every_variant_and_survive_json(variant):
    spec, _ = problem(**VARIANTS[variant])
    priors = resolve_priors(spec, PAPER_PRIORS)
    assert set(priors) == {
        k for k, dims in spec.parameter_dims.items() if "change_time" not in dims
    }
    assert priors["change_beta"].parameters == {"lower": 0.5, "upper": 1}
    assert priors_to_dicts(priors) == stored(priors)


def test_dicts_with_hyperpriors_round_trip(spec):
    mu = {"distribution": "Beta", "alpha": 2, "beta": 20}
    priors = resolve_priors(spec, {"garch_alpha": {"distribution": "Beta", "mu": mu, "nu": 50}})
    assert resolve_priors(spec, stored(priors)) == priors
    text = describe_priors(priors, spec)
    assert "Beta(mu=Beta(alpha=2, beta=20), nu=50)" in text
    assert "garch_alpha + garch_beta < 1" in text


def test_a_hyperprior_lines_up_with_its_dim(spec):
    mu = Prior("Normal", mu=[-50, 50], sigma=1, dims="change")
    priors = resolve_priors(spec, {"change_gamma": Prior("Normal", mu=mu, sigma=1)})
    draw = pm.draw(build_model(spec, priors)["change_gamma"], random_seed=0)
    np.testing.assert_allclose(draw, [[-50], [50]], atol=6)


@pytest.mark.parametrize(
    ("name", "prior", "message"),
    [
        ("dcc_aa", {"distribution": "Uniform"}, "Did you mean 'dcc_a'.*valid names.*garch_alpha"),
        ("degrees_of_freedom", {"distribution": "HalfFlat"}, "no prior named"),
        ("dcc_a", "0.1", "must be a Prior"),
        ("dcc_a", {"alpha": 2}, 'needs the key "distribution"'),
        ("dcc_a", {"distribution": "beta"}, "Did you mean 'Beta'"),
        ("dcc_a", {"distribution": "Poisson", "mu": 1}, "Unknown distribution"),
        ("dcc_a", {"distribution": "Beta", "a": 1}, "no parameter 'a'. It takes alpha"),
        ("dcc_a", {"distribution": "Beta", "alpha": "2"}, "finite numbers"),
        ("dcc_a", Prior("Beta", alpha=2), "dcc_a.*cannot be used"),
        ("dcc_a", Prior("Beta", alpha=-1, beta=2), "dcc_a.*cannot be used"),
        ("dcc_a", Prior("HalfNormal", sigma=0.01), r"from 0 to inf.*lies in \(0, 1\)"),
        ("dcc_a", Prior("Uniform", lower=0, upper=1.001), r"lies in \(0, 1\)"),
        ("dcc_a", Prior("LKJ"), "whole matrix"),
        ("change_mean", Prior("Normal", mu=9, sigma=0.1), r"lies in \(0, inf\)"),
        ("garch_alpha", Prior("Beta", alpha=[1, 2], beta=9), r"shape \(2,\).*\(4,\)"),
        ("garch_alpha", Prior("Beta", alpha=1, beta=9, dims="change"), "has dims"),
        ("initial_network", Prior("LKJ"), "MixtureDAG, SparseDAG, UniformDAG"),
        ("initial_network", Prior("SparseDAG", edge_weight=-1.5), r"edge_weight must lie in \(0"),
        ("long_run_correlation", Prior("LKJ", eta=Prior("Normal")), r"lies in \(0, inf\)"),
        ("long_run_correlation", Prior("CommonCorrelation", rho=[0.1, 0.2]), "scalar"),
    ],
)
def test_an_unsuitable_prior_is_refused_with_its_cause(spec, name, prior, message):
    with pytest.raises(InputError, match=message):
        resolve_priors(spec, {name: prior})


def test_priors_that_cannot_meet_a_joint_constraint_are_refused(spec):
    high = Prior("Uniform", lower=0.6, upper=1)
    with pytest.raises(InputError, match=r"no values with dcc_a \+ dcc_b < 1"):
        build_model(spec, resolve_priors(spec, {"dcc_a": high, "dcc_b": high}))


class Squared:
    """A prior from another package, whose variable is a function of a free one."""

    dims = None

    def create_variable(self, name):
        root = pm.Beta(f"{name}_root", 2, 2, dims=self.dims)
        return pm.Deterministic(name, root**2, dims=self.dims)


def test_any_object_with_dims_and_create_variable_serves_and_is_constrained(spec):
    priors = resolve_priors(spec, {"garch_alpha": Squared()})
    model = build_model(spec, priors)
    logp = model.compile_logp(model.potentials)
    point = model.initial_point()
    assert logp({**point, "garch_alpha_root_logodds__": np.full(4, -2.0)}) == 0
    assert logp({**point, "garch_alpha_root_logodds__": np.full(4, 2.0)}) == -np.inf
    with pytest.raises(InputError, match="another package"):
        resolve_priors(spec, stored(priors))


def test_pymc_extras_priors_build_and_are_stored(spec):
    extras = pytest.importorskip("pymc_extras.prior")
    given = {
        "garch_alpha": extras.Prior("Beta", mu=extras.Prior("Beta", alpha=2, beta=20), nu=50),
        "activeness_rate": extras.Prior("Normal", transform="sigmoid"),
    }
    priors = resolve_priors(spec, given)
    model = build_model(spec, priors)
    assert {"garch_alpha_mu", "activeness_rate_raw"} <= {rv.name for rv in model.free_RVs}
    alpha, beta = pm.draw([model["garch_alpha"], model["garch_beta"]], 20, random_seed=0)
    assert alpha.shape == (20, 4)
    assert (alpha + beta < 1).all()
    again = resolve_priors(spec, stored(priors))
    assert str(again["garch_alpha"]) == "Beta(mu=Beta(alpha=2, beta=20), nu=50)"
    assert again["activeness_rate"] == priors["activeness_rate"]
    with pytest.raises(InputError, match=r"lies in \(0, 1\)"):
        resolve_priors(spec, {"dcc_a": extras.Prior("Normal", transform="exp")})
