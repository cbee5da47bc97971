"""The chain on static networks, against the enumeration of its score."""

import numpy as np
import pytest
from scipy.special import softmax

from dbnad_pymc.model.rules import no_rules
from dbnad_pymc.paper.fast import static_search
from dbnad_pymc.paper.kernels import dag
from tests.enumeration import admissible_dags
from tests.paper.fast.exact import LEVEL, drift_p_value

SAMPLE = 0.6 ** np.abs(np.subtract.outer(range(4), range(4))) * 0.8 + 0.2 * np.eye(4)
SCORE = static_search.Score(
    SAMPLE, 6.0, np.linspace(-0.6, 0, 4), np.linspace(1, 0.2, 4), -0.05 * np.arange(7.0) ** 2
)


def total_score(dag):
    total = SCORE.by_edges[dag.sum()]
    for child in range(4):
        parents = np.flatnonzero(dag[:, child])
        for k in range(len(parents)):
            family = [*parents[: k + 1], child]
            inverse = np.linalg.inv(SAMPLE[np.ix_(family, family)])
            partial = -inverse[-1, -2] / np.sqrt(inverse[-1, -1] * inverse[-2, -2])
            total += SCORE.constant[k] + SCORE.slope[k] * partial
            total -= SCORE.weight / 2 * np.log(1 - partial**2)
    return total


def drift(rules, score):
    """The p-value of no drift from exact draws."""
    dags, rng = admissible_dags(rules), np.random.default_rng(0)
    scores, packed = np.array([total_score(dag) for dag in dags]), dag.pack(dags)
    numbers = {graph.tobytes(): number for number, graph in enumerate(packed)}
    freedom = static_search.Freedom(rules.allowed & ~rules.required, rules.max_parents)
    before = rng.choice(len(dags), 6000, p=softmax(scores))
    moved = packed[before]
    for graph in moved:
        static_search.rewire(graph, 4, 2, score, freedom, rng)
    after = np.array([numbers[graph.tobytes()] for graph in moved])
    assert (after != before).mean() > 0.5
    parents, children = dags.sum(axis=1), dags.sum(axis=2)
    features = np.column_stack(
        [scores, dags.reshape(-1, 16), parents.sum(1), (parents**2).sum(1), (children**2).sum(1)]
    )
    return drift_p_value(features[before], features[after])


@pytest.mark.parametrize("restricted", [False, True])
def test_rewiring_keeps_its_score(restricted):
    rules = no_rules(4)
    if restricted:
        rules.allowed[0, 1], rules.required[1, 2] = False, True
        rules = rules._replace(max_parents=2)
    assert drift(rules, SCORE) > LEVEL


def test_a_ratio_that_is_off_by_a_fifth_is_noticed():
    tilted = SCORE._replace(by_edges=SCORE.by_edges + np.log(1.2) * np.arange(7))
    assert drift(no_rules(4), tilted) < LEVEL
