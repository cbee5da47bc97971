import numpy as np
import pytest
from arch.univariate import EGARCH, GARCH, ConstantVariance

from dbnad_pymc.paper.trajectory import Trajectory
from tests.variants import problem


def in_arch(volatility, level, alpha, beta, gamma):
    """The process, its parameters, and the backcast that makes its first variance `level`."""
    if volatility == "constant":
        return ConstantVariance(), [level], level
    if volatility == "egarch":
        return EGARCH(1, 1, 1), [(1 - beta) * np.log(level), alpha, gamma, beta], np.log(level)
    omega = (1 - alpha - gamma / 2 - beta) * level
    if volatility == "gjr":
        return GARCH(1, 1, 1), [omega, alpha, gamma, beta], level
    return GARCH(1, 0, 1), [omega, alpha, beta], level


@pytest.mark.parametrize("volatility", ["garch", "gjr", "egarch", "constant"])
def test_variances_match_arch(volatility):
    spec, data = problem(3, 80, volatility=volatility, mean="constant")
    variance = Trajectory(spec, data.parameters).variance
    names = ("long_run_variance", "garch_alpha", "garch_beta", "garch_gamma")
    for i, shocks in enumerate((spec.returns - data.parameters["mean"]).T):
        values = [data.parameters.get(name, np.zeros(3))[i] for name in names]
        process, parameters, backcast = in_arch(volatility, *values)
        expected, bounds = np.empty(80), np.tile([1e-9, 1e9], (80, 1))
        process.compute_variance(np.array(parameters), shocks.copy(), expected, backcast, bounds)
        np.testing.assert_allclose(variance[:, i], expected, rtol=1e-10)
