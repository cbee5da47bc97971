"""An update's move of the variances' responses keeps their posterior, and needs the likelihood."""

import numpy as np
import pytest
from scipy import stats

from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sparse.steps.likelihood import SparseLikelihood
from dbnad_pymc.sparse.steps.responses import Responses
from dbnad_pymc.sparse.trajectory import SparseTrajectory
from tests.sparse.chains import error


@pytest.mark.parametrize("wrong", [False, True])
@pytest.mark.parametrize(
    ("name", "prior", "grid"),
    [
        ("factor_gamma", stats.norm(0, 0.15), np.linspace(-0.6, 0.6, 61)),
        ("market_skew", stats.norm(-0.4, 0.12), np.linspace(-0.89, 0.2, 61)),
        ("common_gamma", stats.norm(0, 0.05), np.linspace(-0.2, 0.2, 61)),
    ],
)
def test_a_response_keeps_its_posterior(sparse_trace, monkeypatch, name, prior, grid, wrong):
    spec, rng = Spec.from_trace(sparse_trace), np.random.default_rng(0)
    latent = SparseTrajectory(spec, posterior_draws(sparse_trace, 1)[0])
    revise = SparseLikelihood(spec, {}).revise
    given = [revise(latent, {name: x}) for x in grid]
    logp = prior.logpdf(grid) + [each.latent_logp + each.returns_logp.sum() for each in given]
    stored = {name: {"distribution": "Normal", "mu": prior.mean(), "sigma": prior.std()}}
    responses = Responses(spec, stored, 3000, np.random.default_rng(1))
    if wrong:
        monkeypatch.setattr(responses, "log_likelihood", lambda latent, name: 0.0)
    draws = [(latent := responses.move(latent, revise, rng)).parameters[name] for _ in range(3000)]
    assert (error(np.array(draws), grid, logp) > 0.15) == wrong


@pytest.mark.parametrize("wrong", [False, True])
def test_the_size_of_the_markets_loadings_keeps_its_posterior(sparse_trace, monkeypatch, wrong):
    spec, rng = Spec.from_trace(sparse_trace), np.random.default_rng(0)
    latent = SparseTrajectory(spec, posterior_draws(sparse_trace, 1)[0])
    revise, grid = SparseLikelihood(spec, {}).revise, np.linspace(-0.4, 0.4, 81)
    loadings, values = (latent.parameters[k] for k in ("factor_loading", "factor_values"))
    logp = (spec.n_assets - spec.n_days) * grid
    for k, size in enumerate(np.exp(np.outer(grid, np.arange(values.shape[1]) == 0))):
        given = revise(latent, {"factor_loading": loadings * size, "factor_values": values / size})
        logp[k] += stats.norm.logpdf(loadings * size, 0.5, 0.2).sum()
        logp[k] += given.latent_logp + given.returns_logp.sum()
    stored = {"factor_loading": {"distribution": "Normal", "mu": 0.5, "sigma": 0.2}}
    responses = Responses(spec, stored, 0, rng)
    if wrong:  # This leaves the loadings out.
        monkeypatch.setattr(responses, "log_jacobian", lambda latent, x: -spec.n_days * x)
    moved = [(latent := responses.move(latent, revise, rng)).parameters for _ in range(4000)]
    draws = np.log([each["factor_loading"][0, 0] / loadings[0, 0] for each in moved])
    assert (error(draws, grid, logp) > 0.15) == wrong
