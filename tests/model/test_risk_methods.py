"""The risk measures of skewed laws with tails of their own, against brute force in money."""

import numpy as np
import pytest
from scipy import special, stats

from dbnad_pymc.model.law import draw_shocks
from dbnad_pymc.model.risk.conditional import Conditional
from dbnad_pymc.model.risk.distress import systemic_losses
from dbnad_pymc.model.risk.linear import Linear
from dbnad_pymc.model.risk.money import realised_loss
from dbnad_pymc.model.risk.normals import quantiles
from dbnad_pymc.model.risk.tails import tail_risk

SKEW, DEGREES = -0.3, np.array([6.0, 3.5, 5.0, 10.0])
SLOPES = np.array([[3.0, 2.0, 0.6, 0.0], [2.0, 0.5, 3.0, 0.0], [4.0, 0.0, 0.0, 1.5]])
LAW = Linear(np.array([[0.2, 0.0, -0.1]]), SLOPES[None], DEGREES[None], np.array([SKEW]))


def gains(returns):
    return 100 * (np.exp(np.minimum(returns / 100, np.log(5))) - 1)


def student(degrees):
    return stats.t(degrees, scale=np.sqrt(1 - 2 / degrees))


@pytest.fixture(scope="module")
def shocks():
    count = 1_500_000
    return draw_shocks(np.tile(DEGREES, (count, 1)), np.full(count, SKEW), np.random.default_rng(0))


def test_only_the_first_shock_is_skewed(shocks):
    np.testing.assert_allclose(shocks.mean(axis=0), 0, atol=0.003)
    np.testing.assert_allclose(shocks.std(axis=0), 1, atol=0.015)
    low, high = np.quantile(shocks, [0.01, 0.99], axis=0)
    assert -low[0] > 1.3 * high[0]
    np.testing.assert_allclose([-low[1:], high[1:]], [student(DEGREES[1:]).isf(0.01)] * 2, 0.01)


def test_a_realised_loss_is_in_percent_of_the_value():
    returns = 100 * np.log([[1.3, 0.7], [1e-9, 1e-9], [9, np.nan]])
    assert realised_loss(np.full(2, 0.5), returns) == pytest.approx([0, 100, -400])


def test_the_quantiles_of_a_mixture_with_two_modes():
    weight, mean, deviation = np.array([[9.7, 0.3], [0, -40], [1, 0.1]])
    for level in (1e-4, 0.01, 0.05, 0.99):
        point = quantiles(level, weight, mean, deviation)
        below = weight @ special.ndtr((point - mean) / deviation) / 10
        assert min(below, 1 - below) == pytest.approx(min(level, 1 - level), rel=0.005)


@pytest.mark.parametrize("degrees", [3, 10, 300, np.inf])
@pytest.mark.parametrize("weight", [1.0, -1.0])
def test_one_holding_has_the_tail_of_a_student_t_in_money(degrees, weight):
    """A short position's expected shortfall is finite, since the price is bounded."""
    law = Linear(np.full((1, 1), 0.3), np.full((1, 1, 1), 4.0), np.full(1, degrees), np.zeros(1))
    levels, root = np.array([1e-4, 0.01, 0.05]), (np.arange(400) + 0.5) / 400
    found = tail_risk(law, np.array([weight]), levels)

    def loss(level):
        return -weight * gains(0.3 + 4 * weight * student(degrees).ppf(level))

    np.testing.assert_allclose(found.value_at_risk, loss(levels), rtol=0.005)
    shortfall = (loss(levels[:, None] * root**4) * 4 * root**3).mean(axis=1)
    np.testing.assert_allclose(found.expected_shortfall[1:], shortfall[1:], rtol=0.01)
    assert found.expected_shortfall[0] == pytest.approx(shortfall[0], rel=0.04)


@pytest.mark.parametrize("weights", [[0.3, 0.3, 0.4], [-0.3, -0.3, -0.4], [1, 0.5, -1]])
def test_a_portfolio_has_the_tail_of_its_simulated_losses(shocks, weights):
    weights, levels = np.array(weights), np.array([0.01, 0.025])
    losses = -gains(LAW.mean + shocks @ SLOPES.T) @ weights
    limits = np.quantile(losses, 1 - levels)
    expected = limits, [losses[losses > limit].mean() for limit in limits]
    np.testing.assert_allclose(tail_risk(LAW, weights, levels), expected, rtol=0.015)


def test_a_long_portfolio_cannot_lose_more_than_all():
    found = tail_risk(LAW._replace(slopes=40 * LAW.slopes), np.full(3, 1 / 3), np.array([1e-3]))
    assert 80 < found.value_at_risk[0] <= found.expected_shortfall[0] <= 100


def given_return(shocks, asset, value):
    """Days on which an asset's own shock makes its return the value, and their probabilities."""
    own, shocks = asset + 1, shocks.copy()
    shocks[:, own] += (value - LAW.mean[0, asset] - shocks @ SLOPES[asset]) / SLOPES[asset, own]
    mass = (1 + shocks[:, own] ** 2 / (DEGREES[own] - 2)) ** (-(DEGREES[own] + 1) / 2)
    return LAW.mean + shocks @ SLOPES.T, mass / mass.sum()


def counted_quantile(values, mass, level):
    return np.quantile(values, level, weights=mass, method="inverted_cdf")


def test_covar_and_marginal_shortfall_at_one_percent_are_those_of_brute_force(shocks):
    weights, returns = np.array([0.5, 0.3, 0.2]), LAW.mean + shocks @ SLOPES.T
    covar = np.zeros(3)
    for asset in range(3):
        for sign, value in zip((1, -1), np.quantile(returns[:, asset], [0.01, 0.5]), strict=True):
            days, mass = given_return(shocks[:500_000], asset, value)
            covar[asset] += sign * counted_quantile(-gains(days) @ weights, mass, 0.99)
    found = systemic_losses(LAW, LAW.slopes @ SLOPES.T, weights[None], 0.01, 4096, np.arange(1))
    np.testing.assert_allclose(found["delta_covar"][0], covar, rtol=0.03)
    system = gains(returns) @ weights
    shortfall = -gains(returns[system < np.quantile(system, 0.01)]).mean(axis=0)
    np.testing.assert_allclose(found["marginal_expected_shortfall"][0], shortfall, rtol=0.025)


@pytest.mark.parametrize("value", [-12.0, 12.0])
def test_the_returns_given_one_are_those_of_brute_force(shocks, value):
    days, mass = given_return(shocks[:500_000], 0, value)
    conditional = Conditional(LAW, {0: value}, 16_384)
    np.testing.assert_allclose(conditional.mean, mass @ days, rtol=0.01)
    bounds = quantiles(0.05, np.ones(1), *conditional.normals())
    np.testing.assert_allclose(mass @ (days[:, 1:] < bounds[1:]), 0.05, atol=0.004)
    drawn = conditional.days(np.random.default_rng(0))[0]
    np.testing.assert_allclose(drawn[0], value)
    np.testing.assert_allclose((bounds[1:] > drawn[1:].T).mean(axis=0), 0.05, atol=0.006)


@pytest.mark.parametrize("skew", [0.0, SKEW])
@pytest.mark.parametrize(("loading", "shock"), [(0.5, -8), (0.5, -50), (1.2, -50), (1.2, 30)])
def test_a_huge_shock_is_shared_out_as_the_integral_over_the_factor_says(loading, shock, skew):
    """No simulation reaches such days. The first return is the factor's and its own shock's sum."""
    slopes = np.array([[[loading, 1, 0], [1, 0, 1]]])
    law = Linear(np.zeros((1, 2)), slopes, np.array([[6.0, 5, 5]]), np.array([skew]))
    factor, w = np.linspace(-150, 50, 2001), np.geomspace(0.05, 1e5, 100)[:, None]
    normal = stats.norm.pdf(factor, skew * (w - 1), np.sqrt((1 - skew**2) * w))
    mass = (normal * w**-3 * np.exp(-2 / w)).sum(axis=0) * student(5).pdf(shock - loading * factor)
    mass /= mass.sum()
    conditional = Conditional(Linear.joined([law] * 50), {0: shock}, 16_384)
    assert conditional.mean[1] == pytest.approx(mass @ factor, rel=0.05)
    for level in (0.05, 0.95):
        bound = quantiles(level, np.ones(1), *conditional.normals())[1]
        assert mass @ student(5).cdf(bound - factor) == pytest.approx(level, abs=0.004)
