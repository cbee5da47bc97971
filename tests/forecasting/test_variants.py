"""Every variant filters to the likelihood that fitting uses, and forecasts by both methods."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dbnad_pymc import filter_forecasts, forecast, simulate
from dbnad_pymc.compat import make_trace
from dbnad_pymc.model.options import Options
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.parameters import DISCRETE
from dbnad_pymc.paper.trajectory import Trajectory

FITTED = 15
VARIANTS = [
    {"innovations": "student_t", "mean": "constant", "volatility": "gjr"},
    {"volatility": "egarch", "correlation_lags": 3},
    {"volatility": "constant", "correlation": "static", "recursion": "log1p"},
]


def trace_of(spec, parameters):
    """A trace whose one draw is ``parameters``."""
    posterior = {
        name: (("chain", "draw", *dims), parameters[name][None, None])
        for name, dims in spec.parameter_dims.items()
    }
    table = ("time", "asset")
    constants = {
        "dbnad_config": ("byte", spec.config({})),
        "activeness_data": (table, spec.activeness_data),
    }
    return make_trace(
        {
            "posterior": xr.Dataset(posterior, {"chain": [0], "draw": [0]}),
            "observed_data": xr.Dataset({"returns": (table, spec.returns)}, {"time": spec.index}),
            "constant_data": xr.Dataset(constants),
        }
    )


@pytest.mark.parametrize("options", VARIANTS)
def test_with_no_changes_the_log_score_is_the_likelihood(options):
    """Also with no covariates, no dates, and the user's own activeness data."""
    data = simulate(4, 20, n_edges=4, random_seed=0, **options)
    returns = data.returns.reset_index(drop=True)
    liquidity = pd.DataFrame(
        np.random.default_rng(0).random(returns.shape), columns=returns.columns
    )
    whole, fitted = (
        Spec.from_frames(returns[:days], None, liquidity[:days], Options(**options))
        for days in (None, FITTED)
    )

    def without_changes(spec):
        values = {name: np.asarray(data.parameters[name]) for name in spec.parameter_dims}
        for name in set(DISCRETE[1:]) & set(values):
            values[name] = np.full_like(values[name][: spec.n_days - 1], 0)
        return values | {"change_mean": np.full(2, 1e-30)}

    trace = trace_of(fitted, without_changes(fitted))
    daily = filter_forecasts(trace, returns, activeness_data=liquidity, random_seed=0)
    expected = Trajectory(whole, without_changes(whole)).returns_logp[FITTED:]
    np.testing.assert_allclose(daily["log_score"], expected, rtol=1e-9)

    scenario = {"activeness_data": {returns.columns[0]: [1, 2]}, "long_only": True, "n_paths": 5}
    for method in ("posterior", "paper"):
        ahead = forecast(trace, 2, method=method, initial_correlation="posterior", **scenario)
        np.testing.assert_allclose(ahead["covariance"][0], daily["covariance"][0], rtol=1e-2)
        assert all(np.isfinite(values).all() for values in ahead.values())
