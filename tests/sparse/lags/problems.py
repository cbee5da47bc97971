"""Small data sets with memory, from a plain vector autoregression."""

import numpy as np
import pandas as pd

import dbnad_pymc as dbn
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.trajectory import SparseTrajectory
from tests.sparse import plain


def autoregression(matrix, days, seed=0, common=0.0, later=None):
    """Series S1, S2, ... whose lag matrix (child, parent) becomes the ``later`` one halfway."""
    rng, n = np.random.default_rng(seed), len(matrix)
    x = rng.standard_normal((days + 50, n)) + common * rng.standard_normal((days + 50, 1))
    for t in range(1, len(x)):
        x[t] += (matrix if later is None or t < 50 + days // 2 else later) @ x[t - 1]
    return pd.DataFrame(x[50:], columns=[f"S{k + 1}" for k in range(n)])


def trajectory(table, lagged=(), rate=0.05, **options):
    """A draw for the model of this table, with these events of lagged links."""
    options = {**plain.OPTIONS, "lags": 1, **options}
    spec = dbn.DBNAD(table, check_data=False, **options).spec
    data = dbn.simulate(*table.shape[::-1], n_edges=1, covariates=False, random_seed=1, **options)
    values, rows = dict(data.parameters), links.capacity(spec.n_assets, spec.n_days)
    values |= {
        "mean": spec.anchor.lags.level + 0.1 * spec.anchor.size,
        "long_run_variance": spec.anchor.variance,
        "factor_loading": spec.anchor.loadings,
        "factor_lag": np.full(spec.anchor.lags.factors.shape, 0.2),
        "lag_probability": 0.3,
        "lag_change_rate": rate,
        "lagged_links": links.padded(np.array(lagged, int).reshape(-1, 4), rows),
    }
    return SparseTrajectory(spec, values)


def changed(latent, **values):
    return SparseTrajectory(latent.spec, latent.parameters | values)
