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

EDGE_WEIGHT = 0.2
#: What the matrix priors use for the parameters that are left out.
MATRIX_DEFAULTS: Mapping[str, Mapping[str, float | Prior]] = {
    "LKJ": {"eta": 1},
    "CommonCorrelation": {
        "rho": Prior("Beta", alpha=2, beta=3),
        "tau": Prior("LogNormal", mu=np.log(0.15), sigma=0.5),
    },
    "SparseDAG": {"edge_weight": EDGE_WEIGHT},
}


def default_priors(spec: Spec) -> dict[str, Prior]:
    """A proper, weakly informative prior for each parameter of this variant that takes one."""
    return {
        name: Prior(**{key: x(spec) if callable(x) else x for key, x in each.prior.items()})
        for name, each in spec.parameters.items()
        if each.prior is not None
    }
