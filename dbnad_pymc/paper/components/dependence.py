"""How the residuals depend on each other along the network's edges: a vine with DCC dynamics.

The one-day step is `Vine.step`. ``Density`` runs the same kernel over all days, and has its
adjoint.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.data import Data
from dbnad_pymc.model.declaration import Component, Constraint, Parameter, beta, prior
from dbnad_pymc.model.dims import ASSET, OTHER_ASSET
from dbnad_pymc.paper.kernels import vine
from dbnad_pymc.paper.recursions import Parameters


class Past(NamedTuple):
    """The last days' correlations, residuals and volatilities, oldest first."""

    correlation: np.ndarray
    residuals: np.ndarray
    sigma: np.ndarray


def _typical(data: Data, rng: np.random.Generator) -> np.ndarray:
    loadings = rng.uniform(0.55, 0.85, data.n_assets)
    return np.outer(loadings, loadings) + np.diag(1 - loadings**2)


def _has_unit_diagonal_and_symmetry(value: np.ndarray) -> bool:
    return np.allclose(value, value.T) and np.allclose(np.diag(value), 1)


def _check_matrix(data: Data, value: np.ndarray) -> None:
    if not _has_unit_diagonal_and_symmetry(value) or np.linalg.eigvalsh(value)[0] <= 0:
        raise InputError(
            "long_run_correlation must be symmetric and positive definite, with diagonal 1."
        )


def _check_pairs(data: Data, value: np.ndarray) -> None:
    if not _has_unit_diagonal_and_symmetry(value) or np.abs(np.tril(value, -1)).max() >= 1:
        raise InputError(
            "long_run_correlation must be symmetric, with diagonal 1 and the rest within ±1."
        )


_MATRIX = Parameter(
    "long_run_correlation", (ASSET, OTHER_ASSET), "correlation", prior("LKJ", eta=1),
    check=_check_matrix, typical=_typical,
)  # fmt: skip
_DCC = (
    Parameter("dcc_a", (), "correlation", beta(1.5, 40), typical=0.0603),
    Parameter("dcc_b", (), "correlation", beta(8, 2), typical=0.877),
)


class Vine(Component):
    """The paper's: edges revert to the partial correlations of one long-run matrix.

    ``lags`` counts the days behind ξ. With none, the partial correlations are static.
    """

    #: Selects the trajectory, the particles and the likelihood's variables.
    kind = "vine"
    pairwise = False
    #: Whether chains mix slowly on real prices, so that a failed diagnosis points to other advice.
    mixes_slowly = True
    fixed_order = False
    declared = (_MATRIX, *_DCC)
    constraints = (Constraint(("dcc_a", "dcc_b")),)

    def __init__(self, lags: int) -> None:
        self.lags = lags

    def parameters(self, data: Data) -> tuple[Parameter, ...]:
        return self.declared if self.lags else self.declared[:1]

    def ignored(self) -> Mapping[str, str]:
        return {} if self.lags else {"correlation_lags": 'correlation="static"'}

    def check_priors(self, priors: Mapping[str, Any]) -> None:
        if (priors["long_run_correlation"].distribution == "PairwiseCorrelation") != self.pairwise:
            raise InputError(
                "The prior for long_run_correlation must be PairwiseCorrelation if "
                'long_run="pairwise", and LKJ or CommonCorrelation if long_run="matrix".'
            )

    def remembered(self, days: Past) -> Past:
        """The state after these days of one path."""
        return Past(*(each[-max(self.lags, 1) :] for each in days))

    def step(
        self,
        p: Parameters,
        past: Past,
        graphs: tuple[np.ndarray, np.ndarray],
        variance: np.ndarray,
        long_run: bool = False,
    ) -> np.ndarray:
        """Each path's correlations on a new day, from yesterday's and today's network."""
        zeros, lags = np.zeros(len(variance)), 0 if long_run else self.lags
        a, b = p.get("dcc_a", zeros), p.get("dcc_b", zeros)
        dynamics = vine.Dynamics(p["long_run_correlation"], a, b, lags, self.pairwise)
        days = vine.Past(past.correlation, past.residuals / past.sigma, past.sigma, graphs[0])
        return vine.next_correlations(days, graphs[1], variance, dynamics)

    def observe(self, past: Past, today: Past) -> Past:
        """Each path's state once ``today`` is over."""
        kept = np.s_[:, max(past.sigma.shape[1] + 1 - max(self.lags, 1), 0) :]
        pairs = zip(past, today, strict=True)
        return Past(*(np.concatenate([days[kept], day[:, None]], axis=1) for days, day in pairs))


class PairwiseVine(Vine):
    """Each pair has a long-run partial correlation of its own."""

    pairwise = True
    mixes_slowly = False
    declared = (
        replace(
            _MATRIX, prior=prior("PairwiseCorrelation"), support=(-1.0, 1.0), check=_check_pairs
        ),
        *_DCC,
    )
