"""Each move of a model with memory keeps its posterior, and needs its ratio."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

import dbnad_pymc as dbn
from dbnad_pymc.sampling.recipes import default_steps, new_target
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.lags import chains, moves
from dbnad_pymc.sparse.lags.regression import Regression
from dbnad_pymc.sparse.lags.step import MoveLags
from dbnad_pymc.sparse.steps.loadings import NormalPrior
from tests.sparse import plain
from tests.sparse.chains import error, factor_grid, run
from tests.sparse.lags.problems import autoregression, changed, trajectory

LEVELS = np.arange(len(links.SLOPE))


def walk(latent, sweeps, name=None, prior=None, spoil=lambda each: None):
    """The values after each run of the moves. The parameter of this name moves too."""
    rng, size = np.random.default_rng(2), latent.parameters[name].size if name else 0
    for _ in range(sweeps):
        slices = {name: slice(0, size)} if name else {}
        each = moves.Moves(latent, rng, slices, prior or NormalPrior(np.zeros(0), np.zeros(0)))
        spoil(each)
        latent = changed(latent, **(each.run() or {}))
        yield latent.parameters


def lasting(latent, *events):
    rows = np.array([[parent, child, 0, level] for parent, child, level in events if level], int)
    return changed(latent, lagged_links=links.padded(rows.reshape(-1, 4), 9))


@pytest.mark.parametrize("wrong", [False, True])
def test_a_links_history_has_the_posterior_of_its_hidden_chain(monkeypatch, wrong):
    table = autoregression(np.zeros((2, 2)), 12, later=np.array([[0, 0], [0.8, 0]]))
    latent = trajectory(table, rate=0.1, factors=0)
    latent = changed(latent, links=np.full((9, 4), -1))
    monkeypatch.setattr(moves, "BLIND_VISITS", 0.3)  # The screen then skips most visits.
    first, born, dies, jumps = chains.Chances.of(latent.parameters, 2)
    steps = np.outer(np.where(LEVELS > 0, jumps, born), chains.SLAB)
    steps[1:, 0] = dies
    steps += np.diag(1 - steps.sum(axis=1))
    density = softmax([lasting(latent, (0, 1, k)).returns_logp for k in LEVELS], axis=0).T
    forward = [np.where(LEVELS > 0, first * chains.FIRST_SLAB, 1 - first) * density[0]]
    backward = [np.ones(len(LEVELS))]
    for t in range(1, 12):
        forward.append(forward[-1] @ steps * density[t])
        backward.insert(0, steps @ (density[-t] * backward[0]))
    exact = np.array(forward) * backward / forward[-1].sum()

    def spoil(each):  # The odds of a birth count three times.
        each._chain = each._chain._replace(born=born * (3 if wrong else 1))

    drawn = [
        plain.levels_of(latent.spec, p["lagged_links"]) for p in walk(latent, 900, spoil=spoil)
    ]
    levels = np.array(drawn)[:, :, 0, 1]
    errors = (
        (levels > 0).mean(axis=0) - (1 - exact[:, 0]),
        links.STRENGTH[levels].mean(axis=0) - exact @ links.STRENGTH,
    )
    assert (np.abs(errors).max() > 0.07) == wrong


@pytest.mark.parametrize("wrong", [False, True])
def test_swapping_lasting_links_keeps_their_posterior_with_the_own_lag(monkeypatch, wrong):
    table = autoregression(np.array([[0.5, 0, 0], [0.4, 0.3, 0], [0.2, 0.1, 0.4]]), 14, seed=3)
    latent = trajectory(table, factors=0, network="static")
    latent = changed(latent, links=np.full((9, 4), -1), own_lag=np.zeros(3))
    own, u = np.linspace(-1.2, 1.5, 28), latent.standardised[2]
    one, other = (
        (u - lasting(latent, (j, 2, 50)).standardised[2]) / links.SLOPE[50] for j in (0, 1)
    )
    by_own = u - changed(latent, own_lag=np.ones(3)).standardised[2]
    left = u - np.outer(links.SLOPE, one)[:, None] - np.outer(links.SLOPE, other)
    left = left[:, :, None] - np.outer(own, by_own)
    with np.errstate(divide="ignore"):
        prior = np.log(np.where(LEVELS > 0, 0.3 * chains.FIRST_SLAB, 0.7))
    logp = plain.unit_t(left, latent.dof[2]).sum(axis=-1) + stats.norm.logpdf(own, 0.2, 0.5)
    logp += (prior[:, None] + prior)[..., None]
    count = softmax(logp).sum(axis=2).ravel() @ np.add.outer(1 * (LEVELS > 0), LEVELS > 0).ravel()

    if wrong:
        monkeypatch.setattr(moves, "freeing_odds", lambda others: 0.0)
    draws = list(walk(latent, 400, "own_lag", NormalPrior(np.full(3, 0.8), np.full(3, 4.0))))
    found = np.mean([np.sum(p["lagged_links"][:, links.CHILD] == 2) for p in draws])
    own_error = error(np.array([p["own_lag"][2] for p in draws]), own, logsumexp(logp, (0, 1)))
    assert (abs(found - count) > 0.1 or own_error > 0.25) == wrong


@pytest.fixture(scope="module")
def with_factor():
    table = autoregression(0.2 * np.eye(3), 14, common=1.5)
    table.iloc[5, 1] = np.nan
    return changed(trajectory(table, factors=1), lag_probability=1e-9, lag_change_rate=1e-9)


@pytest.mark.parametrize("wrong", [False, True])
def test_the_factors_lag_keeps_its_posterior_with_the_factors_left_out(
    with_factor, monkeypatch, wrong
):
    grid, values = np.linspace(-1.3, 1.5, 15), np.linspace(-7, 7, 43)
    by_day = [factor_grid(changed(with_factor, factor_lag=[[x]]), values) for x in grid]
    logp = logsumexp(by_day, axis=1).sum(axis=1) - 2 * grid**2
    if wrong:  # The days count three times.
        information = Regression.information
        monkeypatch.setattr(Regression, "information", lambda *given: 3 * information(*given))
    draws = walk(with_factor, 400, "factor_lag", NormalPrior(np.zeros(1), np.full(1, 4.0)))
    assert (error(np.array([p["factor_lag"].item() for p in draws]), grid, logp) > 0.15) == wrong


@pytest.fixture(scope="module")
def target(uncompiled):
    """A model whose priors of the own lags are far from normal."""
    priors = {"own_lag": {"distribution": "Laplace", "mu": 0, "b": 0.25}, "lag_probability": 1e-9}
    table = autoregression(0.5 * np.eye(2), 20)
    model = dbn.DBNAD(
        table, factors=0, lags=1, network="static", volatility="constant", priors=priors
    )
    return new_target(model.pymc_model, model.spec)


@pytest.mark.parametrize("wrong", [False, True])
def test_the_step_corrects_for_its_stand_in_of_the_priors(target, monkeypatch, wrong):
    step, grid = MoveLags(target), np.linspace(-1, 1.5, 100)
    logp = [target.propose({"own_lag": np.r_[x, 0.0]}).log_ratio for x in grid]
    stand_in = NormalPrior(np.zeros(2), np.full(2, 2.0))
    monkeypatch.setattr(NormalPrior, "around", lambda *given: stand_in)
    if wrong:
        monkeypatch.setattr(step, "correction", lambda *given: 0.0)
    assert (error(run(step, lambda: target.point["own_lag"][0], 300), grid, logp) > 0.3) == wrong


def test_the_steps_move_every_variable(target):
    steps = default_steps(target)
    assert {value.name for step in steps for value in step.vars} == target.point.keys()
