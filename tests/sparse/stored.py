"""A stored fit of the sparse model, and the simulated market behind it."""

from pathlib import Path

import numpy as np

import dbnad_pymc as dbn

FOLDER = Path(__file__).parent / "format_1"
FITTED = 160
LINKS = [("S1", "S2", 0, 0.6), ("S3", "S4", 80, 0.9), ("S5", "S6", 165, 0.9)]


def market():
    """Returns and a covariate over 200 days, with a late listing and a halt."""
    options = {"innovations": "student_t", "volatility": "score", "activeness": "realised"}
    options["order"] = [f"S{k}" for k in range(1, 9)]
    parameters = {"links": LINKS, "degrees_of_freedom": 6, "long_run_variance": 1.5}
    data = dbn.simulate(8, 200, parameters=parameters, factors=2, random_seed=3, **options)
    returns = data.returns.copy()
    returns.iloc[:30, 7] = returns.iloc[100:103, 6] = np.nan
    return returns, data.covariates


def last_covariances(trace):
    """Those of the last day, in each chain's middle draw."""
    series = dbn.latent_series(trace, "covariance", by_draw=True, max_draws=2)
    return series["covariance"].to_numpy()[:, 0, -1]
