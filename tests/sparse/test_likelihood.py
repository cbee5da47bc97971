"""The sparse model's densities against plain code, and their gradients against differences."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.history import SparseHistory
from dbnad_pymc.sparse.pairs import PairRules
from dbnad_pymc.sparse.particles import SparseParticles
from dbnad_pymc.sparse.standing import Standing
from dbnad_pymc.sparse.steps.factors import Marginal, draw_factors
from dbnad_pymc.sparse.steps.likelihood import SparseLikelihood
from dbnad_pymc.sparse.trajectory import SparseTrajectory
from tests.sparse import plain


@pytest.fixture(scope="module", params=plain.VARIANTS)
def latent(request):
    model, values = plain.problem(**plain.VARIANTS[request.param])
    return SparseHistory(model.spec, values)


def test_the_densities_equal_plain_code(latent):
    spec, p, data = latent.spec, latent.parameters, latent.data
    assert spec.static or len(set(latent.tally.kind)) == 3
    np.testing.assert_allclose(latent.returns_logp, plain.returns_logp(spec, p, data.tracked))
    np.testing.assert_allclose(latent.factors_logp, plain.factors_logp(spec, p, data.tracked))
    history = plain.history_logp(spec, p, data.drivers, data.tracked.residuals[0])
    assert np.isfinite(history) and latent.history_logp == pytest.approx(history)


def assert_gradient(latent, function, gradient, at_least):
    rng, checked = np.random.default_rng(0), 0
    for name in sorted(gradient.keys() & latent.parameters.keys()):
        value = latent.parameters[name]
        nudge = 1e-6 * rng.normal(size=value.shape) * np.abs(value)
        if name == "factor_values":
            nudge[:, : len(latent.spec.observed_factors)] = 0
        ends = [
            function(SparseTrajectory(latent.spec, {**latent.parameters, name: value + step}))
            for step in (nudge, -nudge)
        ]
        expected = (ends[0] - ends[1]) / 2
        assert np.vdot(gradient[name], nudge) == pytest.approx(expected, rel=1e-4, abs=1e-11), name
        checked += 1
    assert checked >= at_least


def test_the_gradients_equal_differences(latent):
    weights = np.linspace(0.5, 2, latent.spec.n_days)
    assert_gradient(latent, lambda x: x.returns_logp @ weights, latent.returns_gradient(weights), 2)
    assert_gradient(latent, lambda x: x.history_logp, latent.history_gradient(), 1)
    if latent.spec.factor_names:
        assert_gradient(latent, lambda x: x.factors_logp, latent.factors_gradient(), 5)


def test_the_gradient_without_the_factors_equals_differences(latent):
    state, rng = Marginal(latent), np.random.default_rng(1)
    gradient, place = state.gradient(state.begin(rng)), state.place
    for name, slope in zip(("loadings", "log_level", "drift_rate"), gradient, strict=True):
        nudge = 1e-6 * rng.normal(size=np.shape(slope))[()]
        ends = [place._replace(**{name: getattr(place, name) + x}) for x in (nudge, -nudge)]
        expected = (state.integral(ends[0]).logp - state.integral(ends[1]).logp) / 2
        if latent.spec.factor_names or name == "log_level":
            assert np.vdot(slope, nudge) == pytest.approx(expected, rel=1e-4, abs=1e-11), name
    np.testing.assert_allclose(state.standardised, latent.standardised, atol=1e-12)


@pytest.mark.parametrize("order", [None, ["S2", "S1", "S5", "S3", "S4"]])
def test_without_tails_the_factors_integrate_out_to_a_normal(order):
    options = {**plain.OPTIONS, "innovations": "normal", "order": order}
    model, values = plain.problem(**options, gaps=False)
    latent = SparseTrajectory(model.spec, values)
    law, n = latent.law(), model.spec.returns.size
    days = zip(model.spec.returns, law.mean, law.covariance(), strict=True)
    held = np.log(latent.factor_variance).sum() / 2 + np.log(latent.spread).sum()
    held += latent.data.log_scales.sum()
    expected = sum(stats.multivariate_normal.logpdf(*day) for day in days)
    found = Marginal(latent).begin(None).logp - held - n * np.log(2 * np.pi) / 2
    assert found + latent.equations.log_determinant.sum() == pytest.approx(expected)
    assert latent.forecast_logp.sum() == pytest.approx(expected, abs=1)


def test_observed_factors_keep_their_values_when_the_latent_ones_are_drawn():
    options = {**plain.VARIANTS["observed_and_rules"], "innovations": "normal"}
    model, values = plain.problem(**options, gaps=False)
    latent, rng = SparseTrajectory(model.spec, values), np.random.default_rng(0)
    draws = np.array([draw_factors(latent, rng) for _ in range(2000)])
    assert (draws[..., :2] == options["factors"].to_numpy()).all()
    centre = SparseTrajectory(model.spec, values | {"factor_values": draws.mean(axis=0)})
    slope = centre.returns_gradient()["factor_values"] + centre.factors_gradient()["factor_values"]
    assert np.abs(slope[:, 2] * draws[..., 2].std(axis=0)).max() < 0.1


def test_a_proposal_equals_a_fresh_evaluation(latent):
    likelihood = SparseLikelihood(latent.spec, latent.parameters)
    for name, value in latent.parameters.items():
        changed = links.padded(latent.events[:0], len(value)) if name == "links" else 0.9 * value
        proposal = likelihood.revise(likelihood.latent, {name: changed})
        fresh = SparseTrajectory(latent.spec, {**latent.parameters, name: changed})
        assert proposal.latent_logp == fresh.latent_logp, name
        np.testing.assert_array_equal(proposal.returns_logp, fresh.returns_logp, name)


def test_particles_that_observe_the_returns_follow_the_trajectory(latent):
    spec, whole = latent.spec, latent.law()
    paths = SparseParticles.before(spec, [latent.parameters] * 2)
    for t, covariance in enumerate(whole.covariance()):
        rates, up, down = paths.hazards()
        np.testing.assert_allclose(rates[:, 1], latent.hazards[:, t])
        np.testing.assert_allclose([up[:, 1], down[:, 1]], np.array(latent.preferences)[..., t])
        paths.advance(None, Standing.of([links.on_day(latent.events, t)] * 2))
        np.testing.assert_allclose(paths.covariance[1], covariance, atol=1e-12)
        factors = None if spec.factor_returns is None else spec.factor_returns[t]
        paths.observe(spec.returns[t], spec.covariates[t], None, factors)


def test_the_covariance_is_that_of_the_draws_and_of_the_sensitivities(latent):
    law, rng = latent.law([10] * 40_000), np.random.default_rng(2)
    covariance = latent.covariance[10]
    scale = np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    np.testing.assert_allclose(np.cov(law.draw(rng).T) / scale, covariance / scale, atol=0.04)
    rows = np.array([latent.law([10]).sensitivities(unit)[0] for unit in np.eye(len(scale))])
    np.testing.assert_allclose(rows @ rows.T, covariance, atol=1e-12)
    np.testing.assert_allclose(
        np.diag(latent.law([10]).residual_covariance()[0]), latent.variance[10]
    )


@pytest.mark.parametrize("day", [3, 18, 20], ids=["unlisted", "after a gap", "a shock"])
def test_integrating_the_factor_out_equals_quadrature(day):
    model, values = plain.problem(**{**plain.OPTIONS, "factors": 1})
    latent, grid = SparseTrajectory(model.spec, values), np.linspace(-15, 15, 601)
    scale = np.sqrt(latent.factor_variance[day, 0])
    given = [
        SparseTrajectory(model.spec, {**values, "factor_values": np.full((40, 1), f)}).returns_logp[
            day
        ]
        for f in grid
    ]
    joint = given + plain.skewed_t(grid / scale, latent.skew) + np.log(0.05 / scale)
    data = latent.data.returns[:, day], latent.data.span[:, day]
    law = latent.law([day] * 1000)
    logp, factors = law.logp(*data), law.given(*data, np.random.default_rng(3))
    assert logsumexp(logp) - np.log(1000) == pytest.approx(logsumexp(joint), abs=0.01)
    assert factors.mean() == pytest.approx(np.exp(joint - logsumexp(joint)) @ grid, abs=0.08)


def test_simulated_changes_come_at_their_hazards():
    paths, rank = 40_000, np.array([1, 0, 2])
    up, down = (np.outer(x, np.ones(paths)) for x in ([0.5, 1, 5 / 3], [2, 1, 1 / 3]))
    rates, slabs = np.outer([0.3, 0.2, 0.4], np.ones(paths)), np.tile([0, 0, 1.0], (paths, 1))
    before = Standing.of([np.array([[1, 0, 0, 1]])] * paths)
    rules = PairRules(np.full((3, 3), np.nan), 2, False)
    levels = before.changed(rates, up, down, rank, rules, slabs, np.random.default_rng(4)).levels()
    found = {
        (i, j): np.bincount(row, minlength=3) / paths for i, j, row in zip(*levels, strict=True)
    }
    leaves = stats.expon.cdf(0.2 * 2 + 0.4 * 0.5)
    assert found.keys() == {(1, 0), (1, 2), (0, 2)}
    np.testing.assert_allclose(found[1, 0], [leaves * 2 / 3, 1 - leaves, leaves / 3], atol=0.008)
    born = stats.expon.cdf([0.3 * 5 / 3, 0.3 * 5 / 6])
    np.testing.assert_allclose([found[1, 2][2], found[0, 2][2]], born, atol=0.008)


def test_a_window_of_a_history_can_be_cut_out_and_put_back(latent):
    days, events = latent.spec.n_days, latent.events
    window = links.since(events, 12)
    later = plain.levels_of(latent.spec, window)[: days - 12]
    np.testing.assert_array_equal(later, plain.levels_of(latent.spec, events)[12:])
    np.testing.assert_array_equal(links.spliced(events, 12, window), events)


@pytest.mark.parametrize(
    "rows",
    [
        [[1, 0, 0, 30]],
        [[0, 1, 5, 0]],
        [[0, 2, 0, 30], [0, 1, 0, 30]],
        [[0, 1, 40, 30]],
        [[0, 1, 0, 99]],
    ],
    ids=["against the order", "death of nothing", "unsorted", "too late", "no such level"],
)
def test_an_impossible_history_has_no_probability(latent, rows):
    if latent.spec.anchor.directed:
        rows = [[*latent.spec.anchor.order[row[:2]], *row[2:]] for row in rows[:1]] + rows[1:] * 2
    values = {**latent.parameters, "links": links.padded(np.array(rows), 10)}
    assert SparseTrajectory(latent.spec, values).history_logp == -np.inf
