"""What the assets have in common: nothing, a latent market, or factors whose returns are given.

Each declares ``long_run_variance``, since that is the variance which the factors leave. The state
is the rows from ``DRIFTS`` on and the entry ``FACTOR`` of the variance filter's, with the
covariance of any observed factors. The steps are that filter's ``_step_latent`` and
``_step_loadings``, and ``kernels.variance_gradient`` has their adjoints.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dbnad_pymc.model.data import Data
from dbnad_pymc.model.declaration import (
    POSITIVE,
    REAL,
    Component,
    Parameter,
    beta,
    by_asset,
    prior,
)
from dbnad_pymc.model.dims import ASSET, FACTOR
from dbnad_pymc.paper import bekk
from dbnad_pymc.paper.kernels import variance_filter as rows
from dbnad_pymc.paper.kernels.variance_filter import State
from dbnad_pymc.paper.market import fit_market, usual_size


def _typical_loadings(data: Data, rng: np.random.Generator) -> np.ndarray:
    k = len(data.factor_scale)
    return rng.uniform(0.6, 1.4, (data.n_assets, k)) / (k * data.factor_scale)


# fmt: off
_LEVEL = Parameter(
    "long_run_variance", (ASSET,), "variance", None, POSITIVE, open=True, typical=by_asset(1, 3),
    skip=4, scatter=0.2,
)
_LOADING = Parameter(
    "factor_loading", (ASSET, FACTOR), "factors", None, REAL, typical=_typical_loadings, skip=5,
    neutral=0.0, scatter=0.1,
)
_DRIFT = Parameter(
    "loading_drift", (), "factors", beta(16, 1584), typical=0.01, neutral=0.0, row=rows.DRIFT_RATE
)
# fmt: on


class Factors(Component):
    """What all kinds share. The defaults are those of a model that observes no factor."""

    names: tuple[str, ...] = ()
    latent = False

    def coords(self) -> Mapping[str, Any]:
        return {FACTOR: list(self.names)} if self.names else {}

    def observed_covariances(self, data: Data) -> np.ndarray:
        """Those of the observed factors, before each day and after the last."""
        return np.zeros((data.n_days + 1, 0, 0))

    def step(self, observed: np.ndarray, returns: np.ndarray | None) -> np.ndarray:
        """Tomorrow's covariance of the observed factors, from today's and their returns."""
        return observed

    def covariance(self, state: State, observed: np.ndarray) -> np.ndarray:
        """That of all factors, (..., k, k)."""
        return observed


class NoFactors(Factors):
    declared = (
        replace(
            _LEVEL,
            prior=prior("LogNormal", mu=lambda d: np.log(np.mean(d.returns**2, axis=0)), sigma=0.5),
            scatter=0.1,
        ),
    )


class LatentMarket(Factors):
    names = ("market",)
    latent = True
    series = ("loadings",)
    declared = (
        replace(
            _LEVEL,
            prior=prior("LogNormal", mu=lambda d: np.log(fit_market(d.returns).left), sigma=0.5),
        ),
        replace(
            _LOADING,
            prior=prior(
                "Normal", mu=lambda d: fit_market(d.returns).loading[:, None],
                sigma=lambda d: 0.07 * usual_size(d.returns)[:, None],
            ),
        ),
        _DRIFT,
        Parameter(
            "factor_alpha", (), "factors", beta(10, 140), typical=0.065, neutral=0.0,
            row=rows.FACTOR_ALPHA,
        ),
        Parameter(
            "factor_beta", (), "factors", beta(96, 4), typical=0.96, neutral=0.0,
            row=rows.FACTOR_BETA,
        ),
        Parameter(
            "factor_gamma", (), "factors", prior("Normal", mu=0, sigma=0.15), REAL, typical=0.1,
            neutral=0.0, scatter=0.05, row=rows.FACTOR_GAMMA,
        ),
    )  # fmt: skip

    def covariance(self, state: State, observed: np.ndarray) -> np.ndarray:
        return np.exp(state.shared[..., rows.FACTOR, None, None])


class ObservedFactors(Factors):
    series = ("loadings",)
    declared = (
        replace(
            _LEVEL,
            prior=prior(
                "LogNormal", mu=lambda d: np.log(0.55 * usual_size(d.returns) ** 2), sigma=0.8
            ),
        ),
        replace(
            _LOADING,
            prior=prior(
                "Normal", mu=0, sigma=lambda d: usual_size(d.returns)[:, None] / d.factor_scale
            ),
        ),
        _DRIFT,
    )

    def __init__(self, names: tuple[str, ...], history: bekk.History) -> None:
        self.names, self._history = names, history

    def observed_covariances(self, data: Data) -> np.ndarray:
        return self._history.covariance

    def step(self, observed: np.ndarray, returns: np.ndarray | None) -> np.ndarray:
        assert returns is not None
        return bekk.next_covariance(observed, returns, self._history.covariance[0])
