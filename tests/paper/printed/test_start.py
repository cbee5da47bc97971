"""The BGe windows and the starting points made from them."""

import numpy as np
import pytest
from scipy import stats

from dbnad_pymc.model.rules import no_rules
from dbnad_pymc.paper.printed import bge
from dbnad_pymc.paper.printed.neighbours import reachable


def network_score(window, network):
    scale = bge.posterior_scale(window)
    return sum(
        bge.family_score(scale, len(window), network[:, child].copy(), child)
        for child in range(len(network))
    )


def test_a_complete_dag_scores_the_normal_wishart_marginal_likelihood():
    window = np.random.default_rng(0).normal(size=(8, 3)) + 0.5
    mean, scale, expected = np.zeros(3), bge.PRIOR_SCALE * np.eye(3), 0.0
    for seen, x in enumerate(window):
        weight, degrees = seen + 1, seen + 3
        shape = scale * (weight + 1) / (weight * degrees)
        expected += stats.multivariate_t(mean, shape, degrees).logpdf(x)
        scale = scale + weight / (weight + 1) * np.outer(x - mean, x - mean)
        mean = mean + (x - mean) / (weight + 1)
    complete = np.triu(np.ones((3, 3), bool), 1)
    assert network_score(window, complete) == pytest.approx(expected)
    assert network_score(window, complete.T) == pytest.approx(expected)


def test_the_windows_follow_a_dependence_that_moves():
    rng = np.random.default_rng(0)
    returns = rng.normal(size=(120, 4))
    returns[:60, 1] += 3 * returns[:60, 0]
    returns[60:, 3] += 3 * returns[60:, 2]
    networks = np.array([bge.window_networks(rng, returns, no_rules(4)) for _ in range(20)])
    skeleton = (networks | networks.swapaxes(2, 3)).mean(axis=0)
    assert skeleton[:60, 0, 1].min() == 1 and skeleton[90:, 2, 3].min() == 1
    assert skeleton[:60, 2, 3].mean() < 0.7 and skeleton[90:, 0, 1].mean() < 0.7


def test_the_penalty_holds_yesterdays_network():
    window = np.random.default_rng(0).normal(size=(30, 3))
    previous = np.triu(np.ones((3, 3), bool), 1)
    free, held = (
        bge.climb(bge.posterior_scale(window), 30, previous, penalty, no_rules(3), np.zeros((3, 3)))
        for penalty in (0.0, 50.0)
    )
    assert (held == previous).all()
    assert network_score(window, free) > network_score(window, previous)


def test_more_assets_than_days_in_a_window_give_dags_within_the_rules():
    rng = np.random.default_rng(0)
    returns = rng.normal(size=(33, 35)) + rng.normal(size=(33, 1))
    returns[:, 1] = returns[:, 0]
    rules = no_rules(35)
    rules.required[5, 6], rules.allowed[:, 7] = True, False
    for network in bge.window_networks(rng, returns, rules)[-4:]:
        assert not reachable(network).diagonal().any()
        assert network[5, 6] and not network[:, 7].any() and (network[0, 1] or network[1, 0])


def test_each_chain_starts_elsewhere_within_the_caps(small_model):
    starts = small_model.initial_values(3, sampler="paper", random_seed=0)
    for name in ("initial_network", "long_run_correlation", "garch_alpha", "activeness_rate"):
        assert len({start[name].tobytes() for start in starts}) == 3
    assert any(start["additions"].any() and start["deletions"].any() for start in starts)
    for start in starts:
        start["initial_activeness"] = start.pop("initial_activeness_raw")
        start["initial_activeness"][-1] = 0.5
        assert np.isfinite(small_model.evaluate(start)["counts_logp"])
