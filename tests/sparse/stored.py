"""A stored fit of the sparse model, and the simulated market behind it."""

from pathlib import Path

import pandas as pd

import dbnad_pymc as dbn

FOLDER = Path(__file__).parent / "format_1"
FITTED = 160
LINKS = [("S1", "S2", 0, 0.6), ("S3", "S4", 80, 0.9), ("S5", "S6", 165, 0.9)]


def market():
    """Returns with the `LINKS` and a covariate over 200 days, with a late listing and a halt."""
    table = pd.read_csv(FOLDER / "market.csv", index_col=0, parse_dates=True).asfreq("B")
    return table.iloc[:, :8].copy(), table.iloc[:, 8:].copy()


def last_covariances(trace):
    """Those of the last day, in each chain's middle draw."""
    series = dbn.latent_series(trace, "covariance", by_draw=True, max_draws=2)
    return series["covariance"].to_numpy()[:, 0, -1]
