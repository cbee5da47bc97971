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
