"""The redraw of the links' histories keeps an enumerated posterior, and needs its ratio."""

from itertools import product

import numpy as np
import pytest

from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.steps.histories import proxy_for, redrawn
from dbnad_pymc.sparse.steps.pair_chain import Chain
from dbnad_pymc.sparse.steps.redraw import Residuals, redraw
from dbnad_pymc.sparse.steps.screening import screen_of
from tests.sparse.plain import unit_t

DOF, DAYS, PAIRS = 2.6, 3, [(0, 1), (0, 2), (1, 2)]
U = np.array([[1.0, -0.4, 2.0], [0.9, 0.0, -1.5], [1.2, -0.6, 0.3]])
SPAN = np.array([[1.0, 1, 1], [1, 0, 1], [1, 1, 1]])
SCREEN = screen_of(U, 0.2)  # Its chances lie between 0.1 and 1, and vary with the other link.
CHAIN = Chain(
    slope=np.array([0.0, -0.5, 1.5]),
    slab=np.array([0.0, 0.4, 0.6]),
    first_slab=np.array([0.0, 0.7, 0.3]),
    first=0.25,
    rates=np.array([[0, 0.2, 0.1], [0, 0.3, 0.5], [0, 0.4, 0.2]]),
    up=np.array([[1, 0.6, 1.0], [1, 1.4, 0.7], [1, 1.0, 1.5]]),
    down=np.array([[1, 1.5, 1.0], [1, 0.7, 1.2], [1, 1.0, 0.6]]),
)
PATHS = np.array(list(product(range(3), repeat=DAYS)))


def path_prior(i, j, first):
    found = first[PATHS[:, 0]]
    for t in range(1, DAYS):
        birth, jump = CHAIN.rates[[0, 2], t] * CHAIN.up[i, t] * CHAIN.up[j, t]
        death = CHAIN.rates[1, t] * CHAIN.down[i, t] * CHAIN.down[j, t]
        stays = np.exp(-death - jump)
        moves = stays * np.eye(3) + (1 - stays) * np.r_[death, jump * CHAIN.slab[1:]] / (
            death + jump
        )
        moves[0] = np.r_[np.exp(-birth), (1 - np.exp(-birth)) * CHAIN.slab[1:]]
        found = found * moves[PATHS[:, t - 1], PATHS[:, t]]
    return found


def exact(firsts):
    """Each pair's posterior over its paths."""
    priors = [path_prior(*pair, first) for pair, first in zip(PAIRS, firsts, strict=True)]
    slopes = [CHAIN.slope[PATHS] * (SPAN[i] == SPAN[j]) for i, j in PAIRS]

    def likelihood(child, *parents):
        root = np.sqrt(1 + sum(b**2 for b, _ in parents))
        e = root * U[child] - sum(b * U[j] for b, j in parents)
        return np.exp(((unit_t(e, DOF) + np.log(root)) * SPAN[child]).sum(axis=-1))

    one = priors[0] * likelihood(1, (slopes[0], 0))
    two = np.outer(*priors[1:]) * likelihood(2, (slopes[1][:, None], 0), (slopes[2][None], 1))
    return np.array([each / each.sum() for each in (one, two.sum(axis=1), two.sum(axis=0))])


def sampled(chain=CHAIN, tails=1 / DOF, start=(), sweeps=60_000):
    rng, out = np.random.default_rng(0), np.empty((9, 4), np.int32)
    events, counts = np.array(start, np.int32).reshape(-1, 4), np.zeros((3, len(PATHS)))
    u, proxy = Residuals(U, SPAN, tails), proxy_for(7.0)
    for _ in range(sweeps):
        events = out[: redraw(events, np.arange(3), SCREEN, u, chain, proxy, rng, out)[0]].copy()
        levels = np.zeros((3, DAYS), int)
        for parent, child, day, level in events.tolist():
            levels[parent + child - 1, day:] = level
        counts[range(3), levels @ [9, 3, 1]] += 1
    assert links.is_valid(events, np.arange(3), DAYS)
    return counts / sweeps


def distance(found, firsts=(np.r_[0.75, 0.25 * CHAIN.first_slab[1:]],) * 3):
    return np.abs(found - exact(firsts)).sum(axis=1).max() / 2


def test_the_redraw_keeps_the_posterior():
    assert distance(sampled()) < 0.025


def test_it_keeps_that_of_a_window_whose_first_day_is_held():
    found = sampled(CHAIN._replace(first=-1.0), start=[[0, 2, 0, 2]])
    assert distance(found, np.eye(3)[[0, 2, 0]]) < 0.025


def test_it_keeps_that_of_a_static_network(monkeypatch):
    monkeypatch.setitem(globals(), "CHAIN", CHAIN._replace(rates=np.full((3, DAYS), 1e-300)))
    assert distance(sampled(CHAIN._replace(rates=np.zeros((3, DAYS))))) < 0.025


def test_it_fails_without_the_correction_for_the_proxy():
    assert distance(sampled(tails=1 / 7.0, sweeps=20_000)) > 0.04


@pytest.mark.parametrize("factor", [0.6, 1.6])
def test_it_fails_with_wrong_odds_of_a_link(factor):
    wrong = CHAIN._replace(first=factor * CHAIN.first, rates=CHAIN.rates * [[factor], [1], [1]])
    assert distance(sampled(wrong, sweeps=10_000)) > 0.05


def test_a_pair_that_has_moved_together_for_days_is_looked_at_among_thousands():
    rng, (n, days) = np.random.default_rng(0), (100, 120)
    u = rng.normal(size=(n, days))
    u[1, -20:] = 0.97 * u[0, -20:] + 0.25 * u[1, -20:]
    slab, flat = links.slab(0.2, 0.3, first=False), np.ones((n, days))
    chain = Chain(links.SLOPE, slab, slab, 1e-4, np.full((3, days), 1e-5), flat, flat)
    none = np.zeros((0, 4), np.int32)
    for _ in range(5):
        events = redrawn(none, np.arange(n), Residuals(u, flat, 0.0), chain, rng, 50)[0]
        assert [0, 1] in events[:, :2].tolist()
