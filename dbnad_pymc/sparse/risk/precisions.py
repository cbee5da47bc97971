"""Sums of independent Student-t shocks, given the values of some such sums.

A Student-t is a normal of random precision, and given the precisions all the sums are jointly
normal. So the law that we want is a mixture of normals, over the precisions given the known sums.
These are drawn by importance sampling. Their law has a mode for each explanation of a large move,
such as the asset's own news or a crash of the market, so the proposal is a mixture over the modes.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

_PROPOSALS, _EXPLANATIONS, _ROUNDS = 512, 10, 6
# The share of the proposals that is spread evenly over the modes, whatever their heights.
_DEFENSIVE = 0.4


class Normals(NamedTuple):
    """The means of some sums, and equally likely normal laws of them by (component, sum)."""

    mean: np.ndarray
    centres: np.ndarray
    deviations: np.ndarray


def sums_given(
    sums: np.ndarray,
    known: np.ndarray,
    values: np.ndarray,
    degrees: np.ndarray,
    components: int,
    rng: np.random.Generator,
) -> Normals:
    """The law of ``sums @ shocks``, given that ``known @ shocks`` equals ``values``."""
    involved = np.flatnonzero(known.any(axis=0))
    given, taken = known[:, involved], sums[:, involved]
    if np.isinf(degrees).all():
        variances = np.ones((1, len(degrees)))
        proposed, weights = np.ones_like(given[:1]), np.ones(1)
    else:
        count = max(_PROPOSALS, 2 * components)
        variances = (degrees - 2) / rng.chisquare(degrees, (components, len(degrees)))
        proposed, weights = _weighted_variances(given, values, degrees[involved], count, rng)
    means = _condition(given, values, proposed)[0]
    points = (np.arange(len(variances)) + rng.random()) / len(variances)
    kept = np.searchsorted(np.cumsum(weights)[:-1], points)
    variances[:, involved] = proposed[kept]

    scaled = given * proposed[kept, None]
    across = scaled @ taken.T
    explained = (across * (np.linalg.inv(scaled @ given.T) @ across)).sum(axis=1)
    left = np.maximum(variances @ (sums**2).T - explained, 0)
    return Normals(taken @ (weights @ means), means[kept] @ taken.T, np.sqrt(left))


def _condition(
    known: np.ndarray, values: np.ndarray, variances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each row of variances: the shocks' means given the values, and the log likelihood."""
    covariance = (known * variances[:, None]) @ known.T
    if len(values) == 1:  # Division is many times faster than a batch of solves.
        solved, log_det = values / covariance[:, 0], np.log(covariance[:, 0, 0])
    else:
        solved = np.linalg.solve(covariance, values[None, :, None])[..., 0]
        log_det = np.linalg.slogdet(covariance)[1]
    return variances * (solved @ known), -(log_det + solved @ values) / 2


def _log_prior(variances: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """The density of the log variances, up to a constant."""
    return -(np.log(variances) @ degrees + (1 / variances) @ (degrees - 2)) / 2


def _modes(known: np.ndarray, values: np.ndarray, degrees: np.ndarray) -> np.ndarray:
    """Variances near the modes, by EM.

    It starts from no large shock, from one large shock for each of the likeliest, and from a large
    one for each known sum. For that, a sum takes the shock that the other sums share least.
    """
    inverse = np.linalg.solve(known @ known.T, known)
    pull, leverage = values @ inverse, (known * inverse).sum(axis=0)
    likeliest = np.argsort(-np.abs(pull))[:_EXPLANATIONS]
    variances = np.ones((len(likeliest) + 2, len(degrees)))
    variances[np.arange(len(likeliest)), likeliest] += (pull / leverage)[likeliest] ** 2
    own = (known * inverse).argmax(axis=1)
    variances[-1, own] += (values / known[np.arange(len(own)), own]) ** 2
    for _ in range(_ROUNDS):
        scaled = known * variances[:, None]
        gain = np.linalg.solve(scaled @ known.T, scaled)
        squares = (values @ gain) ** 2 + np.maximum(variances - (scaled * gain).sum(axis=1), 0)
        variances = (degrees - 2 + squares) / (degrees + 1)
    return variances


def _weighted_variances(
    known: np.ndarray, values: np.ndarray, degrees: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draws of the shocks' variances from priors rescaled to the modes, and their weights."""
    modes = _modes(known, values, degrees)
    heights = _condition(known, values, modes)[1] + _log_prior(modes, degrees)
    shares = _DEFENSIVE / len(modes) + (1 - _DEFENSIVE) * softmax(heights)
    counts = np.ceil(count * shares).astype(int)
    variances = np.repeat(modes * degrees, counts, axis=0)
    variances /= rng.chisquare(degrees, variances.shape)

    by_mode = np.log(counts) + (np.log(modes) @ degrees - (1 / variances) @ (modes * degrees).T) / 2
    top = by_mode.max(axis=1)
    proposal = top + np.log(np.exp(by_mode - top[:, None]).sum(axis=1))
    proposal -= np.log(variances) @ degrees / 2
    posterior = _condition(known, values, variances)[1] + _log_prior(variances, degrees)
    return variances, softmax(posterior - proposal)
