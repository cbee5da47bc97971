import pandas as pd
import pytest

from dbnad_pymc.model.spec import Spec


@pytest.fixture(scope="module")
def later(small_trace):
    """Returns and covariates that cover the fit of small_trace and six more days."""
    returns, covariates, _ = Spec.from_trace(small_trace).frames()
    days = pd.bdate_range(returns.index[-1], periods=7)[1:]
    return tuple(pd.concat([old, old.iloc[:6].set_axis(days)]) for old in (returns, covariates))
