"""The verdict on what the paper's sampler really gives. test_until.py has runs that pass."""

import pytest

import dbnad_pymc as dbn


def test_a_short_run_of_the_papers_sampler_is_flagged():
    options = {"volatility": "constant", "correlation": "static"}
    data = dbn.simulate(2, 20, n_edges=1, covariates=False, random_seed=0, **options)
    model = dbn.DBNAD(data.returns, **options)
    with pytest.warns(dbn.ConvergenceWarning):
        trace = model.fit(100, 50, 2, 1, random_seed=0, sampler="paper", progressbar=False)
    assert dbn.diagnose(trace).status == "not converged"
