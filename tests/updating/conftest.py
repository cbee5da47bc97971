"""The market behind the stored sparse fit, and that fit with few draws."""

import numpy as np
import pytest

from dbnad_pymc import compat
from tests.sparse import stored


@pytest.fixture(scope="session")
def market():
    return stored.market()


@pytest.fixture(scope="session")
def merger(market):
    """Its first 180 days, in which S8 follows S7 closely from the first day after the fit."""
    returns, new = market[0][:180].copy(), slice(stored.FITTED, None)
    noise = np.random.default_rng(0).normal(0, 0.3, 180 - stored.FITTED)
    returns.iloc[new, 7] = 0.8 * returns.iloc[new, 6] + noise
    return returns, market[1]


def first_draws(trace, count):
    groups = {name: compat.group(trace, name) for name in compat.group_names(trace)}
    cut = {"draw": slice(count)}
    return compat.make_trace({k: x.isel(cut, missing_dims="ignore") for k, x in groups.items()})


@pytest.fixture(scope="session")
def short(sparse_trace):
    return first_draws(sparse_trace, 8)


@pytest.fixture(scope="session")
def tiny_fit(sparse_trace):
    """With two draws a chain, after two sweeps of tuning if it is sampled again."""
    trace = first_draws(sparse_trace, 2)
    trace["posterior"].attrs = trace["posterior"].attrs | {"tuning_steps": 2, "thin": 1}
    return trace
