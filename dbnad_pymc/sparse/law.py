"""The law of a day's returns given the past, mean + loadings · factors + σ u.

The factors and the network's innovations are independent, and each is normal or Student-t with
variance 1 before it is scaled. A fund then gets the weighted returns of its holdings too. So the
returns are a linear map of independent shocks.
"""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property, lru_cache

import numpy as np

from dbnad_pymc.kernels.innovations import radial_logp
from dbnad_pymc.model.anchor import Anchor
from dbnad_pymc.model.edges import Levels
from dbnad_pymc.model.law import draw_shocks
from dbnad_pymc.model.risk import tails
from dbnad_pymc.sparse.kernels.evidence import weigh
from dbnad_pymc.sparse.network import Network
from dbnad_pymc.sparse.shocks import FACTOR_DOF, factor_dof, shocks, skew_logp

_SAMPLES, _PROPOSAL_DOF = 64, 10.0


def _points(shape: tuple[int, int], rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Opposite pairs of multivariate Student-t draws (column, factor, point), and their density."""
    half = rng.standard_normal((*shape, _SAMPLES // 2))
    half *= np.sqrt((_PROPOSAL_DOF - 2) / rng.chisquare(_PROPOSAL_DOF, half[:, :1].shape))
    logp = radial_logp((half**2).sum(axis=1), shape[1], _PROPOSAL_DOF)
    return np.concatenate([half, -half], axis=-1), np.tile(logp, 2)


@lru_cache(maxsize=2)
def _fixed_points(shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """The same points for every draw, so that the integral's error adds nothing to their spread."""
    return _points(shape, np.random.default_rng(0))


@dataclass(frozen=True, eq=False)
class Law:
    """Arrays have a leading axis of days or paths, but for ``levels``, where that is the last.

    ``variance`` is σ², and ``dof`` has the same shape, or is None for normal shocks.
    The ``own_`` arrays leave out what funds get from their holdings. The factors here are the
    uncorrelated ones behind any that are observed, except in `loadings` and `factor_weights`.
    ``skew`` is the b of each law's first shock, as `dbnad_pymc.model.law.Shocks` describes it.
    """

    own_mean: np.ndarray
    own_loadings: np.ndarray
    factor_variance: np.ndarray
    variance: np.ndarray
    levels: Levels
    anchor: Anchor
    dof: np.ndarray | None
    skew: np.ndarray
    #: The part of the mean that the anchor's lag filter gives, and that the tracker takes off.
    recalled: np.ndarray | float = field(default=0.0, kw_only=True)

    tail_risk = tails.tail_risk

    def __len__(self) -> int:
        return len(self.variance)

    def take(self, laws: np.ndarray) -> "Law":
        """The laws at these positions."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        taken = {name: x[laws] for name, x in values.items() if isinstance(x, np.ndarray)}
        levels = self.levels._replace(level=self.levels.level[:, laws])
        return replace(self, levels=levels, **taken)

    @cached_property
    def network(self) -> Network:
        return Network(self.levels, self.anchor)

    @cached_property
    def mean(self) -> np.ndarray:
        return self._mixed((self.own_mean + self.recalled)[..., None])[..., 0]

    @property
    def loadings(self) -> np.ndarray:
        """The returns' slopes on the factors as they are named."""
        return self._mixed(self.own_loadings) @ self.anchor.whitening

    @property
    def factor_weights(self) -> np.ndarray:
        """The named factors' slopes on the common shocks, by (law, factor, common shock)."""
        return self.anchor.root * np.sqrt(self.factor_variance)[:, None]

    @cached_property
    def own_exposure(self) -> np.ndarray:
        return self.own_loadings * np.sqrt(self.factor_variance)[:, None]

    @cached_property
    def exposure(self) -> np.ndarray:
        """The returns' slopes on factors of variance 1."""
        return self._mixed(self.own_exposure)

    @property
    def degrees(self) -> np.ndarray:
        """The degrees of freedom of each shock, factors first. A normal shock's are infinite."""
        _, n, size = self.own_exposure.shape
        if self.dof is None:
            return np.full((len(self), size + n), np.inf)
        return np.hstack([np.full((len(self), size), FACTOR_DOF), self.dof])

    def residual_covariance(self) -> np.ndarray:
        """The covariance of what the factors leave of the returns."""
        covariance, sigma = self.network.covariance(), np.sqrt(self.variance)
        covariance *= sigma[:, :, None]
        covariance *= sigma[:, None, :]
        return self._mixed(self._mixed(covariance).mT).mT

    def covariance(self) -> np.ndarray:
        covariance = self.residual_covariance()
        covariance += self.exposure @ self.exposure.mT
        return covariance

    def sensitivities(self, weights: np.ndarray) -> np.ndarray:
        """What a portfolio (..., asset) takes of each shock, factors first."""
        if self.anchor.funds.size:
            weights = weights @ self.anchor.mixing
        weights = np.broadcast_to(weights, self.variance.shape)
        own = self.network.exposures((weights * np.sqrt(self.variance)).T).T
        return np.hstack([np.einsum("mi,mik->mk", weights, self.own_exposure), own])

    def returns(self, shocks: np.ndarray) -> np.ndarray:
        """The returns (law, asset, sample) that standardised shocks (law, shock, sample) bring."""
        common, innovations = np.split(shocks, [self.own_exposure.shape[-1]], axis=1)
        own = self.network.solve(innovations)
        own *= np.sqrt(self.variance)[..., None]
        own += self.own_exposure @ common
        own += (self.own_mean + self.recalled)[..., None]
        return self._mixed(own)

    def matrix(self) -> np.ndarray:
        """Each return's slopes on all the shocks, by (law, asset, shock)."""
        inverses, place = self.network.responses()
        residual = inverses[place]
        residual *= np.sqrt(self.variance)[..., None]
        return self._mixed(np.concatenate([self.own_exposure, residual], axis=-1))

    def draw_factors(self, rng: np.random.Generator) -> np.ndarray:
        values = shocks(rng, factor_dof(self.dof), self.factor_variance.shape)
        if self.skew.any():
            values[:, :1] = draw_shocks(self.degrees[:, :1], self.skew, rng)
        return values * np.sqrt(self.factor_variance)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return self.returns(draw_shocks(self.degrees, self.skew, rng)[..., None])[..., 0]

    def logp(self, returns: np.ndarray, span: np.ndarray) -> np.ndarray:
        """The log density of the tracker's returns and spans, with the factors integrated out."""
        points = _fixed_points((len(self), self.own_exposure.shape[-1]))
        return _log_mean(self._weighed(returns, span, points)[1])

    def given(self, returns: np.ndarray, span: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A draw of the factors, given the tracker's returns and spans."""
        factors, logs = self._weighed(returns, span, _points(self.factor_variance.shape, rng))
        chosen = (logs + rng.gumbel(size=logs.shape)).argmax(axis=1)
        return factors[np.arange(len(self)), :, chosen] * np.sqrt(self.factor_variance)

    def _weighed(
        self, returns: np.ndarray, span: np.ndarray, points: tuple[np.ndarray, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """An importance sample of the standardised factors, with its log weights."""
        span = np.broadcast_to(span, self.variance.shape)
        seen, network = span > 0, Network(self.levels, self.anchor, span.T)
        inverse = seen / np.sqrt(self.variance * np.maximum(span, 1))
        rows = [*np.moveaxis(self.own_exposure, -1, 0), returns - self.own_mean * span]
        z = np.stack([network.innovations((row * inverse).T).T for row in rows], axis=1)
        dof = self.dof
        inverse_dof = (np.zeros(seen.shape), 0.0) if dof is None else (1 / dof, 1 / FACTOR_DOF)
        factors, logs = weigh(np.ascontiguousarray(z), *inverse_dof, points[0])
        if self.skew.any():
            logs += skew_logp(factors[:, 0], self.skew[:, None])

        constant = np.log(np.where(seen, inverse, 1.0)).sum(axis=1) + network.log_determinant
        constant += (seen * radial_logp(np.zeros(()), 1, dof)).sum(axis=1)
        constant += factors.shape[1] * radial_logp(np.zeros(()), 1, factor_dof(dof))
        return factors, logs + constant[:, None] - points[1]

    def _mixed(self, own: np.ndarray) -> np.ndarray:
        """These values (..., asset, any), with each fund's share of its holdings' added."""
        funds = self.anchor.funds
        if not funds.size:
            return own
        mixed = own.copy()
        mixed[..., funds, :] = self.anchor.mixing[funds] @ own
        return mixed


def _log_mean(logs: np.ndarray) -> np.ndarray:
    top = logs.max(axis=1)
    return top + np.log(np.exp(logs - top[:, None]).mean(axis=1))
