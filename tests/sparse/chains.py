"""Running one step, and comparing its draws with a posterior on a grid."""

import numpy as np
from scipy.special import softmax

from dbnad_pymc.sparse.trajectory import SparseTrajectory
from tests.sparse import plain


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


def factor_grid(latent, grid):
    """The log density of each day's returns and factor, by (value of the factor, day)."""
    scale, shape = np.sqrt(latent.factor_variance[:, 0]), latent.factor_variance.shape
    given = [
        SparseTrajectory(latent.spec, {**latent.parameters, "factor_values": np.full(shape, f)})
        for f in grid
    ]
    prior = plain.skewed_t(grid[:, None] / scale, latent.skew) - np.log(scale)
    return np.array([each.returns_logp for each in given]) + prior
