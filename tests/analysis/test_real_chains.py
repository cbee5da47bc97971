"""The verdict on what the samplers really give, for a model small enough to converge."""

import warnings

import pytest

import dbnad_pymc as dbn


@pytest.fixture(scope="module")
def model():
    options = {"volatility": "constant", "correlation": "static"}
    # A doubtful edge would need thousands of draws for the chains' probabilities to agree.
    strong = {"long_run_correlation": [[1, 0.9], [0.9, 1]], "change_mean": [1e-3, 1e-3]}
    data = dbn.simulate(
        2, 20, n_edges=1, covariates=False, parameters=strong, random_seed=0, **options
    )
    return dbn.DBNAD(data.returns, **options)


def test_a_short_run_of_the_papers_sampler_is_flagged(model):
    with pytest.warns(dbn.ConvergenceWarning):
        trace = model.fit(100, 50, 2, 1, random_seed=0, sampler="paper", progressbar=False)
    assert dbn.diagnose(trace).status == "not converged"


@pytest.mark.slow
def test_a_converged_run_passes_without_a_warning(model):
    with warnings.catch_warnings():
        warnings.simplefilter("error", dbn.ConvergenceWarning)
        trace = model.fit(600, 60, 2, 1, random_seed=0, progressbar=False)
    assert dbn.diagnose(trace).converged
