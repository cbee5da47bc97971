import numpy as np
import pytest
from scipy import special

from dbnad_pymc.model.rules import no_rules
from dbnad_pymc.paper.kernels import dag, edge_selection
from dbnad_pymc.paper.kernels.activeness import selection_scores
from tests.paper import reference

W = np.array([0.1, 0.2, 0.3, 0.4, 0.5])


def from_edges(n, edges):
    network = np.zeros((n, n), dtype=np.int64)
    for edge in edges:
        network[edge] = 1
    return network


def edges_of(network):
    return {tuple(edge) for edge in np.argwhere(network).tolist()}


def one_day(network, logits, counts, rules=None):
    """The next network and the clipped counts, each with a leading axis of one path."""
    before, counts = dag.pack(network[None]), np.array([counts])
    scores = selection_scores(np.array([logits], dtype=float))
    after = edge_selection.advance(before, scores, counts, rules or no_rules(len(network)))
    return dag.unpack(after), counts


@pytest.fixture
def five_nodes():
    return from_edges(5, [(0, 2), (1, 2), (2, 3), (3, 4)])


@pytest.mark.parametrize(("additions", "added"), [(0, []), (1, [(2, 4)]), (2, [(2, 4), (1, 4)])])
def test_the_papers_five_node_example(five_nodes, additions, added):
    after, _ = one_day(five_nodes, special.logit(W), [additions, 1])
    assert edges_of(after[0]) == {(1, 2), (2, 3), (3, 4), *added}


def test_a_deleted_edge_may_come_back_reversed_but_not_as_it_was():
    after, counts = one_day(from_edges(2, [(0, 1)]), [2, 0], [5, 5])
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
        after, clipped = one_day(network, logits, counts, rules=rules)
        expected, caps = reference.change_network(
            network, special.expit(logits), *counts, edges_of(~allowed), edges_of(required), limit
        )
        np.testing.assert_array_equal(after[0], expected)
        np.testing.assert_array_equal(clipped[0], np.minimum(counts, caps))
        assert reference.is_dag(after[0])
