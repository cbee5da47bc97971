from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from dbnad_pymc.paper.particles import Particles
from dbnad_pymc.paper.trajectory import Trajectory
from tests.variants import VARIANTS, problem


def first_days(spec, parameters, days):
    """The same problem, cut short."""
    covariates = spec.covariates[:days]
    short = replace(
        spec, returns=spec.returns[:days], covariates=covariates, index=spec.index[:days]
    )
    daily = [name for name, dims in spec.parameter_dims.items() if "change_time" in dims]
    return short, {**parameters, **{name: parameters[name][: days - 1] for name in daily}}


def assert_follows(paths, latent, days):
    spec, rng = latent.spec, np.random.default_rng(0)
    for t in days:
        paths.advance(rng, {name: latent.parameters[name][t - 1] for name in spec.change_names})
        for name in ("variance", "network", "correlation", "rates"):
            found, expected = getattr(paths, name)[-1], getattr(latent, name)[t]
            np.testing.assert_allclose(found, expected, atol=1e-10, err_msg=f"{name} on day {t}")
        assert paths.logp(spec.returns[t])[-1] == pytest.approx(latent.returns_logp[t], abs=1e-9)
        paths.observe(spec.returns[t], spec.covariates[t])


@pytest.mark.parametrize("variant", VARIANTS)
def test_day_by_day_equals_the_whole_history(variant):
    spec, data = problem(**VARIANTS[variant])
    # Both halves of the covariate have the same mean, so cutting the data keeps its centre.
    spec = replace(spec, covariates=np.tile(spec.covariates[:10], (2, 1)))
    latent = Trajectory(spec, data.parameters)
    assert_follows(Particles.before(spec, [data.parameters]), latent, range(20))
    short, parameters = first_days(spec, data.parameters, 10)
    assert_follows(Particles.after(short, [parameters], repeats=2), latent, range(10, 20))


@pytest.mark.parametrize("innovations", ["normal", "student_t"])
def test_draws_follow_the_days_rates_and_covariance(innovations):
    quiet = {"additions": 0, "deletions": 0}
    spec, data = problem(7, 10, parameters=quiet, innovations=innovations, mean="constant")
    paths, rng = Particles.after(spec, [data.parameters], repeats=3000), np.random.default_rng(0)
    paths.advance(rng)
    error = np.sqrt(paths.rates[0] / 3000)
    assert (np.abs(paths.state.network.counts.mean(axis=0) - paths.rates[0]) < 4 * error).all()
    shocks = paths.draw_returns(rng) - paths.mean
    squares = np.einsum("pi,pij,pj->p", shocks, np.linalg.inv(paths.law.covariance()), shocks)
    expected = stats.chi2(7) if innovations == "normal" else stats.f(7, 8, scale=7 * 6 / 8)
    assert stats.kstest(squares, expected.cdf).pvalue > 1e-3
