"""Tempering, started at exact draws of tiny posteriors."""

from functools import cache

import numpy as np
import pytest
from scipy.special import softmax

from dbnad_pymc.paper.fast.approximations import PriorMoments
from dbnad_pymc.paper.fast.surrogate.posterior import Surrogate
from dbnad_pymc.paper.fast.transitions import VineTransitions
from dbnad_pymc.sampling.mcmc.tempering import ParallelTempering
from tests.paper.fast.exact import (
    LEVEL,
    discrete_posterior,
    drift_p_value,
    jump,
    uncompiled_target,
)

pytestmark = pytest.mark.slow

CLOSE = 0.9 + 0.1 * np.eye(3)


@cache
def enumerated():
    """Every history, with its prior's and its likelihood's log ratio to the target's point."""
    target = uncompiled_target(3, parameters={"long_run_correlation": CLOSE})
    exact = discrete_posterior(target)
    prior = np.array([target.propose(point).cheap_ratio for point in exact.points])
    return target, exact, prior, exact.logp - prior


def transitions_of(target):
    tries = dict.fromkeys(("first_network", "reversal", "single", "passing", "lifetime"), (6, 0))
    step = VineTransitions(target, Surrogate(target, PriorMoments(target)), tries)
    step.memory["changes"] = np.array(0.0)
    return step


def seeded(*steps):
    for seed, step in enumerate(steps):
        step.set_rng(seed)
        step.stop_tuning()


@pytest.mark.parametrize("wrong", [None, "swap", "heat"])
def test_each_replica_keeps_its_posterior_only_with_the_right_ratios(wrong, monkeypatch):
    (target, exact, prior, likelihood), rng = enumerated(), np.random.default_rng(0)
    transitions = transitions_of(target)
    step = ParallelTempering([transitions], spacing=1.0)
    seeded(transitions, step)
    # The continuous values stay, so their priors need not be evaluated for each replica.
    monkeypatch.setattr(target, "load", lambda p: jump(target, {k: p[k] for k in exact.names}))
    if wrong == "swap":
        monkeypatch.setattr(step, "swap_ratio", lambda *_: 0.0)
    elif wrong == "heat":
        monkeypatch.setattr(step, "move_heated", lambda _: transitions.advance())
    odds = [softmax(prior + heat * likelihood) for heat in step.heats()]
    before = np.column_stack([rng.choice(len(prior), 300, p=each) for each in odds])
    after = []
    for cold, *hot in before:
        target.load(exact.points[cold])
        for k, number in enumerate(hot, 1):
            step.keep(k, exact.points[number])
        step.advance()
        replicas = [{name: step.memory[f"{k}/{name}"] for name in exact.names} for k in (1, 2)]
        after.append([exact.number(point) for point in (target.point, *replicas)])
    assert (before != after).mean() > 0.5
    features = np.column_stack([prior, likelihood, exact.values.sum(axis=1)])
    p_value = drift_p_value(*(features[each].reshape(len(before), -1) for each in (before, after)))
    assert (p_value < LEVEL) == bool(wrong)
