"""Each asset's innovation given those of the assets before it, without knowing the factors.

A Student-t is a normal of random variance. Given those variances, a Kalman filter learns the day's
factors one asset at a time. Particles carry the variances, as in the mixture Kalman filter of Chen
and Liu (2000).
"""

from collections.abc import Sequence

import numpy as np
import scipy
from scipy import special

from dbnad_pymc.sparse.shocks import FACTOR_DOF, normal_given_variances
from dbnad_pymc.sparse.trajectory import SparseTrajectory

_PARTICLES, _DAYS_AT_ONCE = 48, 100
# An innovation's variance is integrated over these normal scores of its precision.
_NODES = np.arange(-6.75, 4, 0.75)


def probabilities(latents: Sequence[SparseTrajectory], rng: np.random.Generator) -> np.ndarray:
    """The probability of a lower return, by (day, asset), with NaN for a gap."""
    spec, seen = latents[0].spec, latents[0].data.span.T > 0
    y, exposure, factors = map(np.stack, zip(*map(_equations, latents), strict=True))
    variances, masses = map(np.stack, zip(*(_mixture(each) for each in latents), strict=True))
    draw = np.arange(len(latents) * -(-_PARTICLES // len(latents))) % len(latents)
    skew = np.array([each.skew for each in latents])[draw, None]
    found = np.full(seen.shape, np.nan)
    for begin in range(0, spec.n_days, _DAYS_AT_ONCE):
        days = slice(begin, begin + _DAYS_AT_ONCE)
        spread, log_weight = _factor_variances(factors[draw, days], latents[0].dof is None, rng)
        law = normal_given_variances(np.moveaxis(spread, -1, 0), skew)
        mean, precision = (np.moveaxis(each, 0, -1) for each in law)
        covariance = np.eye(spread.shape[-1]) / precision[..., None]
        for i in np.argsort(spec.anchor.rank):
            z = exposure[draw, days, i]
            gain = np.einsum("ptkl,ptl->ptk", covariance, z)
            error = y[draw, days, i] - (z * mean).sum(axis=-1)
            total = (z * gain).sum(axis=-1, keepdims=True) + variances[draw, None, i]
            score = error[..., None] / np.sqrt(total)
            below = (special.ndtr(score) * masses[draw, None]).sum(axis=-1)
            found[days, i] = (special.softmax(log_weight, axis=0) * below).sum(axis=0)

            density = np.exp(-np.minimum(score**2, 1000) / 2) * masses[draw, None] / np.sqrt(total)
            bounds = density.cumsum(axis=-1)
            node = (bounds < rng.random((*error.shape, 1)) * bounds[..., -1:]).sum(axis=-1)
            step = gain / np.take_along_axis(total, node[..., None], axis=-1)
            mean += step * error[..., None]
            covariance -= step[..., None] * gain[..., None, :]
            log_weight += np.log(bounds[..., -1]) * seen[days, i]
    return np.where(seen, found, np.nan)


def _equations(latent: SparseTrajectory) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """y, Z and f of y = Z f + e by day, where the factors f and innovations e have variance 1."""
    unit = (latent.data.span > 0) / (latent.sigma * latent.data.scale)
    exposure = latent.law().own_exposure * unit.T[..., None]
    for k in range(exposure.shape[-1]):
        exposure[..., k] = latent.equations.innovations(exposure[..., k].T).T
    factors = latent.factor_shocks
    return latent.innovations.T + np.einsum("tik,tk->ti", exposure, factors), exposure, factors


def _mixture(latent: SparseTrajectory) -> tuple[np.ndarray, np.ndarray]:
    """The variances (asset, normal) and the masses of the normals that make up the innovations."""
    if (dof := latent.dof) is None:
        return np.ones((latent.spec.n_assets, 1)), np.ones(1)
    precision = special.gammaincinv(dof / 2, special.ndtr(_NODES))
    return (dof / 2 - 1) / precision, special.softmax(-(_NODES**2) / 2)


def _factor_variances(
    factors: np.ndarray, normal: bool, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draws (particle, day, factor) with their log weights.

    Half come from the prior. The others are drawn given the fit's factors, so that some particles
    are ready for a crash.
    """
    if normal:
        return np.ones(factors.shape), np.zeros(factors.shape[:2])
    shapes = FACTOR_DOF / 2, (FACTOR_DOF + 1) / 2
    scales = 2 / (FACTOR_DOF - 2), 2 / (FACTOR_DOF - 2 + factors**2)
    both = [rng.gamma(*law, factors.shape) for law in zip(shapes, scales, strict=True)]
    precision = np.where(rng.random((*factors.shape[:2], 1)) < 0.5, *both)
    prior, informed = (
        scipy.stats.gamma.logpdf(precision, shape, scale=scale).sum(axis=-1)
        for shape, scale in zip(shapes, scales, strict=True)
    )
    return 1 / precision, prior - np.logaddexp(prior, informed)
