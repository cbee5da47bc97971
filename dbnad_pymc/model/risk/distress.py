"""ΔCoVaR and the marginal expected shortfall of every asset under each law, as losses in money.

Each normal law of the mixture is weighted by its density at the asset's return, and conditioned on
it. The arrays are by (law, asset, point), in single precision.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from dbnad_pymc.model.risk.linear import Linear
from dbnad_pymc.model.risk.mixing import Mixing, sample_for
from dbnad_pymc.model.risk.money import bounded_gains, forecast_loss
from dbnad_pymc.model.risk.normals import density, quantiles


class _Pairs(NamedTuple):
    """Normal laws of each asset's return and the system's, both less their means."""

    weight: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    system_mean: np.ndarray
    system_variance: np.ndarray
    covariance: np.ndarray


def systemic_losses(
    law: Linear,
    covariance: np.ndarray,
    weights: np.ndarray,
    level: float,
    count: int,
    blocks: np.ndarray,
) -> dict[str, np.ndarray]:
    """The two measures by (law, asset). ``count`` and ``blocks`` are as in `sample_for`."""
    system = law.sensitivities(weights)
    mixing = Mixing(*(x.astype(np.float32) for x in sample_for(law, system, count, blocks)))
    pairs = _Pairs(
        mixing.weight[:, None],
        *mixing.moments(law.slopes),
        *mixing.moments(system[:, None]),
        law.slopes @ (system[..., None] * mixing.variance),
    )
    in_distress, at_median = (
        _loss_given(law.mean, covariance, weights, *each) for each in _quantiles_given(pairs, level)
    )
    mean, deviation = _in_the_tail(pairs, level)
    mean = mean + law.mean
    shortfall = -(bounded_gains(mean - deviation) + bounded_gains(mean + deviation)) / 2
    return {"delta_covar": in_distress - at_median, "marginal_expected_shortfall": shortfall}


def _quantiles_given(pairs: _Pairs, level: float) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each asset's quantile and then its median, each with the system's quantile given that."""
    deviation, slope = np.sqrt(pairs.variance), pairs.covariance / pairs.variance
    rest = np.sqrt(np.abs(pairs.system_variance - slope * pairs.covariance))
    height, found = pairs.weight / deviation, []
    for own_level in (level, 0.5):
        own = quantiles(own_level, pairs.weight, pairs.mean, deviation)
        surprise = own[..., None] - pairs.mean
        weight = height * density(surprise / deviation)
        found.append((own, quantiles(level, weight, pairs.system_mean + slope * surprise, rest)))
    return found


def _loss_given(
    mean: np.ndarray,
    covariance: np.ndarray,
    weights: np.ndarray,
    own: np.ndarray,
    system: np.ndarray,
) -> np.ndarray:
    """The system's loss in money, with all returns at their regressions on an asset's and its."""
    variance, with_system = np.diagonal(covariance, 0, 1, 2), covariance @ weights[..., None]
    total, slope = (weights[:, None] @ with_system)[:, 0], with_system[..., 0] / variance
    on_system = (system - slope * own) / np.maximum(total - slope**2 * variance, 1e-4 * total)
    returns = covariance * (own / variance - on_system * slope)[:, None]
    returns += with_system * on_system[:, None]
    returns += mean[..., None]
    return forecast_loss(weights, returns)


def _in_the_tail(pairs: _Pairs, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Each asset's mean and standard deviation, given that the system is below its quantile."""
    deviation = np.sqrt(pairs.system_variance)
    point = quantiles(level, pairs.weight, pairs.system_mean, deviation)
    z = (point[..., None] - pairs.system_mean) / deviation
    below, edge = pairs.weight * special.ndtr(z), pairs.weight * density(z) / deviation
    mean = pairs.mean @ below.mT - pairs.covariance @ edge.mT
    square = (pairs.mean**2 + pairs.variance) @ below.mT
    square -= (pairs.covariance * (2 * pairs.mean + pairs.covariance * (z / deviation))) @ edge.mT
    mean, square = (each[..., 0] / below.sum(axis=-1) for each in (mean, square))
    return mean, np.sqrt(np.maximum(square - mean**2, 0))
