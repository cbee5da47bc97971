"""The paper's moves on G₁ and the counts, against the enumerated posterior."""

import numpy as np
import pytest

from dbnad_pymc.model.rules import no_rules
from dbnad_pymc.paper.printed import counts, network
from dbnad_pymc.paper.printed.neighbours import apply_move, single_edge_moves
from dbnad_pymc.steps import CountCycle, CountWalk, MultiStepNetwork
from tests.enumeration import admissible_dags, invariance

pytestmark = pytest.mark.slow

COUNTS = ["additions", "deletions"]


def restricted_rules():
    allowed, required, _ = rules = no_rules(4)
    allowed[0, 1] = allowed[3, 2] = False
    required[1, 2] = True
    return rules._replace(max_parents=2)


def test_enumeration_holds_every_first_network_and_reaches_the_caps(tiny):
    _, exact = tiny
    assert len({point["initial_network"].tobytes() for point in exact.points}) == 25
    for name in ("additions", "deletions"):
        assert max(point[name].max() for point in exact.points) == 3


@pytest.mark.parametrize("move", [MultiStepNetwork, CountWalk, CountCycle])
def test_a_move_leaves_the_exact_posterior_invariant(tiny, move):
    target, exact = tiny
    step = move(target.block(["initial_network"] if move is MultiStepNetwork else COUNTS))
    result = invariance([step], exact, replicates=1200, sweeps=2)
    assert result.moved > 0.1
    assert result.p_value > 1e-3


def test_the_count_walk_fails_without_its_hastings_ratio(tiny):
    target, exact = tiny
    step = CountWalk(target.block(COUNTS))
    step.propose = lambda rng, now: (counts.random_walk(rng, now)[0], 0.0)
    assert invariance([step], exact, replicates=1200, sweeps=2).p_value < 1e-3


def test_the_network_move_fails_with_a_wrong_hastings_ratio(tiny, monkeypatch):
    target, exact = tiny
    wander = network.wander

    def wrong(*arguments):
        proposal, log_hastings = wander(*arguments)
        return proposal, -3 * log_hastings

    monkeypatch.setattr(network, "wander", wrong)
    step = MultiStepNetwork(target.block(["initial_network"]))
    assert invariance([step], exact, 1200, sweeps=2).p_value < 1e-3


@pytest.mark.parametrize("rules", [no_rules(3), restricted_rules()])
def test_neighbours_are_all_admissible_dags_one_edge_away(rules):
    dags = admissible_dags(rules)
    for dag in dags:
        reached = []
        for move in single_edge_moves(dag, rules):
            moved = dag.copy()
            apply_move(moved, *move)
            reached.append(moved.tobytes())
        pairs_changed = [np.triu((dag ^ other) | (dag ^ other).T).sum() for other in dags]
        expected = [other.tobytes() for other, k in zip(dags, pairs_changed, strict=True) if k == 1]
        assert sorted(reached) == sorted(expected)


def test_the_multi_step_ratio_is_that_of_the_exact_transition_probabilities():
    rules = restricted_rules()
    dags = admissible_dags(rules)
    numbers = {dag.tobytes(): number for number, dag in enumerate(dags)}
    one_step = np.zeros((len(dags), len(dags)))
    for number, dag in enumerate(dags):
        moves = single_edge_moves(dag, rules)
        for move in moves:
            moved = dag.copy()
            apply_move(moved, *move)
            one_step[number, numbers[moved.tobytes()]] = 1 / len(moves)
    kernel = sum(np.linalg.matrix_power(one_step, steps) for steps in range(1, 6))
    rng = np.random.default_rng(0)
    for number, dag in enumerate(dags):
        proposal, log_hastings = network.wander(rng, dag, rules)
        other = numbers[proposal.tobytes()]
        assert log_hastings == pytest.approx(np.log(kernel[other, number] / kernel[number, other]))


def test_a_network_with_no_neighbour_stays():
    rules = no_rules(3)._replace(max_parents=0)
    proposal, log_hastings = network.wander(np.random.default_rng(0), np.zeros((3, 3)), rules)
    assert not proposal.any() and log_hastings == 0


def test_the_cyclic_move_rotates_both_counts_together_and_either_way():
    rng, days = np.random.default_rng(0), np.arange(30)
    shifts = []
    for _ in range(400):
        proposal, _ = counts.cycle(rng, np.stack([days, days + 100]))
        assert (proposal[1] == proposal[0] + 100).all() and (np.sort(proposal[0]) == days).all()
        block = (proposal[0] - days)[proposal[0] != days]
        assert 2 <= len(block) <= 10
        shifts.append(np.median(block))
    assert abs(np.mean(shifts)) < 0.15
