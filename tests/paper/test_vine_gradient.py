import numpy as np
import pytest

from dbnad_pymc.paper.density import Density
from dbnad_pymc.paper.trajectory import Trajectory
from tests.variants import central_differences, problem


@pytest.mark.parametrize(("lags", "dof"), [(0, None), (2, None), (3, 6.0)])
def test_every_gradient_of_the_density_matches_finite_differences(lags, dof):
    spec, data = problem(5, 12, n_edges=7)
    latent = Trajectory(spec, data.parameters)
    weights = np.random.default_rng(0).uniform(0.5, 1.5, spec.n_days)
    point = {name: data.parameters[name] for name in ("long_run_correlation", "dcc_a", "dcc_b")}
    point |= {"degrees_of_freedom": dof}

    def density(p):
        result = Density(spec.n_days, spec.n_assets, lags)
        result.set_scales(latent.shocks, latent.variance)
        result.set_path(latent.evolution.path)
        matrix = (p["long_run_correlation"] + p["long_run_correlation"].T) / 2
        np.fill_diagonal(matrix, 1)
        result.set_dynamics({**p, "long_run_correlation": matrix})
        return result

    for name, found in density(point).gradient(dof, weights).items():
        if point[name] is None:
            continue

        def total(value, name=name):
            p = {**point, name: value}
            return weights @ density(p).logp(p["degrees_of_freedom"])

        expected = central_differences(total, point[name])
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-6, err_msg=name)
