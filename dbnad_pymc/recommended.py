"""The advice behind ``DBNAD.recommended``. That of earlier releases is in ``legacy``.

Advice gives keywords of ``DBNAD`` and priors, and yields to whatever the user overrides.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from dbnad_pymc.model.spec import Spec


class Advice(NamedTuple):
    """The options, given the user's keywords, and the priors, given the data and all options.

    Either may raise an `InputError` for a keyword that this advice has no use for. The call then
    gets the newest earlier advice that accepts it.
    """

    options: Callable[[Mapping[str, Any]], dict[str, Any]]
    priors: Callable[[Spec], dict[str, Any]]


def _options(given: Mapping[str, Any]) -> dict[str, Any]:
    priors = given.get("priors")
    prior = priors.get("long_run_correlation") if isinstance(priors, Mapping) else None
    kind = (
        prior.get("distribution")
        if isinstance(prior, Mapping)
        else getattr(prior, "distribution", None)
    )
    ranked = given.get("selection") == "ranked" and given.get("network") != "static"
    return {
        "innovations": "student_t",
        "factors": "market",
        "volatility": "score",
        "selection": "soft",
        "activeness": "realised" if given.get("activeness_data") is None else "variance",
        "long_run": "matrix" if ranked or kind in ("LKJ", "CommonCorrelation") else "pairwise",
    }


def _priors(spec: Spec) -> dict[str, Any]:
    n = spec.n_assets
    priors: dict[str, Any] = {
        # Slow, so that an edge's strength drifts over months.
        "dcc_a": {"distribution": "Beta", "alpha": 12, "beta": 1988},
        "dcc_b": {"distribution": "Beta", "alpha": 1972, "beta": 28},
        "initial_network": {"distribution": "SparseDAG", "edge_weight": min(1 / n, 0.1)},
        # A pair changes about once in 50,000 days, and the most probable rate is 0.
        "change_mean": {"distribution": "HalfNormal", "sigma": n * (n - 1) / 2 / 40_000},
        # Tiny, since α also lifts a low rate far above its long-run value.
        "change_alpha": {"distribution": "Beta", "alpha": 2, "beta": 400},
        "change_beta": {"distribution": "Beta", "alpha": 12, "beta": 8},
        # Activeness tilts the choice of edges, but leaves every pair within reach.
        "selection_sharpness": {"distribution": "LogNormal", "mu": -1, "sigma": 0.5},
    }
    if spec.covariate_names:
        # Scaled to the most extreme day, or a crisis could switch on a burst of changes.
        reach = np.abs(spec.covariates - spec.covariate_mean).max(axis=0)
        sigma = 0.1 / np.where(reach > 0, reach, 1.0)
        priors["change_gamma"] = {"distribution": "Normal", "mu": 0, "sigma": sigma}
    if spec.options.volatility != "score":
        priors |= _CALM_GARCH
    if not spec.pairwise:
        priors["long_run_correlation"] = {"distribution": "CommonCorrelation"}
    return priors


# Small, persistent responses to shocks, since noisy variances make noisy weights.
_CALM_GARCH = {
    "garch_alpha": {"distribution": "Beta", "alpha": 6, "beta": 240},
    "garch_beta": {"distribution": "Beta", "alpha": 56, "beta": 4},
}

RECOMMENDED = Advice(_options, _priors)
