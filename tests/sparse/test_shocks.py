"""The market's skewed shock, and the scales that let a whole return's size move."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from dbnad_pymc.model.anchor import Anchor
from dbnad_pymc.sparse import shocks
from dbnad_pymc.sparse.tracking import Tracker
from tests.sparse.plain import skewed_t, unit_t


@pytest.mark.parametrize("skew", [-0.7, -0.2, 0.0, 0.4])
def test_the_skewed_density_is_that_of_the_mixture(skew):
    x = np.linspace(-9, 6, 16)
    np.testing.assert_allclose(unit_t(x, 6) + shocks.skew_logp(x, skew), skewed_t(x, skew), 1e-5)


@pytest.mark.parametrize("wrong", [False, True])
@pytest.mark.parametrize("x", [-12.0, 0.5, 6.0])
def test_the_variance_given_a_skewed_shock_has_its_exact_law(monkeypatch, x, wrong):
    skew, rng = -0.6, np.random.default_rng(0)
    if wrong:
        symmetric = shocks.draw_precisions(np.full(20_000, x**2), 6.0, rng)
        monkeypatch.setattr(shocks, "_skewed_precisions", lambda *_: symmetric)
    law = shocks.draw_factor_law(np.full((1, 20_000), x), np.array(5.0), skew, rng)
    rest = 1 - skew**2
    exact = stats.geninvgauss(
        3.5,
        np.sqrt((4 + (x + skew) ** 2 / rest) * skew**2 / rest),
        scale=np.sqrt(skew**2 / (4 * rest + (x + skew) ** 2)),
    )
    points = np.quantile(law.precision * rest, levels := [0.05, 0.25, 0.5, 0.75, 0.95])
    assert (np.abs(exact.cdf(points) - levels).max() > 0.009) == wrong
    np.testing.assert_allclose(law.mean, skew * (1 / (law.precision * rest) - 1))


def test_the_scales_follow_a_cluster_that_grows_wild_and_spare_a_calm_asset():
    rng, plain = np.random.default_rng(1), Anchor(np.ones((10, 1)), np.ones(10))
    returns = rng.normal(size=(500, 1)) + rng.normal(size=(500, 10))
    returns[250:, :9] *= 5
    anchor = replace(plain, scaling=np.array([0.012, 0.03, 0.995]))
    scale = Tracker(anchor).history(returns).scale
    assert np.abs(np.log(scale[249])).max() < 0.5
    assert scale[-1, :9].min() > 1.5 * scale[-1, 9]
    assert (Tracker(plain).history(returns).scale == 1).all()
