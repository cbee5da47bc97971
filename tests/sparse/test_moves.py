"""The sparse sampler's continuous moves keep their posteriors, and need their ratios."""

from itertools import combinations

import numpy as np
import pymc as pm
import pytensor
import pytest
from pytensor.compile.mode import Mode
from scipy.special import softmax

import dbnad_pymc as dbn
from dbnad_pymc.model.sparse import links
from dbnad_pymc.model.sparse.trajectory import SparseTrajectory
from dbnad_pymc.sampling.mcmc.metric import fit_low_rank
from dbnad_pymc.sampling.recipes import default_steps, new_target
from dbnad_pymc.sampling.sparse import factors
from dbnad_pymc.sampling.sparse.factors import DrawFactors, LoadingsHMC
from dbnad_pymc.sampling.sparse.histories import RedrawLinks
from dbnad_pymc.sampling.sparse.sweep import RatesHMC, ReturnsHMC
from dbnad_pymc.sampling.sparse.trading import TradeLinks
from tests.sparse import plain

LEVEL = "long_run_variance_2_log__"
FIXED = {"garch_alpha": 0.03, "garch_beta": 0.99, "change_gamma": 0.1, "factor_gamma": 0.05}


def prepared(add=lambda model: None):
    """A target at the true values, in which one asset's level is a variable of its own."""
    model, values = plain.problem(n_days=30, **{**plain.OPTIONS, "factors": 1})
    own = {"distribution": "LogNormal", "mu": 0.5, "sigma": 1}
    model.priors = {**FIXED, "long_run_variance": {"S3": own, "others": 2.0}}
    with model.pymc_model:
        add(model.pymc_model)
    target = new_target(model.pymc_model, model.spec)
    latent = {name: values[name] for name in ("links", "factor_values")}
    target.load({**target.point, **latent})
    return target, dict(target.point)


@pytest.fixture(scope="module")
def built():
    return prepared()


@pytest.fixture
def target(built):
    built[0].load(built[1])
    return built[0]


def run(step, read, sweeps=500, spoil=lambda: None):
    step.rng = np.random.default_rng(5)
    for _ in range(30):
        step.advance()
    step.stop_tuning()
    spoil()
    memory, draws = {name: x.copy() for name, x in step.memory.items()}, []
    for _ in range(sweeps):
        step.advance()
        draws.append(read())
    assert all(np.array_equal(step.memory[name], x) for name, x in memory.items())
    return np.array(draws)


def error(draws, grid, logp):
    """The larger of the errors of the mean and of the standard deviation, over the latter."""
    weights = softmax(logp)
    mean = weights @ grid
    sd = np.sqrt(weights @ (grid - mean) ** 2)
    return max(abs(draws.mean() - mean), abs(draws.std() - sd)) / sd


@pytest.mark.parametrize("wrong", [False, True])
@pytest.mark.parametrize("kind", ["returns", "rates"])
def test_hmc_keeps_the_conditional_posterior(target, monkeypatch, kind, wrong):
    name = LEVEL if kind == "returns" else "jump_rate_log__"
    step = (
        ReturnsHMC(target, [name], 0.3) if kind == "returns" else RatesHMC(target, "rates", [name])
    )
    grid = np.linspace(-9, 5, 280)
    logp = [target.propose({name: x}).log_ratio for x in grid]

    def spoil():  # The kinetic energy counts three times.
        if wrong:
            monkeypatch.setattr(step, "kinetic_energy", lambda momentum: 1.5 * momentum @ momentum)

    assert (error(run(step, lambda: target.point[name], 500, spoil), grid, logp) > 0.15) == wrong


def factor_grid(latent, grid):
    """The log density of each day's returns and factor, by (value of the factor, day)."""
    scale, shape = np.sqrt(latent.factor_variance[:, 0]), latent.factor_variance.shape
    given = [
        SparseTrajectory(latent.spec, {**latent.parameters, "factor_values": np.full(shape, f)})
        for f in grid
    ]
    prior = plain.unit_t(grid[:, None] / scale, 6) - np.log(scale)
    return np.array([each.returns_logp for each in given]) + prior


@pytest.fixture(scope="module")
def level_posterior(built):
    """That of one asset's level, with the factors integrated out by quadrature."""
    built[0].load(built[1])
    grid, logp = np.linspace(-1.5, 3, 19), []
    for x in grid:
        proposal = built[0].propose({LEVEL: x})
        by_day = np.logaddexp.reduce(factor_grid(proposal.latent, np.linspace(-8, 8, 65)))
        logp.append(proposal.prior_ratio + by_day.sum())
    return grid, logp


@pytest.mark.parametrize("wrong", [False, True])
def test_hmc_without_the_factors_keeps_the_marginal_posterior(
    target, level_posterior, monkeypatch, wrong
):
    def spoil():  # A fifth of the Jacobian of the standardisation is left out.
        if wrong:
            logp = property(lambda integral: integral.exponent + 0.8 * integral.jacobian)
            monkeypatch.setattr(factors.Integral, "logp", logp)

    draws = run(LoadingsHMC(target, [LEVEL], 0.3), lambda: target.point[LEVEL], 600, spoil)
    assert (error(draws, *level_posterior) > 0.13) == wrong


def test_a_revised_integral_equals_a_fresh_one(target):
    old, pair = target.latent, [1, 2]
    events = old.events[(old.events[:, :2] != pair).any(axis=1)]
    rows = links.in_order(np.vstack([events, [1, 2, 0, 50], [1, 2, 9, 30]]))
    level = old.parameters["long_run_variance"] * [1, 1.3, 0.8, 1, 1]
    changes = {"links": links.padded(rows, 99), "long_run_variance": level}
    new = SparseTrajectory(old.spec, {**old.parameters, **changes})
    marginal = factors.Marginal(old, np.random.default_rng(0))
    before = marginal.integral(old)
    revised = marginal.revised(before, old, new, pair)
    marginal._terms = marginal._terms_of(new, np.arange(5))
    roots = np.log(new.equations.root / old.equations.root).sum()
    assert revised.logp == pytest.approx(marginal.logp(new) + roots)


@pytest.fixture(scope="module")
def two_assets():
    """A target whose one pair has a static link, and the posterior of its level."""
    options = {"factors": 1, "innovations": "student_t", "volatility": "constant"}
    options["network"] = "static"
    data = dbn.simulate(2, 15, covariates=False, random_seed=2, **options)
    fixed = {"long_run_variance": 2.0, "link_probability": 0.5, "degrees_of_freedom": 5.0}
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        model = dbn.DBNAD(data.returns, priors=fixed, check_data=False, **options)
        target = new_target(model.pymc_model, model.spec)
    logp, rows = [], len(target.point["links"])
    for level in range(len(links.FISHER)):
        events = np.array([[*model.spec.anchor.order, 0, level]])[: int(level > 0)]
        latent = target.propose({"links": links.padded(events, rows)}).latent
        by_day = np.logaddexp.reduce(factor_grid(latent, np.linspace(-6, 6, 31)))
        logp.append(latent.history_logp + by_day.sum())
    return target, softmax(logp)


def without_ratio(edit):
    return lambda events: (found := edit(events)) and (*found[:2], 0.0)


@pytest.mark.parametrize("wrong", [False, True])
def test_handing_over_keeps_the_posterior_of_a_links_place(target, wrong):
    pairs, rows = list(combinations(target.spec.anchor.order, 2)), len(target.point["links"])
    level, logp = np.argmin(abs(links.FISHER - 0.15)), []
    for pair in pairs:
        proposal = target.propose({"links": links.padded(np.array([[*pair, 0, level]]), rows)})
        by_day = np.logaddexp.reduce(factor_grid(proposal.latent, np.linspace(-8, 8, 49)))
        logp.append(proposal.latent.history_logp + by_day.sum())
    target.accept(proposal)
    step = TradeLinks(target, repeats=5)
    step.heirs = (1 - np.eye(5)) * [1, 6, 1, 6, 1]
    step.heirs /= step.heirs.sum(axis=1, keepdims=True)
    step.edits = [without_ratio(step.hand_over) if wrong else step.hand_over]
    found = run(step, lambda: pairs.index(tuple(target.latent.events[0, :2])), 700)
    distance = abs(np.bincount(found, minlength=10) / len(found) - softmax(logp)).sum() / 2
    assert (distance > 0.12) == wrong


@pytest.mark.parametrize("wrong", [False, True])
def test_trading_keeps_the_posterior_of_a_link(two_assets, wrong):
    target, exact = two_assets
    step = TradeLinks(target, repeats=6)
    if wrong:  # The proposal's probability of the new level is left out.
        step.edits[0] = without_ratio(step.toggle)
    found = run(step, lambda: target.latent.events[:, links.LEVEL].sum(), 700)
    assert (abs((found == 0).mean() - exact[0]) > 0.07) == wrong
    assert wrong or links.FISHER[found].mean() == pytest.approx(exact @ links.FISHER, abs=0.04)


@pytest.fixture(scope="module")
def tied():
    """With a user's terms on the first day's factor and on the links."""

    def add(model):
        pm.Potential("pull", -2 * (model["factor_values"][0, 0] - 1) ** 2)
        pm.Potential("few", -40.0 * (model["links"][:, 0] >= 0).sum())

    return prepared(add)


@pytest.mark.parametrize("wrong", [False, True])
def test_the_draw_of_the_factors_heeds_a_users_term(tied, monkeypatch, wrong):
    target, grid = tied[0], np.linspace(-6, 6, 121)
    target.load(tied[1])
    logp = factor_grid(target.latent, grid)[:, 0] - 2 * (grid - 1) ** 2
    step = DrawFactors(target)
    if wrong:
        monkeypatch.setattr(step, "accepts", lambda log_ratio: True)
    draws = run(step, lambda: target.point["factor_values"][0, 0], 1200)
    assert (error(draws, grid, logp) > 0.13) == wrong


def test_a_users_terms_choose_the_steps_and_restrain_the_links(tied, monkeypatch):
    target = tied[0]
    target.load(tied[1])
    steps = default_steps(target)
    assert not any(isinstance(step, LoadingsHMC) for step in steps)
    assert {value.name for step in steps for value in step.vars} == target.point.keys()
    target.load({**tied[1], "links": np.full(tied[1]["links"].shape, -1)})
    step = RedrawLinks(target)
    assert not run(step, lambda: len(target.latent.events), 30).any()
    monkeypatch.setattr(step, "accepts", lambda log_ratio: True)
    assert run(step, lambda: len(target.latent.events), 30).any()


def test_the_target_is_the_models_density(tied):
    target = tied[0]
    target.load(tied[1])
    logp = target.model.compile_logp(mode=Mode(linker="py", optimizer="minimum_compile"))
    for step in default_steps(target):
        step.advance()
        assert target.logp == pytest.approx(logp(target.point))


def test_the_low_rank_metric_of_a_normal_is_its_covariance():
    rng = np.random.default_rng(6)
    root = rng.normal(size=(5, 5)) * 0.2 + np.diag([1, 0.3, 0.5, 2, 1])
    covariance, moves = root @ root.T, rng.normal(size=(40, 5)) @ root.T
    metric = fit_low_rank(moves, -moves @ np.linalg.inv(covariance), 5)
    found = np.array([metric.velocity(metric.kick(unit)) for unit in np.eye(5)])
    np.testing.assert_allclose(np.linalg.eigvals(np.linalg.solve(found, covariance)), 1, atol=0.1)
