"""The sparse sampler's continuous moves keep their posteriors, and need their ratios."""

import numpy as np
import pymc as pm
import pytest
from pytensor.compile.mode import Mode

from dbnad_pymc.sampling.mcmc.metric import fit_low_rank
from dbnad_pymc.sampling.recipes import default_steps, new_target
from dbnad_pymc.sparse.steps.gibbs import DrawFactors, RedrawLinks
from dbnad_pymc.sparse.steps.structure import MoveStructure
from dbnad_pymc.sparse.steps.sweep import RatesHMC, ReturnsHMC
from tests.sparse import plain
from tests.sparse.chains import error, factor_grid, run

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
    assert not any(isinstance(step, MoveStructure) for step in steps)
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
