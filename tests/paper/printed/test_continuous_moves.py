"""PX-MH and RAM on distributions that are known in closed form."""

from types import SimpleNamespace

import arviz as az
import numpy as np
import pytest
from scipy import stats

from dbnad_pymc.paper.kernels.cvine import log_jacobian, to_matrix
from dbnad_pymc.paper.printed import pxmh
from dbnad_pymc.sampling.mcmc.ram import RobustAdaptiveMetropolis
from dbnad_pymc.sampling.target import Block


class Known(Block):
    """Stands in for a target and its one block, with any log density."""

    def __init__(self, logp, start, name="x"):
        self.target, self.name, self.size = self, name, len(start)
        self.logp, self.point, self.var_names = logp, {name: np.array(start)}, [name]
        self.model = SimpleNamespace(value_vars=[SimpleNamespace(name=name)])

    def begin_chain(self):
        pass

    def get(self):
        return self.point[self.name]

    def log_ratio(self, flat):
        self.proposal = flat
        return self.logp(flat) - self.logp(self.get())

    def accept(self):
        self.point = {self.name: self.proposal}


def sample(step, tune, draws):
    """The draws, and the acceptance rate after tuning."""
    step.set_rng(0)
    for _ in range(tune):
        step.advance()
    step.stop_tuning()
    rows = [(*step.advance().values(), *step.target.get()) for _ in range(draws)]
    return np.array(rows)[:, 1:], np.mean(rows, axis=0)[0]


def errors(series, expected):
    """How many Monte Carlo standard errors each column's mean lies from its expectation."""
    sizes = np.array([float(az.ess(column[None], method="mean")) for column in series.T])
    assert sizes.min() > 50
    return np.abs(series.mean(axis=0) - expected) / (series.std(axis=0) / np.sqrt(sizes))


def test_ram_learns_and_recovers_a_narrow_tilted_normal():
    covariance = np.array([[4.0, 0.19], [0.19, 0.01]])
    precision = np.linalg.inv(covariance)
    step = RobustAdaptiveMetropolis(Known(lambda x: -x @ precision @ x / 2, [0.0, 0.0]), "x")
    draws, acceptance = sample(step, 3000, 5000)
    moments = np.column_stack([draws, draws**2, draws.prod(axis=1)])
    assert errors(moments, [0, 0, 4, 0.01, 0.19]).max() < 4
    assert acceptance == pytest.approx(0.234, abs=0.05)


def test_ram_moves_an_integer_variable_on_the_integers():
    table = stats.poisson(4).logpmf(np.arange(200))
    target = Known(lambda x: table[int(x[0])] if x[0] >= 0 else -np.inf, [1])
    draws, _ = sample(RobustAdaptiveMetropolis(target, "x", repeats=2), 300, 3000)
    assert (draws == np.round(draws)).all()
    assert errors(np.column_stack([draws, (draws - 4) ** 2]), [4, 4]).max() < 4


def test_ram_rejects_a_nan_density_and_keeps_adapting():
    target = Known(lambda x: 0.0 if abs(x[0]) < 1 else np.nan, [0.0])
    draws, _ = sample(RobustAdaptiveMetropolis(target, "x"), 300, 3000)
    assert np.abs(draws).max() < 1 and errors(draws**2, 1 / 3).max() < 4


def lkj_step(eta):
    def logp(free):
        return (eta - 1) * np.linalg.slogdet(to_matrix(free))[1] + log_jacobian(free)

    return pxmh.PXMetropolis(Known(logp, np.zeros(3), "x_vine__"), days=10)


def squared_correlations(draws):
    return np.array([to_matrix(free.copy())[np.tril_indices(3, -1)] for free in draws]) ** 2


@pytest.mark.parametrize("eta", [1, 4])
def test_px_mh_recovers_lkj_and_tunes_its_degrees_of_freedom(eta):
    draws, acceptance = sample(lkj_step(eta), 700, 7000)
    assert errors(squared_correlations(draws), 1 / (2 * eta + 2)).max() < 4
    assert acceptance == pytest.approx(0.234, abs=0.06)


def test_the_px_mh_ratio_is_the_papers_times_a_density_for_d():
    matrix, degrees = to_matrix(np.array([0.3, -0.5, 0.8])), 9.5
    proposal, log_hastings = pxmh.wishart_proposal(np.random.default_rng(1), matrix, degrees)
    rng = np.random.default_rng(1)
    diagonal = np.sqrt(rng.chisquare(degrees - np.arange(3)))
    root = np.linalg.cholesky(matrix) @ (np.tril(rng.normal(size=(3, 3)), -1) + np.diag(diagonal))
    covariance = root @ root.T / degrees
    d = np.diag(covariance)
    np.testing.assert_allclose(proposal, covariance / np.sqrt(np.outer(d, d)))
    there = stats.wishart(degrees, matrix / degrees).logpdf(covariance) + np.log(d).sum()
    back = stats.wishart(degrees, covariance / degrees).logpdf(matrix)
    assert log_hastings == pytest.approx(back - there - np.log(d).sum())


@pytest.mark.parametrize(
    "make",
    [
        lambda: lkj_step(2),
        lambda: RobustAdaptiveMetropolis(Known(lambda x: -x @ x, [0.0, 0.0]), "x"),
    ],
)
def test_adaptation_stops_with_tuning(make):
    untuned, tuned, sampled = make(), make(), make()
    sample(tuned, 20, 1)
    sample(sampled, 20, 50)
    for name, value in tuned.memory.items():
        assert np.array_equal(value, sampled.memory[name])
        assert not np.array_equal(value, untuned.memory[name])
    assert sampled.tuning_steps == 20
