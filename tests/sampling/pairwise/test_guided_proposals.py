"""The proposals that the data guide state their Hastings ratios truly.

Over proposals from x, the mean of the stated ratio where they reach y is the chance of going back.
"""

from collections import Counter, defaultdict

import numpy as np
import pytest
from numba import njit

from dbnad_pymc.kernels import dag
from dbnad_pymc.sampling.pairwise import dealing, evidence, metropolis, moves, transitions

DAYS, ASSETS, TRIES = 60, 5, 30_000


@njit
def propose(turns, state, setting, rng):
    ends, log_ratios = np.empty((TRIES, 2, ASSETS), np.uint64), np.empty(TRIES)
    for child in range(ASSETS):
        evidence.score_child(state, setting, child)
    for k in range(TRIES):
        edit = moves.reshuffle(state, setting, rng) if turns else moves.relink(state, setting, rng)
        log_ratios[k], possible = edit.log_ratio, edit.log_ratio > -np.inf
        if possible:
            metropolis._apply(state, edit)
        for child in range(ASSETS):
            ends[k, 0, child], ends[k, 1, child] = state.path[0, child, 0], state.path[-1, child, 0]
        if possible:
            metropolis._apply(state, edit)
    return ends, log_ratios


@pytest.fixture(scope="module")
def setting():
    rng, scatter = np.random.default_rng(0), np.zeros((DAYS + 1, ASSETS, ASSETS))
    common = rng.normal(size=(DAYS, 1)) * [1.5, 1.5, 1.0, 0.5, 0.0]
    evidence.fill_scatter(common + rng.normal(size=(DAYS, ASSETS)), scatter)
    priors = 0.0, 0.5, np.zeros(11), np.zeros((ASSETS, ASSETS))
    changes = np.zeros((DAYS, 2)), np.ones((DAYS, 2, ASSETS)), np.zeros((2, 1))
    candidates = transitions._candidates(scatter)
    return evidence.Setting(scatter, np.ones((DAYS + 1, 4)), *priors, *changes, candidates)


@pytest.mark.parametrize("turns", [True, False], ids=["reshuffle", "relink"])
def test_the_stated_ratio_gives_the_chance_of_going_back(turns, setting):
    rng = np.random.default_rng(1)

    def reached(halves):
        path = np.frombuffer(halves, np.uint64).reshape(2, ASSETS, 1).repeat(DAYS // 2, axis=0)
        found = defaultdict(list)
        for end, x in zip(*propose(turns, evidence.new_state(path), setting, rng), strict=True):
            found[end.tobytes()].append(np.exp(x))
        return found

    network = np.zeros((2, ASSETS, ASSETS), int)
    network[:, [0, 2, 3, 4], [1, 0, 1, 0]] = 1
    network[1, 4, 1] = 1  # a parent that has each end on other days
    start = dag.pack(network).tobytes()
    forth, right, unweighted = reached(start), [], []
    for end, _ in Counter({y: len(x) for y, x in forth.items() if y != start}).most_common(8):
        ratios, back = np.array(forth[end]), len(reached(end)[start])
        right.append((ratios.sum() - back) / np.sqrt(ratios @ ratios + back))
        unweighted.append((len(ratios) - back) / np.sqrt(len(ratios) + back))
    assert np.abs(right).max() < 3.5
    assert np.abs(unweighted).max() > 6


def test_a_deal_runs_on_through_the_words_of_a_wide_network():
    network = np.zeros((70, 70), int)
    network[[0, 5, 66, 68], [1, 1, 0, 1]] = 1
    deal = dealing.FORTH | dealing.BACK << 2 | dealing.EXCHANGE << 4
    masks = njit(lambda used, deal, word: dealing.masks(used, 1, 0, deal, word))
    assert masks(dag.pack(network), deal, 0) == (0, 1 << 5, 0)
    assert masks(dag.pack(network), deal, 1) == (1 << 4, 0, 1 << 2)
