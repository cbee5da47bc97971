"""Priors and values by name, fixed parameters, edge weights, and other packages' distributions."""

import itertools
import json
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import dbnad_pymc as dbn
from dbnad_pymc import DataWarning, InputError, Prior
from dbnad_pymc.model.build import build_model
from dbnad_pymc.model.priors import priors_from_dicts, priors_to_dicts, resolve_priors
from dbnad_pymc.model.values import check_values
from dbnad_pymc.paper.distributions import dags
from tests.variants import problem

pytestmark = pytest.mark.usefixtures("python_backend")
LEVELS = pd.Series([0.1, 0.2, 0.3, 0.4], ["S1", "S2", "S3", "S4"])


@pytest.fixture(scope="module")
def spec():
    return problem()[0]


def stored(priors):
    return json.loads(json.dumps(priors_to_dicts(priors)))


@pytest.mark.parametrize(
    "given",
    [
        LEVELS[::-1],
        LEVELS[::-1].to_dict(),
        xr.DataArray(LEVELS[::-1].rename_axis("ticker")),
        pd.concat([pd.Series({"S9": 9.0}), LEVELS]),
        LEVELS.reset_index(drop=True),
    ],
)
def test_labelled_numbers_are_matched_by_name_and_stored_as_the_list_would_be(spec, given):
    def config(mu):
        return stored(resolve_priors(spec, {"long_run_variance": Prior("LogNormal", mu=mu)}))

    assert config(given) == config(list(LEVELS))
    np.testing.assert_array_equal(check_values(spec, {"garch_beta": given})["garch_beta"], LEVELS)


def test_labels_find_their_dim_and_reach_hyperpriors(spec):
    by_change = pd.Series({"deletion": 2.0, "addition": 1.0})
    hyperprior = Prior("Normal", mu=by_change, dims="change")
    table = by_change.to_frame("volatility_index").T
    for mu in (by_change, table):
        prior = resolve_priors(spec, {"change_gamma": Prior("Normal", mu=mu)})["change_gamma"]
        assert prior.parameters["mu"] == [[1], [2]]
    prior = resolve_priors(spec, {"change_gamma": Prior("Normal", mu=hyperprior)})["change_gamma"]
    assert prior.parameters["mu"].parameters["mu"] == [1, 2]


def test_a_labelled_network_is_read_by_its_labels_and_dims(spec):
    network = np.triu(np.ones((4, 4), int), 2)
    labelled = xr.DataArray(network, [("parent", LEVELS.index), ("child", LEVELS.index)])
    for given in (labelled.T[::-1], labelled.to_pandas().iloc[::-1, [2, 0, 3, 1]]):
        found = check_values(spec, {"initial_network": given})["initial_network"]
        np.testing.assert_array_equal(found, network)


def test_missing_labels_are_refused_and_foreign_ones_warned_of(spec):
    with pytest.raises(InputError, match=r"long_run_variance.*no value for S1"):
        resolve_priors(spec, {"long_run_variance": Prior("LogNormal", mu=LEVELS[1:])})
    with pytest.warns(DataWarning, match="by position"):
        check_values(spec, {"garch_beta": LEVELS.set_axis(list("abcd"))})


def test_the_labels_in_a_pymc_extras_prior_count_too(spec):
    extras = pytest.importorskip("pymc_extras.prior")
    mu = xr.DataArray(LEVELS[::-1].rename_axis("asset"))
    priors = resolve_priors(spec, {"long_run_variance": extras.Prior("LogNormal", mu=mu, sigma=1)})
    assert stored(priors)["long_run_variance"]["mu"] == list(LEVELS)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("Beta", {"alpha": 2, "beta": 3, "mu": 0.5}),
        ("Beta", {"mu": 0.5, "sigma": 0.1, "nu": 3}),
        ("Gamma", {"alpha": 2, "beta": 3, "sigma": 1}),
        ("Wald", {"mu": 1, "lam": 1, "phi": 2}),
        ("LogNormal", {"sigma": 1, "tau": 2}),
        ("Exponential", {"lam": 1, "scale": 2}),
        ("HalfStudentT", {"nu": 3, "sigma": 1, "lam": 2}),
    ],
)
def test_parameters_that_conflict_are_refused(spec, name, parameters):
    with pytest.raises(InputError, match=r"conflict|both"):
        resolve_priors(spec, {"long_run_variance": Prior(name, **parameters)})


def test_an_older_trace_with_a_conflict_keeps_its_configuration(spec):
    config = stored(resolve_priors(spec))
    config["dcc_a"]["mu"] = 0.5
    assert json.dumps(stored(resolve_priors(spec, priors_from_dicts(config)))) == json.dumps(config)


MIXED = {
    "garch_alpha": {"S2": 0.3, "S1": Prior("Uniform", lower=0.2, upper=0.4)},
    "garch_beta": {"S4": 0.95},
    "long_run_variance": {"S3": 2.0},
    "dcc_b": 0.99,
    "change_gamma": {"deletion": 0},
}


def test_fixed_entries_keep_their_values_and_prior_draws_obey_the_constraints(spec):
    priors = resolve_priors(spec, MIXED)
    assert resolve_priors(spec, priors_from_dicts(stored(priors))) == priors
    model = build_model(spec, priors)
    names = ("garch_alpha", "garch_beta", "dcc_a", "dcc_b", "long_run_variance", "change_gamma")
    alpha, beta, a, b, level, gamma = pm.draw([model[name] for name in names], 300, random_seed=0)
    assert (alpha[:, 1] == 0.3).all() and (beta[:, 3] == 0.95).all() and (b == 0.99).all()
    assert (level[:, 2] == 2).all() and not gamma[:, 1].any() and gamma[:, 0].all()
    assert (alpha + beta < 1).all() and alpha[:, 0].min() > 0.2
    beta_cdf = stats.beta(1.5, 40).cdf
    assert stats.kstest(beta_cdf(a) / beta_cdf(0.01), "uniform").pvalue > 0.01
    default = np.log((spec.returns**2).mean(axis=0))[[0, 1, 3]]
    np.testing.assert_allclose(np.log(level[:, [0, 1, 3]]).mean(axis=0), default, atol=0.1)

    logp = model.compile_logp([rv for rv in model.free_RVs if rv.name.startswith(("garch", "dcc"))])
    point = model.initial_point()
    assert np.isfinite(logp(point))
    for name in ("dcc_a_logodds__", "garch_alpha_others_logodds__"):
        assert logp({**point, name: np.full_like(point[name], -2.0)}) == -np.inf


def test_assets_that_are_not_named_keep_the_recommended_prior(small_data):
    plain = dbn.DBNAD.recommended(small_data.returns, volatility="garch").priors["garch_beta"]
    for given, others in (({}, plain), ({"others": 0.5}, Prior("Fixed", value=0.5, dims="asset"))):
        priors = {"garch_beta": {"S1": 0.9, **given}}
        model = dbn.DBNAD.recommended(small_data.returns, volatility="garch", priors=priors)
        assert model.priors["garch_beta"].others == others


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"dcc_b": 1.5}, "must lie between 0 and 1"),
        ({"dcc_b": True}, "finite numbers"),
        ({"long_run_variance": {"S1": 0}}, "must lie between"),
        ({"garch_beta": [0.5, 0.6]}, "shape"),
        ({"garch_beta": {"S9": 0.5}}, "names S9.*S1, S2"),
        ({"garch_beta": {"S1": Prior("Normal")}}, r"lies in \(0, 1\)"),
        ({"dcc_a": 0.2, "dcc_b": 0.9}, r"dcc_a \+ dcc_b < 1"),
        ({"garch_alpha": 0.2, "garch_beta": {"S1": 0.9}}, r"garch_alpha \+ garch_beta < 1"),
        ({"initial_activeness": {"S4": 0.2}}, "reference asset"),
        ({"initial_network": np.zeros((4, 4))}, "required_edges"),
        ({"long_run_correlation": 0.3}, "small tau"),
        ({"initial_network": Prior("SparseDAG", edge_weight={("S1", "S2"): 0})}, "forbidden_edges"),
        ({"initial_network": Prior("SparseDAG", edge_weight=LEVELS)}, "by parent and child"),
    ],
)
def test_what_cannot_be_fixed_or_named_is_refused(spec, priors, message):
    with pytest.raises(InputError, match=message):
        build_model(spec, resolve_priors(spec, priors))


def test_edge_weights_by_name_enter_the_density(spec):
    pairs = {("S3", "S1"): 8.0, ("S1", "S2"): 0.01}
    table = pd.Series(pairs).unstack()
    given = [{"initial_network": Prior("SparseDAG", edge_weight=x)} for x in (pairs, table)]
    priors = resolve_priors(spec, given[0])
    assert priors == resolve_priors(spec, given[1]) == resolve_priors(spec, stored(priors))
    variable = build_model(spec, priors)["initial_network"]
    value, single = variable.type(), np.eye(16, dtype=int).reshape(4, 4, 4, 4)
    logp = pm.pytensorf.compile([value], pm.logp(variable, value))
    odds = [logp(single[edge]) - logp(np.zeros((4, 4), int)) for edge in ((2, 0), (0, 1), (0, 2))]
    np.testing.assert_allclose(np.exp(odds), [8, 0.01, 0.2])
    assert pm.draw(variable, 60, random_seed=0)[:, 2, 0].mean() > 0.6
    with pytest.warns(DataWarning, match="names s2"):
        resolve_priors(spec, {"initial_network": Prior("SparseDAG", edge_weight={("S1", "s2"): 1})})


def test_draws_with_edge_weights_match_an_enumeration():
    rng, pairs = np.random.default_rng(0), ~np.eye(3, dtype=bool)
    logs, networks = rng.normal(0, 1.5, (3, 3)), np.zeros((64, 3, 3), int)
    networks[:, pairs] = list(itertools.product((0, 1), repeat=6))
    networks = networks[[nx.is_directed_acyclic_graph(nx.DiGraph(each)) for each in networks]]
    exact = np.average(networks, 0, np.exp((networks * logs).sum(axis=(1, 2))))
    draws = np.zeros((4000, 3, 3), np.int64)
    for draw in draws:
        dags.redraw_pairs(rng, draw, logs, pairs, np.zeros_like(pairs), 2)
    np.testing.assert_allclose(draws.mean(axis=0), exact, atol=0.03)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("Beta", {"mu": 0.1, "sigma": 0.05}),
        ("Gamma", {"alpha": 2, "beta": 3}),
        ("Gamma", {"mu": 2.0, "sigma": 0.3}),
        ("Exponential", {"lam": 4.0}),
        ("HalfNormal", {"sigma": 0.3}),
        ("HalfCauchy", {"beta": 0.3}),
        ("HalfStudentT", {"nu": 4, "sigma": 0.3}),
        ("InverseGamma", {"alpha": 3, "beta": 2}),
        ("LogNormal", {"mu": [0, 1, 2, 3], "sigma": 0.3}),
        ("TruncatedNormal", {"mu": 1, "sigma": 2, "lower": 0, "upper": np.inf}),
        ("Uniform", {"lower": 0.1, "upper": 0.4}),
        ("Weibull", {"alpha": 2, "beta": 3}),
    ],
)
def test_the_distributions_of_pymc_and_preliz_become_equal_priors(spec, name, parameters):
    original = getattr(pm, name).dist(**parameters)
    packages = [pytest.importorskip("preliz")] if sys.version_info >= (3, 12) else []
    for given in (original, *(getattr(package, name)(**parameters) for package in packages)):
        prior = Prior("Normal", mu=given).parameters["mu"]
        assert Prior.from_dict(json.loads(json.dumps(prior.to_dict(), allow_nan=False))) == prior
        rebuilt = getattr(pm, prior.distribution).dist(**prior.parameters)
        np.testing.assert_allclose(*pm.draw([pm.logp(x, 0.25) for x in (rebuilt, original)]), 1e-6)


def test_a_nested_dist_is_a_hyperprior_and_a_models_variable_is_refused(spec):
    given = pm.Gamma.dist(2, pm.HalfNormal.dist(3.0))
    prior = resolve_priors(spec, {"change_mean": given})["change_mean"]
    assert str(prior) == "Gamma(alpha=2, beta=HalfNormal(sigma=3))"
    with pm.Model():
        named = pm.Beta("mine", 2, 2)
    for wrong in (named, pm.Beta.dist(named, 2), pm.Poisson.dist(1), pm.Beta.dist(1, 1) / 2):
        with pytest.raises(InputError, match=r"dcc_a.*(another model|no univariate)"):
            resolve_priors(spec, {"dcc_a": wrong})
