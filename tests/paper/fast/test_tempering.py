"""Tempering and the rates that follow the counts, started at exact draws of tiny posteriors."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.special import softmax

from dbnad_pymc.paper.fast.approximations import PriorMoments
from dbnad_pymc.paper.fast.surrogate.posterior import Surrogate
from dbnad_pymc.paper.fast.transitions import VineTransitions
from dbnad_pymc.paper.generate import generate
from dbnad_pymc.sampling.mcmc.tempering import ParallelTempering
from tests.paper.fast.exact import (
    LEVEL,
    discrete_posterior,
    drift_p_value,
    jump,
    prior_draws,
    uncompiled_target,
)

MEAN = "change_mean_log__"
CLOSE = 0.9 + 0.1 * np.eye(3)


@cache
def enumerated():
    """Every history, with its prior's and its likelihood's log ratio to the target's point."""
    target = uncompiled_target(3, parameters={"long_run_correlation": CLOSE})
    exact = discrete_posterior(target)
    prior = np.array([target.propose(point).cheap_ratio for point in exact.points])
    return target, exact, prior, exact.logp - prior


def transitions_of(target, typical):
    tries = dict.fromkeys(("first_network", "reversal", "single", "passing", "lifetime"), (6, 0))
    step = VineTransitions(target, Surrogate(target, PriorMoments(target)), tries)
    step.memory["changes"] = np.array(2.0 * typical)
    return step


def seeded(*steps):
    for seed, step in enumerate(steps):
        step.set_rng(seed)
        step.stop_tuning()


@pytest.mark.parametrize("wrong", [None, "swap", "heat"])
def test_each_replica_keeps_its_posterior_only_with_the_right_ratios(wrong, monkeypatch):
    (target, exact, prior, likelihood), rng = enumerated(), np.random.default_rng(0)
    transitions = transitions_of(target, typical=0)
    step = ParallelTempering(transitions, spacing=1.0)
    seeded(transitions, step)
    if wrong == "swap":
        monkeypatch.setattr(step, "swap_ratio", lambda *_: 0.0)
    elif wrong == "heat":
        monkeypatch.setattr(transitions, "move_heated", lambda _: transitions.advance())
    odds = [softmax(prior + heat * likelihood) for heat in step.heats()]
    before = np.column_stack([rng.choice(len(prior), 300, p=each) for each in odds])
    after = []
    for cold, *hot in before:
        jump(target, exact.points[cold])
        for k, number in enumerate(hot, 1):
            step.keep(k, exact.points[number])
        step.advance()
        replicas = [{name: step.memory[f"{k}/{name}"] for name in exact.names} for k in (1, 2)]
        after.append([exact.number(point) for point in (target.point, *replicas)])
    assert (before != after).mean() > 0.5
    features = np.column_stack([prior, likelihood, exact.values.sum(axis=1)])
    p_value = drift_p_value(*(features[each].reshape(len(before), -1) for each in (before, after)))
    assert (p_value < LEVEL) == bool(wrong)


@cache
def prior_histories():
    """Rates and histories from the prior, with the returns that they generate (Geweke, 2004)."""
    target, starts = uncompiled_target(10), []
    draws = prior_draws(target.model, [MEAN, "initial_network"], 400)
    fixed = {k: x for k, x in target.parameters.items() if k not in target.spec.change_names}
    for seed, (values, natural) in enumerate(draws):
        made = generate(target.spec, fixed | natural, seed)
        spec = replace(target.spec, returns=made.returns)
        starts.append((spec, target.point | values | made.changes))
    return target, starts


@pytest.mark.parametrize("wrong", [False, True])
def test_rates_that_follow_the_counts_keep_the_posterior_only_with_their_ratio(wrong, monkeypatch):
    target, starts = prior_histories()
    step = transitions_of(target, typical=20)
    seeded(step)
    run = step.run

    def with_a_jacobian(*given):
        """As if the rates, and not their logs, were shifted."""
        made, now = run(*given), target.point[MEAN]
        shift = (made.values or {}).get(MEAN, now) - now
        return made._replace(log_ratio=made.log_ratio + shift.sum())

    if wrong:
        monkeypatch.setattr(step, "run", with_a_jacobian)

    def features():
        totals, rates = target.latent.counts.sum(axis=0), target.point[MEAN]
        return [*totals, *rates, *rates**2, *(totals * rates), target.logp]

    before, after = [], []
    for spec, point in starts:
        target.spec, target.point = spec, {}
        target.load(point)
        step.surrogate._returns[:] = spec.returns.T
        before.append(features())
        step.advance()
        after.append(features())
    assert np.not_equal(before, after)[:, 2:4].any(axis=1).mean() > 0.3
    assert (drift_p_value(before, after) < LEVEL) == wrong
