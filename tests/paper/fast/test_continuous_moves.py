"""The moves of continuous parameters: their ratios, and the prior with the likelihood off."""

import math
from functools import cache

import numpy as np
import pytest

from dbnad_pymc import Prior
from dbnad_pymc.paper.density import Density
from dbnad_pymc.paper.fast import correlation_hmc as hmc
from dbnad_pymc.paper.fast.approximations import (
    LONG_RUN,
    PriorMoments,
    sample_correlation,
)
from dbnad_pymc.paper.fast.standardisation import Standardisation, Transport
from dbnad_pymc.sampling.recipes import default_steps
from dbnad_pymc.sampling.target import Block
from tests.enumeration import tiny_target
from tests.paper.fast.exact import (
    LEVEL,
    drift_p_value,
    jump,
    numerical_jacobian,
    prior_draws,
)

COMMON = Prior("CommonCorrelation", tau=Prior("LogNormal", mu=-1, sigma=0.4))
CASES = {
    "normal": {"n_assets": 4},
    "student_t": {"innovations": "student_t", "mean": "constant", "priors": {LONG_RUN: COMMON}},
}
each_case = pytest.mark.parametrize("case", CASES)


@cache
def built(case):
    target = tiny_target(12, **CASES[case])
    n = target.spec.n_assets
    network = np.zeros((n, n), int)
    network[2, 0] = network[0, 1] = 1
    additions, deletions = np.zeros((2, 11), int)
    additions[3] = deletions[8] = case == "normal"
    values = {"initial_network": network, "additions": additions, "deletions": deletions}
    return target, {**target.point, **values}


def reset(case):
    target, point = built(case)
    target.point = {}
    target.load(point)
    return target


def find_step(target, name):
    (step,) = [step for step in default_steps(target) if f"accept_{name}" in step.stat_names]
    step.set_rng(0)
    step.stop_tuning()
    return step


def standardisation_of(target):
    sample = sample_correlation(target.latent.density.z)
    prior = PriorMoments(target).partial_prior(target.point)
    return Standardisation(target.latent, sample, prior, np.full(4, 0.7))


def test_the_standardisation_is_invertible_and_knows_its_jacobian_and_gradient():
    target, rng = reset("normal"), np.random.default_rng(0)
    standard, (name,) = standardisation_of(target), target.behind(LONG_RUN)
    assert not np.array_equal(standard.members.diagonal(), np.arange(4))
    coordinates, pull = rng.normal(size=(2, 6))
    value = standard.value(coordinates)
    jump(target, {name: value})
    np.testing.assert_allclose(standard.coordinates(target.parameters[LONG_RUN]), coordinates)
    determinant = np.linalg.slogdet(numerical_jacobian(standard.value, coordinates))[1]
    assert standard.log_jacobian(coordinates, value) == pytest.approx(determinant, abs=1e-6)
    gradient = numerical_jacobian(
        lambda x: pull @ standard.value(x) + standard.log_jacobian(x, standard.value(x)),
        coordinates,
    )
    np.testing.assert_allclose(standard.pullback(coordinates, value, pull), gradient, atol=1e-6)


@each_case
def test_transport_is_undone_by_its_reverse_and_knows_its_jacobian(case):
    target = reset(case)
    moments, (name,), origin = PriorMoments(target), target.behind(LONG_RUN), target.point
    transport = Transport(target, moments, sample_correlation(target.latent.density.z))
    there = {k: origin[k] + 0.4 for k in target.behind("dcc_a") + moments.hyperparameters}
    there["initial_network"] = origin["initial_network"].T

    def transported(value):
        jump(target, {name: value})
        return transport(target.propose(there))[0].point[name]

    determinant = np.linalg.slogdet(numerical_jacobian(transported, origin[name]))[1]
    jump(target, {name: origin[name]})
    proposal, log_jacobian = transport(target.propose(there))
    assert log_jacobian == pytest.approx(determinant, abs=1e-6) and abs(determinant) > 0.01
    target.accept(proposal)
    back, reverse = transport(target.propose({k: origin[k] for k in there}))
    np.testing.assert_allclose(back.point[name], origin[name], atol=1e-9)
    assert reverse == pytest.approx(-log_jacobian)


def energy_error(case, size, monkeypatch):
    """The largest log ratio of some trajectories of a fixed duration."""
    step, ratios = find_step(reset(case), "hmc"), []
    monkeypatch.setattr(hmc, "MOST_STEPS", 20)
    monkeypatch.setattr(hmc, "DURATION", 0.2)
    step.memory["log_step"] = np.array(math.log(size))
    step.accepts = lambda log_ratio: ratios.append(log_ratio) or True
    for _ in range(4):
        step.advance()
    return np.abs(ratios).max()


@each_case
def test_short_leapfrog_steps_conserve_the_energy(case, monkeypatch):
    assert energy_error(case, 0.01, monkeypatch) < 1e-3


def test_the_energy_drifts_without_the_jacobian(monkeypatch):
    monkeypatch.setattr(Standardisation, "log_jacobian", lambda *_: 0.0)
    assert energy_error("normal", 0.01, monkeypatch) > 1e-2


@cache
def value_draws(case, names, size):
    """Exact draws of some values, which must include their hyperparameters."""
    return [values for values, _ in prior_draws(built(case)[0].model, names, size)]


def features(target, names):
    values = [target.point[name].ravel() for name in names]
    values += [target.parameters[LONG_RUN].ravel()] if len(names) > 1 else []
    sums = [[value.sum(), (value**2).sum()] for value in values]
    flat = np.concatenate(values)
    return np.concatenate([flat, flat**2, *sums, [target.logp]]).round(9)


SIZES = {"hmc": 200}


def prior_p_value(case, name, monkeypatch):
    """Start at draws from the prior, which the step should keep when the returns are silent."""
    monkeypatch.setattr(Density, "logp", lambda self, *_: np.zeros(self.n_days))
    target = reset(case)
    # Without changes, the activeness and the variances leave the networks alone.
    jump(target, dict.fromkeys(("additions", "deletions"), np.zeros(11)))
    step, size = find_step(target, name), SIZES.get(name, 400)
    names = tuple(value.name for value in step.vars)
    above = PriorMoments(target).hyperparameters if target.behind(LONG_RUN)[0] in names else []
    starts = value_draws(case, (*names, *above), size)
    before, after = [], []
    for start in starts:
        jump(target, start)
        before.append(features(target, names))
        step.advance()
        after.append(features(target, names))
    assert np.not_equal(before, after).any(axis=1).mean() > 0.1
    return drift_p_value(before, after)


@pytest.mark.parametrize(
    ("case", "name"),
    [(case, name) for case in CASES for name in SIZES]
    + [("normal", "walk"), ("student_t", "carried"), ("student_t", "degrees_of_freedom")],
)
def test_a_step_keeps_the_prior_when_the_likelihood_is_off(case, name, monkeypatch):
    assert prior_p_value(case, name, monkeypatch) > LEVEL


def test_the_non_centred_walk_fails_without_the_jacobian(monkeypatch):
    monkeypatch.setattr(Standardisation, "log_jacobian", lambda *_: 0.0)
    assert prior_p_value("student_t", "carried", monkeypatch) < LEVEL


def test_the_walk_fails_with_a_wrong_ratio(monkeypatch):
    ratio = Block.log_ratio
    tilted = lambda block, flat: ratio(block, flat) + 2.0 * (flat - block.get()).sum()  # noqa: E731
    monkeypatch.setattr(Block, "log_ratio", tilted)
    assert prior_p_value("student_t", "degrees_of_freedom", monkeypatch) < LEVEL
