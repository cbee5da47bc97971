"""Simulated problems for every variant of the model, and the stored reference cases."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from dbnad_pymc.model.options import Options
from dbnad_pymc.model.simulation import simulate
from dbnad_pymc.model.spec import Spec

CASES = ("sparse", "dense", "at_the_caps")
VARIANTS = {
    "paper": {},
    "printed": {"recursion": "printed"},
    "log1p": {"recursion": "log1p", "correlation_lags": 3},
    "fat_tails": {"innovations": "student_t", "mean": "constant", "volatility": "gjr"},
    "egarch": {"volatility": "egarch", "correlation_lags": 1},
    "static": {"volatility": "constant", "correlation": "static", "covariates": False},
    "realised": {"activeness": "realised"},
    "rules": {
        "forbidden_edges": [("S1", "S2"), ("S3", "S1")],
        "required_edges": [("S2", "S3")],
        "max_parents": 2,
        "reference_asset": "S1",
    },
}


def problem(n_assets=4, n_days=20, seed=0, parameters=None, **options):
    """A spec of simulated data with frequent changes, and the simulation behind it."""
    busy = {"change_mean": 0.7, "change_alpha": 0.05, "change_beta": 0.3, **(parameters or {})}
    data = simulate(n_assets, n_days, parameters=busy, random_seed=seed, **options)
    inputs = ("covariates", "activeness_data", "n_edges")
    options = Options.from_keywords({k: x for k, x in options.items() if k not in inputs})
    return Spec.from_frames(data.returns, data.covariates, data.activeness_data, options), data


def load_case(name):
    """The spec, the parameters and the expected series of a stored case."""
    case = json.loads((Path(__file__).parent / "cases" / f"{name}.json").read_text())
    spec = Spec.from_frames(pd.DataFrame(case["returns"]), pd.DataFrame(case["covariates"]))
    return spec, {key: np.array(x) for key, x in case["parameters"].items()}, case["expected"]


def central_differences(function, x, step=1e-6):
    x = np.asarray(x, dtype=float)
    shifts = step * np.eye(x.size).reshape(x.size, *x.shape)
    slopes = [(function(x + shift) - function(x - shift)) / (2 * step) for shift in shifts]
    return np.reshape(slopes, x.shape + np.shape(slopes[0]))
