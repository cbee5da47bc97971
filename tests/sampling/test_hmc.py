"""The integrator, the metrics and the statistics of HMC, on normal densities."""

import math
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import block_diag

from dbnad_pymc.sampling.mcmc.hmc import HamiltonianMonteCarlo
from dbnad_pymc.sampling.mcmc.integrator import Phase, leapfrog
from dbnad_pymc.sampling.mcmc.metric import PartlyDense

FACTOR = np.array([[1.0, 0.3], [-0.5, 0.8]])
METRIC = PartlyDense(1, FACTOR)


def test_a_metric_acts_as_its_factor():
    whole, x = block_diag(1, FACTOR), np.array([1.0, -2.0, 3.0])
    np.testing.assert_allclose(METRIC.velocity(x), whole @ x)
    np.testing.assert_allclose(METRIC.kick(x), whole.T @ x)


def test_the_leapfrog_is_reversible_and_of_second_order():
    def end(position, momentum, steps):
        start = Phase(position, momentum, None, -position)
        return list(islice(leapfrog(start, lambda x: (None, -x), METRIC, 1 / steps), steps))[-1]

    position, momentum = np.random.default_rng(0).normal(size=(2, 3))
    coarse, fine = end(position, momentum, 10), end(position, momentum, 20)
    np.testing.assert_allclose(end(coarse.position, -coarse.momentum, 10).position, position)
    energy = position @ position + momentum @ momentum
    errors = [x.position @ x.position + x.momentum @ x.momentum - energy for x in (coarse, fine)]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.02)


class Normal:
    """A target of three standard normal values, which the prior confines to ± ``wall``."""

    model = SimpleNamespace(value_vars=[SimpleNamespace(name="x")])

    def begin_chain(self):
        pass

    def __init__(self, wall):
        self.x, self.wall = np.full(3, 0.01), wall

    @property
    def logp(self):
        return -self.x @ self.x / 2

    def block(self, names):
        return SimpleNamespace(get=lambda: self.x, propose=lambda x: self.propose({"x": x}))

    def propose(self, values):
        x = values.get("x", self.x)
        prior = 0.0 if np.abs(x).max() < self.wall else -math.inf
        return SimpleNamespace(x=x, prior_ratio=prior, log_ratio=prior - x @ x / 2 - self.logp)

    def accept(self, proposal):
        self.x = proposal.x


class Plain(HamiltonianMonteCarlo):
    def force(self, position, proposal):
        return -position

    def metric(self):
        return METRIC


def statistics(step_size, wall=math.inf, sweeps=50):
    step = Plain(Normal(wall), "x", ["x"], main=True)
    step.schedule = lambda: (step_size, 5)
    step.set_rng(0)
    rows = [step.advance() for _ in range(sweeps)]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def test_short_steps_are_accepted_and_report_no_energy():
    stats = statistics(0.4, sweeps=300)
    assert not stats["diverging"].any() and stats["accept_x"].mean() > 0.9
    assert set(stats) == {"accept_x", "diverging"}


def test_steps_that_are_too_long_diverge_and_a_constraint_only_rejects():
    unstable, confined = statistics(5.0), statistics(0.4, wall=0.3)
    assert unstable["diverging"].all() and not unstable["accept_x"].any()
    assert not confined["diverging"].any() and confined["accept_x"].mean() < 0.2
