"""Stored fits of the sparse model give what the release that wrote them read from them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dbnad_pymc as dbn

FOLDER = Path(__file__).parents[1] / "released" / "sparse"


@pytest.mark.parametrize("name", ["fit", "updated", "garch"])
def test_edges_strengths_covariances_and_changes_are_as_released(name):
    trace, stored = dbn.load(FOLDER / f"{name}.nc"), np.load(FOLDER / f"{name}.npz")
    series = dbn.latent_series(trace, ["covariance", "volatility"], max_draws=None, by_draw=True)
    found = {
        "edges": dbn.edge_probabilities(trace),
        "strengths": dbn.edge_strengths(trace, max_draws=None),
        "covariance": series["covariance"].mean(["chain", "draw"]),
    }
    for key, values in found.items():
        np.testing.assert_allclose(values, stored[key], rtol=1e-6, atol=1e-7, err_msg=key)
    variances = np.diagonal(series["covariance"], 0, -2, -1)
    np.testing.assert_allclose(series["volatility"] ** 2, variances)

    days = ["day", "earliest", "latest"]
    expected = pd.read_csv(FOLDER / f"{name}.csv", parse_dates=days)
    changes = dbn.edge_changes(trace, 0.5).drop(columns="lag")
    pd.testing.assert_frame_equal(changes, expected[list(changes)], check_dtype=False)
