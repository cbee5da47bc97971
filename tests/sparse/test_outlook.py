"""What a forecast adds to the sparse model's own law, and whether its priors look like returns."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import dbnad_pymc as dbn
from dbnad_pymc.compat import group
from dbnad_pymc.sparse.kernels.tracker import Tracked
from dbnad_pymc.sparse.observations import observations
from dbnad_pymc.sparse.outlook import Outlook, sizes_for
from dbnad_pymc.sparse.particles import SparseParticles
from tests.sparse import plain, stored


def tomorrow(sizes=None, repeats=1, **options):
    model, values = plain.problem(8, 120, gaps=False, **plain.OPTIONS | {"factors": 2} | options)
    sizes = sizes_for(model.spec) if sizes is None else np.array(sizes)
    spec = replace(model.spec, anchor=replace(model.spec.anchor, outlook=sizes))
    paths = SparseParticles.after(spec, [values], repeats)
    paths.advance(np.random.default_rng(0), paths.standing)
    return paths


def test_a_history_at_once_equals_its_days_one_by_one():
    tracked = observations(tomorrow().spec).tracked
    stepped = Outlook.of(Tracked(*(series[:, :1] for series in tracked)))
    for day in range(1, 120):
        stepped = stepped.after(Tracked(*(series[:, day : day + 1] for series in tracked)))
    for one, other in zip(stepped, Outlook.of(tracked), strict=True):
        np.testing.assert_allclose(one, other)


def test_the_factors_keep_their_variances_and_take_a_share_of_their_recent_correlation():
    paths = tomorrow([0.7, 0, 0, 0])
    weights, products = paths.law.factor_weights[0], paths.outlook.products[0]
    variance = paths.model_law.factor_variance[0]
    np.testing.assert_allclose((weights**2).sum(axis=1), variance)
    recent = products[0, 1] / np.sqrt(products[0, 0] * products[1, 1])
    assert weights[0] @ weights[1] / np.sqrt(variance.prod()) == pytest.approx(0.7 * recent)
    assert not weights[0, 1:].any()


def test_a_trend_widens_the_portfolio_that_follows_it_and_not_one_across_it():
    paths = tomorrow([0, 0, 0.2, 0])
    trend = paths.law.exposure[0, :, -2]
    wide, own = paths.law.covariance()[0], paths.model_law.covariance()[0]
    follower, across = np.linalg.solve(own, trend), np.r_[trend[1], -trend[0], np.zeros(6)]
    assert follower @ wide @ follower > 1.05 * follower @ own @ follower
    assert across @ wide @ across == pytest.approx(across @ own @ across)


def test_the_shock_to_all_widens_the_safest_portfolio_more_than_equal_weights():
    paths = tomorrow([0, 0.5, 0, 0])
    wide, own = paths.law.covariance()[0], paths.model_law.covariance()[0]
    safest, equal = np.linalg.solve(own, np.ones(8)), np.ones(8)
    rise = [weights @ wide @ weights / (weights @ own @ weights) for weights in (safest, equal)]
    assert 1 < rise[1] < rise[0] < 1.5


def test_draws_and_the_density_have_the_wider_covariance():
    paths = tomorrow(repeats=4000, innovations="normal")
    covariance, mean = paths.law.covariance()[0], paths.law.mean[0]
    drawn = paths.draw_returns(np.random.default_rng(1))
    white = np.linalg.solve(np.linalg.cholesky(covariance), (drawn - mean).T)
    np.testing.assert_allclose(np.cov(white), np.eye(8), atol=0.07)
    exact = stats.multivariate_normal(mean, covariance).logpdf(drawn[0])
    assert np.log(np.exp(paths.logp(drawn[0])).mean()) == pytest.approx(exact, abs=0.01)


def test_paths_that_part_keep_trends_of_their_own():
    paths = tomorrow(repeats=3)
    paths.observe(paths.draw_returns(np.random.default_rng(1)))
    taken = paths.take(np.array([2, 0]))
    assert not np.allclose(*taken.outlook.trends)
    np.testing.assert_array_equal(taken.outlook.trends, paths.outlook.trends[[2, 0]])


@pytest.mark.parametrize("options", [{"factors": 0}, {"volatility": "constant"}, {}])
def test_only_a_model_with_factors_and_moving_variances_has_an_outlook(options):
    model = dbn.DBNAD.recommended(stored.market()[0], **options)
    assert model.spec.anchor.has_outlook == (not options)


def test_the_priors_draw_returns_about_as_volatile_as_the_data():
    returns = stored.market()[0]
    prior = dbn.prior_predictive(dbn.DBNAD.recommended(returns), 100, random_seed=0)
    ratio = group(prior, "prior_predictive")["returns"].std("time")[0] / returns.std().to_numpy()
    assert 0.7 < np.median(ratio) < 1.4
    assert (ratio.max("asset") > 10).sum() <= 1
