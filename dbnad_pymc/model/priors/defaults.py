"""The default priors, scaled to the data, and the paper's."""

from collections.abc import Mapping

import numpy as np

from dbnad_pymc.model.priors.prior import Prior
from dbnad_pymc.model.spec import Spec

_UNIT = Prior("Uniform", lower=0, upper=1)

#: The paper's flat priors. A variant of the model ignores those that it has no parameter for.
PAPER_PRIORS: Mapping[str, Prior] = {
    "garch_alpha": _UNIT,
    "garch_beta": _UNIT,
    "long_run_variance": Prior("HalfFlat"),
    "long_run_correlation": Prior("LKJ", eta=1),
    "dcc_a": _UNIT,
    "dcc_b": _UNIT,
    "change_mean": Prior("HalfFlat"),
    "change_alpha": _UNIT,
    "change_beta": Prior("Uniform", lower=0.5, upper=1),
    "change_gamma": Prior("Flat"),
    "initial_activeness": _UNIT,
    "activeness_rate": _UNIT,
    "initial_network": Prior("UniformDAG"),
}

#: What the matrix priors use for the parameters that are left out.
MATRIX_DEFAULTS: Mapping[str, Mapping[str, float | Prior]] = {
    "LKJ": {"eta": 1},
    "CommonCorrelation": {
        "rho": Prior("Beta", alpha=2, beta=3),
        "tau": Prior("LogNormal", mu=np.log(0.15), sigma=0.5),
    },
    "SparseDAG": {"edge_weight": 0.2},
}


def default_priors(spec: Spec) -> dict[str, Prior]:
    """A proper, weakly informative prior for each parameter of this variant that takes one."""
    leverage = {
        "gjr": Prior("Beta", alpha=1.5, beta=15),
        "egarch": Prior("Normal", mu=0, sigma=0.1),
    }
    mean_square = np.mean(spec.returns**2, axis=0)
    priors = {
        "mean": Prior("Normal", mu=0, sigma=0.1 * _scale(spec.returns)),
        "garch_alpha": Prior("Beta", alpha=2, beta=20),
        "garch_beta": Prior("Beta", alpha=8, beta=2),
        "garch_gamma": leverage.get(spec.options.volatility, _UNIT),
        "long_run_variance": Prior("LogNormal", mu=np.log(mean_square), sigma=0.5),
        "long_run_correlation": Prior("LKJ", eta=1),
        "dcc_a": Prior("Beta", alpha=1.5, beta=40),
        "dcc_b": Prior("Beta", alpha=8, beta=2),
        "degrees_of_freedom": Prior("Gamma", alpha=2, beta=0.1, shift=2),
        "change_mean": Prior("LogNormal", mu=np.log(0.1), sigma=1),
        "change_alpha": Prior("Beta", alpha=1.5, beta=15),
        "change_beta": Prior("Beta", alpha=6, beta=2),
        "change_gamma": Prior("Normal", mu=0, sigma=0.1 / _scale(spec.covariates)),
        "initial_activeness": Prior("Beta", alpha=2, beta=2),
        "activeness_rate": Prior("Beta", alpha=2, beta=2),
        "selection_sharpness": Prior("LogNormal", mu=0, sigma=1),
        "initial_network": Prior("MixtureDAG"),
    }
    return {name: prior for name, prior in priors.items() if name in spec.parameter_dims}


def _scale(table: np.ndarray) -> np.ndarray:
    deviation = table.std(axis=0)
    return np.where(deviation > 0, deviation, 1.0)
