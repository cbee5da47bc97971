"""Fixtures that the whole suite shares, since compiling a model takes seconds. Change none."""

import gc
import warnings

import pytensor
import pytest

import dbnad_pymc as dbn

# PyMC's graphs and numba's compiler make millions of lasting objects, which each collection visits.
gc.set_threshold(100_000)


@pytest.fixture(scope="module")
def uncompiled():
    """For a file whose fits are so short that compiling the priors would take most of the time."""
    with pytest.MonkeyPatch.context() as patch, pytensor.config.change_flags(mode="FAST_COMPILE"):
        patch.setenv("PYTENSOR_FLAGS", "mode=FAST_COMPILE")
        yield


@pytest.fixture
def python_backend():
    """For one test, whose small graphs run in far less time than the compiler would take."""
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


@pytest.fixture(scope="session")
def small_data():
    """A simulation of 4 assets over 60 days, with one covariate."""
    return dbn.simulate(4, 60, n_edges=3, random_seed=1)


@pytest.fixture(scope="session")
def small_model(small_data):
    return dbn.DBNAD(small_data.returns, small_data.covariates)


@pytest.fixture(scope="session")
def small_trace(small_model):
    """Two chains of 40 draws, far from converged."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dbn.ConvergenceWarning)
        return small_model.fit(
            draws=40, tune=40, chains=2, cores=1, random_seed=1, sampler="paper", progressbar=False
        )


@pytest.fixture(scope="session")
def tiny():
    """A target of 3 assets over 3 days, at any point, and its enumerated posterior."""
    from tests.enumeration import enumerate_posterior, tiny_target

    target = tiny_target()
    return target, enumerate_posterior(target)


@pytest.fixture(scope="session")
def sparse_trace():
    """The stored fit of the recommended model in tests/sparse/stored.py: two chains of 50 draws."""
    from tests.sparse.stored import FOLDER

    return dbn.load(FOLDER / "trace.nc")
