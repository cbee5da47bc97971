from dataclasses import replace

import numpy as np
import pytest

from dbnad_pymc.paper.trajectory import Trajectory
from tests.paper import reference
from tests.variants import CASES, VARIANTS, load_case, problem


def assert_matches_reference(spec, parameters):
    rules = {
        "forbidden": [tuple(edge) for edge in np.argwhere(~spec.rules.allowed)],
        "required": [tuple(edge) for edge in np.argwhere(spec.rules.required)],
        "max_parents": spec.rules.max_parents,
    }
    settings = spec.options.recursion, spec.options.correlation_lags, spec.reference
    expected = reference.evaluate(
        spec.returns, spec.covariates, parameters, *settings, spec.activeness_data, **rules
    )
    latent = Trajectory(spec, parameters)
    for name, value in vars(expected).items():
        np.testing.assert_allclose(getattr(latent, name), value, rtol=1e-9, atol=1e-9, err_msg=name)
    assert all(reference.is_dag(network) for network in latent.network)
    assert np.linalg.eigvalsh(latent.correlation).min() > 0


@pytest.mark.parametrize("name", CASES)
def test_the_stored_cases_agree_to_1e_9(name):
    spec, parameters, expected = load_case(name)
    found = Trajectory(spec, parameters).dataset()
    assert [np.argwhere(day).tolist() for day in found["network"].values] == expected.pop("edges")
    last = expected.pop("last_correlation")
    np.testing.assert_allclose(found["correlation"][-1], last, rtol=0, atol=1e-9)
    for key, value in expected.items():
        np.testing.assert_allclose(found[key], value, rtol=0, atol=1e-9, err_msg=key)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("variant", ["paper", "printed", "log1p", "static", "rules"])
def test_every_series_matches_the_plain_equations(variant, seed):
    spec, data = problem(3 + seed, 14, seed, **VARIANTS[variant])
    assert_matches_reference(spec, data.parameters)


def test_student_t_a_mean_two_covariates_and_activeness_data_match_the_plain_equations():
    rng = np.random.default_rng(0)
    inputs = {"covariates": rng.normal(size=(20, 2)), "activeness_data": rng.normal(size=(20, 4))}
    spec, data = problem(innovations="student_t", mean="constant", **inputs)
    assert_matches_reference(spec, data.parameters)


def test_realised_activeness_follows_the_fading_sum_of_squared_returns():
    spec, data = problem(activeness="realised")
    sums = [np.ones(4)]
    for returns in spec.returns:
        sums.append(0.5**0.1 * sums[-1] + returns**2 + 1e-8)
    p = data.parameters
    expected = reference.activeness(
        np.log(sums[1:]), p["initial_activeness"], p["activeness_rate"], 3
    )
    np.testing.assert_allclose(Trajectory(spec, p).activeness, expected)


def test_runs_of_zero_returns_fall_back_on_the_long_run_correlation():
    spec, data = problem(parameters={"additions": 0, "deletions": 0}, n_edges=5)
    returns = spec.returns.copy()
    returns[5:10] = returns[12:17, 1] = 0
    assert_matches_reference(replace(spec, returns=returns), data.parameters)


def test_a_count_above_its_cap_or_a_cycle_is_impossible():
    spec, parameters, expected = load_case("at_the_caps")
    for kind in ("additions", "deletions"):
        counts = parameters[kind].copy()
        counts[3] = expected[f"max_{kind}"][3] + 1
        assert Trajectory(spec, {**parameters, kind: counts}).counts_logp == -np.inf
    cycle = np.roll(np.eye(spec.n_assets, dtype=int), 1, axis=1)
    assert Trajectory(spec, {**parameters, "initial_network": cycle}).counts_logp == -np.inf


def test_an_exploding_rate_gives_no_nan():
    spec, data = problem(6, 60, recursion="printed")
    wild = {"change_gamma": [[900.0], [-900.0]], "change_alpha": [0.6, 0.6]}
    assert Trajectory(spec, {**data.parameters, **wild}).counts_logp < -1e6


def test_100_assets_keep_a_dag_and_the_dense_normal_density():
    spec, data = problem(100, 6, parameters={"change_mean": 5.0})
    latent = Trajectory(spec, data.parameters)
    np.testing.assert_array_equal(latent.network, data.network)
    assert latent.network[:, 64:, 64:].any()
    assert all(reference.is_dag(network) for network in latent.network)
    sigma = np.sqrt(latent.variance)
    covariances = latent.correlation * sigma[:, :, None] * sigma[:, None]
    expected = [reference.returns_logp(*day) for day in zip(spec.returns, covariances, strict=True)]
    np.testing.assert_allclose(latent.returns_logp, expected, rtol=1e-9)
    # Assets that are not linked, and share no child, are independent given the rest.
    network = latent.network[-1].astype(int)
    moral = network + network.T + network @ network.T + np.eye(100)
    assert np.abs(np.linalg.inv(latent.correlation[-1])[moral == 0]).max() < 1e-9
