"""The filter of the sparse model redraws a window of links, and so finds new ones."""

import numpy as np
import pytest

import dbnad_pymc as dbn
from dbnad_pymc.model.anchor import Anchor
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.network import Network
from dbnad_pymc.sparse.steps import following
from dbnad_pymc.sparse.steps.following import (
    RECENT_DAYS,
    Follower,
    redrawn_factors,
)
from dbnad_pymc.sparse.trajectory import SparseTrajectory
from tests.sparse.plain import skewed_t, unit_t
from tests.sparse.stored import FITTED


@pytest.mark.parametrize("group", [10, 2], ids=["every evening", "in turns"])
def test_the_filter_follows_a_new_link(sparse_trace, merger, monkeypatch, group):
    monkeypatch.setattr(following, "GROUP", group)
    found = dbn.filter_forecasts(sparse_trace, *merger, n_draws=10, random_seed=0)
    edges, covariance = found["edge_probability"].to_numpy(), found["covariance"].to_numpy()
    linked = edges[:, 6, 7] + edges[:, 7, 6]
    correlation = covariance[:, 6, 7] / np.sqrt(covariance[:, 6, 6] * covariance[:, 7, 7])
    assert linked[0] < 0.5 and linked[-1] > 0.85
    assert correlation[0] < 0.5 and correlation[-1] > 0.7


@pytest.mark.parametrize("directed", [False, True])
def test_the_redraw_of_the_factors_keeps_their_posterior(directed):
    """Many copies of one day with a link and an outlier, against that day's density on a grid."""
    copies, dof, rng = 6000, np.array([[3.0], [4.0], [9.0]]), np.random.default_rng(0)
    x, loadings = np.array([2.0, 1.0, -4.0]), np.array([[1.0, 0.8, 0.6], [0.5, -0.4, 0.3]])
    anchor = Anchor(np.zeros((3, 0)), np.ones(3), np.arange(3 * directed))

    def network(columns):
        level = np.full((1, columns), links.nearest_level(0.8))
        return Network(links.Levels(np.array([0]), np.array([1]), level), anchor)

    grid = np.mgrid[-8:8:161j, -8:8:161j].reshape(2, -1)
    e = network(grid.shape[1]).innovations(x[:, None] - loadings.T @ grid)
    weights = np.exp(unit_t(e, dof).sum(axis=0) + skewed_t(grid[0], -0.5) + unit_t(grid[1], 6))
    factors, exposure = np.zeros((2, copies)), loadings[..., None] * np.ones(copies)
    for _ in range(15):
        u = x[:, None] - loadings.T @ factors
        factors = redrawn_factors(network(copies), u, dof, -0.5, exposure, factors, rng)
    np.testing.assert_allclose(factors.mean(axis=1), grid @ weights / weights.sum(), atol=0.04)
    np.testing.assert_allclose(np.cov(factors), np.cov(grid, aweights=weights, ddof=0), atol=0.06)


def test_the_follower_redraws_only_its_window(short, market):
    spec, days = Spec.from_trace(short), 6
    draws = [SparseTrajectory(spec, draw) for draw in posterior_draws(short)]
    follower = Follower(draws, np.random.default_rng(0))
    for day in range(FITTED, FITTED + days):
        follower.advance()
        follower.observe(market[0].to_numpy()[day], market[1].to_numpy()[day])

    def until(events, day):
        return events[events[:, links.DAY] <= day].tolist()

    held, moved = FITTED + 1 - RECENT_DAYS, 0
    for path, (old, events) in enumerate(zip(draws, follower.events, strict=True)):
        assert links.is_valid(events, spec.anchor.rank, FITTED + days)
        assert until(events, held) == until(old.events, held)
        moved += until(events, FITTED - 1) != old.events.tolist()
        standing = follower.particles.standing
        last = links.on_day(events, FITTED + days)[:, links.LEVEL]
        np.testing.assert_array_equal(standing.level[standing.path == path], last)
    assert moved > len(draws) / 2
