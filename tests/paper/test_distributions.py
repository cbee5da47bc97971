from math import comb

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import special, stats

from dbnad_pymc.distributions import DAG
from dbnad_pymc.model.rules import no_rules
from dbnad_pymc.paper.distributions import dags
from dbnad_pymc.paper.distributions.correlation import VineTransform, common_correlation, lkj
from dbnad_pymc.paper.kernels import cvine
from tests.paper import reference
from tests.variants import central_differences

pytestmark = pytest.mark.usefixtures("python_backend")
DAGS = {n: np.array(list(reference.all_dags(n))) for n in (3, 4)}


def assert_drawn_from(draws, candidates, log_weights):
    position = {network.tobytes(): k for k, network in enumerate(candidates)}
    seen = np.bincount([position[draw.tobytes()] for draw in draws], minlength=len(candidates))
    assert stats.chisquare(seen, len(draws) * special.softmax(log_weights)).pvalue > 1e-3


@pytest.mark.parametrize("limit", [0, 1, 2, 3])
def test_the_normaliser_is_the_sum_over_all_dags(limit):
    edges = DAGS[4][DAGS[4].sum(axis=1).max(axis=1) <= limit].sum(axis=(1, 2))
    for log_weight in (-3.0, 0.0, 1.7):
        expected = special.logsumexp(edges * log_weight)
        assert dags.log_normaliser(4, limit, log_weight) == pytest.approx(expected)
    assert np.exp(dags.mixture_log_probabilities(4, limit)[edges]).sum() == pytest.approx(1)


def test_the_number_of_dags_on_30_nodes_matches_robinsons_recurrence():
    counts = [1]
    for n in range(1, 31):
        terms = (comb(n, k) * 2 ** (k * (n - k)) * counts[n - k] for k in range(1, n + 1))
        counts.append(sum((-1) ** k * term for k, term in enumerate(terms)))
    assert dags.log_normaliser(30, 29, 0.0) == pytest.approx(np.log(float(counts[30])), rel=1e-12)


def test_the_default_prior_covers_every_density():
    rng = np.random.default_rng(0)
    weights, rules = dags.mixture_log_weights(20), no_rules(20)
    edges = [dags.draw_restricted_dag(rng, weights, rules).sum() for _ in range(200)]
    assert np.histogram(edges, bins=5, range=(0, 190))[0].min() > 15


@pytest.mark.parametrize("limit", [1, 2])
def test_dags_are_drawn_exactly(limit):
    rng = np.random.default_rng(0)
    candidates = DAGS[3][DAGS[3].sum(axis=1).max(axis=1) <= limit]
    draws = [dags.draw_dag(rng, 3, limit, -0.5) for _ in range(1500)]
    assert_drawn_from(draws, candidates, -0.5 * candidates.sum(axis=(1, 2)))


@pytest.mark.parametrize("rejections", [1, 100])
def test_draws_respect_the_rules_by_rejection_and_by_gibbs_sweeps(monkeypatch, rejections):
    monkeypatch.setattr(dags, "_REJECTIONS", rejections)
    rules, rng = no_rules(3), np.random.default_rng(0)
    rules.required[0, 1], rules.allowed[2, 0] = True, False
    candidates = DAGS[3][(DAGS[3][:, 0, 1] == 1) & (DAGS[3][:, 2, 0] == 0)]
    weights = np.array([-1.0, 1.0])
    draws = [dags.draw_restricted_dag(rng, weights, rules) for _ in range(400)]
    table = dags.log_probabilities(3, 2, weights)
    assert_drawn_from(draws, candidates, table[candidates.sum(axis=(1, 2))])


@pytest.mark.parametrize("weight", [1, None, 0.3, pt.exp(-1.0)])
def test_network_priors_sum_to_one_over_all_binary_matrices(weight):
    value = pt.lmatrix()
    logp = pytensor.function([value], pm.logp(DAG.dist(3, weight), value))
    matrices = (np.arange(512)[:, None] >> np.arange(9) & 1).reshape(-1, 3, 3)
    probabilities = np.exp([logp(matrix) for matrix in matrices])
    assert np.count_nonzero(probabilities) == 25
    assert probabilities.sum() == pytest.approx(1)


def test_network_priors_rule_out_what_the_rules_forbid():
    value = pt.lmatrix()
    rv = DAG.dist(3, required_edges=[(0, 1)], forbidden_edges=[(2, 0)], max_parents=1)
    logp = pytensor.function([value], pm.logp(rv, value))
    possible = [np.argwhere(dag).tolist() for dag in DAGS[3] if np.isfinite(logp(dag))]
    assert sorted(possible) == [[[0, 1]], [[0, 1], [0, 2]], [[0, 1], [1, 2]]]


def test_a_learned_edge_weight_has_a_gradient():
    weight = pt.dscalar()
    logp = pm.logp(DAG.dist(3, weight), DAGS[3][5])
    both = pytensor.function([weight], [logp, pytensor.grad(logp, weight)])
    assert both(0.4)[1] == pytest.approx(central_differences(lambda x: both(x)[0], 0.4), rel=1e-6)


def test_lkj_has_the_known_density():
    matrix = cvine.to_matrix(np.array([0.3, -0.5, 0.8]))
    # 3 x 3 correlation matrices fill a volume of pi^2 / 2.
    assert pm.logp(lkj(3, 1), matrix).eval() == pytest.approx(-np.log(np.pi**2 / 2))
    change = (pm.logp(lkj(3, 2.5), matrix) - pm.logp(lkj(3, 2.5), np.eye(3))).eval()
    assert change == pytest.approx(1.5 * np.linalg.slogdet(matrix)[1])
    found = pm.logp(lkj(2, 2.5), np.array([[1, 0.4], [0.4, 1]])).eval()
    assert found == pytest.approx(stats.beta(2.5, 2.5, -1, 2).logpdf(0.4))


def test_every_correlation_of_an_lkj_draw_has_the_known_margin():
    draws = pm.draw(lkj(4, 2.0), 600, random_seed=0)
    for i, j in zip(*np.tril_indices(4, -1), strict=True):
        assert stats.kstest(draws[:, i, j], stats.beta(3, 3, -1, 2).cdf).pvalue > 1e-3


def test_common_correlation_is_normal_around_the_equal_correlation_matrix():
    target = 0.4 + 0.6 * np.eye(4)
    tight = pm.draw(common_correlation(4, 0.4, 1e-6), random_seed=0)
    np.testing.assert_allclose(tight, target, atol=1e-5)
    with pm.Model() as model:
        model.register_rv(common_correlation(4, 0.4, 0.2), "R", default_transform=VineTransform(4))
    free = np.linspace(-0.5, 0.9, 6)
    expected = stats.norm(cvine.to_free(target), 0.2).logpdf(free).sum()
    assert model.compile_logp()({"R_vine__": free}) == pytest.approx(expected)
    density = model.compile_logp(jacobian=False)({"R_vine__": free})
    assert density == pytest.approx(expected - cvine.log_jacobian(free))
