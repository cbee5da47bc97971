import itertools

import numpy as np
import pytest
from scipy import special, stats

from dbnad_pymc.kernels.activeness import selection_scores
from dbnad_pymc.paper.kernels import dag, edge_selection
from tests import reference

W = np.array([0.1, 0.2, 0.3, 0.4, 0.5])


def from_edges(n, edges):
    network = np.zeros((n, n), dtype=np.int64)
    for edge in edges:
        network[edge] = 1
    return network


def edges_of(network):
    return {tuple(edge) for edge in np.argwhere(network).tolist()}


def one_day(network, logits, counts, slots=0, sharpness=0.0, paths=1, rules=None):
    """The next networks, clipped counts and picks of several paths."""
    before = dag.pack(np.tile(network, (paths, 1, 1)))
    counts, picks = np.tile(counts, (paths, 1)), np.full((paths, 2, slots), -1)
    after = edge_selection.advance(
        before,
        selection_scores(np.tile(np.asarray(logits, dtype=float), (paths, 1))),
        counts,
        picks,
        np.random.default_rng(0).random(picks.shape),
        np.full(paths, sharpness),
        rules or dag.no_rules(len(network)),
    )
    return dag.unpack(after), counts, picks


def picks_logp(network, logits, picks, sharpness):
    path = dag.pack(np.tile(network, (2, 1, 1)))
    scores, picks = selection_scores(np.tile(logits, (2, 1))), np.array([picks])
    law = edge_selection.Law(dag.no_rules(len(network)), picks.shape[2], sharpness)
    return edge_selection.evolve(path, scores, (picks >= 0).sum(2), picks, law)[1]


@pytest.fixture
def five_nodes():
    return from_edges(5, [(0, 2), (1, 2), (2, 3), (3, 4)])


@pytest.mark.parametrize(("additions", "added"), [(0, []), (1, [(2, 4)]), (2, [(2, 4), (1, 4)])])
def test_the_papers_five_node_example(five_nodes, additions, added):
    after, _, _ = one_day(five_nodes, special.logit(W), [additions, 1])
    assert edges_of(after[0]) == {(1, 2), (2, 3), (3, 4), *added}


def test_a_deleted_edge_may_come_back_reversed_but_not_as_it_was():
    after, counts, _ = one_day(from_edges(2, [(0, 1)]), [2, 0], [5, 5])
    assert edges_of(after[0]) == {(1, 0)}
    assert counts.tolist() == [[1, 1]]


@pytest.mark.parametrize("level", [-900, -50, 50, 900])
def test_pairs_are_still_ranked_where_activeness_rounds_to_0_or_1(level):
    logits = level + np.array([0, 3, 1, 2])
    assert edges_of(one_day(np.zeros((4, 4)), logits, [1, 0])[0][0]) == {(1, 3)}
    full = np.triu(np.ones((4, 4)), 1)
    assert edges_of(full - one_day(full, logits, [0, 1])[0][0]) == {(0, 2)}


def test_exact_ties_go_by_position():
    assert edges_of(one_day(np.zeros((4, 4)), np.zeros(4), [2, 0])[0][0]) == {(0, 1), (0, 2)}
    full = np.triu(np.ones((4, 4)), 1)
    assert edges_of(full - one_day(full, np.zeros(4), [0, 2])[0][0]) == {(0, 1), (0, 2)}


def test_a_day_matches_the_plain_rule_on_random_networks_and_rules():
    rng = np.random.default_rng(1)
    for _ in range(150):
        n = rng.integers(2, 7)
        order = rng.permutation(n)
        network = np.triu(rng.random((n, n)) < rng.random(), 1)[order][:, order].astype(np.int64)
        required = (rng.random((n, n)) < 0.15) & (network == 1)
        allowed = ((rng.random((n, n)) < 0.85) | (network == 1)) & ~np.eye(n, dtype=bool)
        limit = int(rng.integers(network.sum(axis=0).max(), n))
        logits, counts = rng.normal(0, 2, n), rng.integers(0, 6, 2)
        rules = dag.Rules(allowed, required, limit)
        after, clipped, _ = one_day(network, logits, counts, rules=rules)
        expected, caps = reference.change_network(
            network, special.expit(logits), *counts, edges_of(~allowed), edges_of(required), limit
        )
        np.testing.assert_array_equal(after[0], expected)
        np.testing.assert_array_equal(clipped[0], np.minimum(counts, caps))
        assert reference.is_dag(after[0])


def test_soft_picks_are_drawn_with_the_probabilities_that_the_density_gives():
    network, logits = from_edges(3, [(0, 1), (1, 2)]), np.array([0.8, -1.0, 0.0])
    outcomes = list(itertools.product(range(9), repeat=2))
    exact = np.exp([picks_logp(network, logits, [[a], [d]], 1.5) for a, d in outcomes])
    assert exact.sum() == pytest.approx(1)
    _, _, picks = one_day(network, logits, [1, 1], slots=1, sharpness=1.5, paths=4000)
    seen = np.bincount(9 * picks[:, 0, 0] + picks[:, 1, 0], minlength=81)
    assert not seen[exact == 0].any()
    assert stats.chisquare(seen[exact > 0], 4000 * exact[exact > 0]).pvalue > 1e-3


def test_soft_deletion_favours_the_least_active_edge(five_nodes):
    weights = np.array([W[i] * W[j] for i, j in sorted(edges_of(five_nodes))]) ** -2.0
    logp = picks_logp(five_nodes, special.logit(W), [[-1], [2]], 2.0)
    assert logp == pytest.approx(np.log(weights[0] / weights.sum()))


def test_sharp_soft_selection_is_the_ranked_rule(five_nodes):
    ranked, _, _ = one_day(five_nodes, special.logit(W), [4, 2])
    soft, _, _ = one_day(five_nodes, special.logit(W), [4, 2], slots=4, sharpness=500.0, paths=20)
    assert (soft == ranked).all()
