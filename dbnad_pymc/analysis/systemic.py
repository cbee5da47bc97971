"""Measures of systemic risk on each day, from that day's covariance and the model's tails."""

from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from dbnad_pymc.analysis import tails
from dbnad_pymc.analysis.draws import check_max_draws
from dbnad_pymc.analysis.intervals import STATISTIC, STATISTICS, RunningInterval
from dbnad_pymc.analysis.labels import portfolio_weights
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import ASSET, TIME
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.model.trajectory import Trajectory


def systemic_risk(
    trace: Any,
    weights: Any = None,
    *,
    level: float = 0.05,
    probability: float = 0.95,
    max_draws: int | None = 500,
) -> xr.Dataset:
    """How much each asset adds to the risk of the whole system, on each day.

    The system is a portfolio of the assets. Each measure is exact in each draw, under the
    model's normal or Student-t law and that day's covariance. Losses are positive, in percent.

    - ``delta_covar`` is the ΔCoVaR of Adrian and Brunnermeier (2016): the system's value at risk
      given that the asset's return is at its own value at risk, less that given its median.
    - ``marginal_expected_shortfall`` is the asset's mean loss on the days on which the system
      loses more than its value at risk (Acharya, Pedersen, Philippon and Richardson, 2017). The
      weighted sum over the assets is the system's expected shortfall.
    - ``connectedness_from`` is the percentage of the asset's variance that is due to shocks to
      other assets, and ``connectedness_to`` adds the percentages that it gives to the others
      (Diebold and Yilmaz, 2012). ``total_connectedness`` is the mean of either over the assets.
      Returns have no lagged means here, so the generalised variance decomposition needs only
      the day's correlations: asset j has the share ρ²_ij / Σ_k ρ²_ik of the variance of asset i.
      These three do not depend on the weights.

    All of them condition on a loss or a shock. None shows that the asset causes the others'.

    Parameters
    ----------
    trace
        A fit.
    weights
        The system's holdings: a dict or a Series by asset name, in which assets that are left
        out have none, or a number for each asset in order. They are used as given, not scaled to
        add up to 1. The default is equal weights.
    level
        The tail probability of the value at risk.
    probability
        The mass of the equal-tailed posterior intervals.
    max_draws
        Use at most this many evenly spaced draws, or all of them if None.

    Returns
    -------
    xarray.Dataset
        The dims are ``statistic`` (mean, lower, upper), ``time`` and ``asset``.
    """
    if not isinstance(level, Real) or not 0 < level < 0.5:
        raise InputError(f"level is a tail probability below 0.5, such as 0.05, not {level!r}.")
    check_max_draws(max_draws)
    spec = Spec.from_trace(trace)
    holdings = portfolio_weights(weights, spec.assets)
    draws = posterior_draws(trace, max_draws)
    running: dict[str, RunningInterval] = {}
    for draw in draws:
        for name, values in _measures(trajectory_of(spec, draw), holdings, level).items():
            if name not in running:
                running[name] = RunningInterval(len(draws), probability)
            running[name].add(values)
    coords = {STATISTIC: STATISTICS, TIME: spec.index.rename(TIME), ASSET: list(spec.assets)}
    results = {name: interval.result() for name, interval in running.items()}
    return xr.Dataset(
        {name: (tuple(coords)[: values.ndim], values) for name, values in results.items()},
        coords,
        {"level": level, "probability": probability, "draws": len(draws)},
    )


def _measures(trajectory: Trajectory, weights: np.ndarray, level: float) -> dict[str, np.ndarray]:
    covariance, (mean, degrees) = trajectory.covariance, tails.mean_and_degrees(trajectory)
    variance = np.diagonal(covariance, axis1=1, axis2=2)
    with_system = covariance @ weights
    system = (with_system @ weights)[:, None]

    # The system's return splits into the part that moves with the asset's, and the rest.
    explained = with_system / np.sqrt(variance)
    rest = np.sqrt(np.maximum(system - explained**2, 0))
    distress = tails.standard_quantile(level, degrees)
    at_median, in_distress = np.sqrt(tails.variance_inflation([0, distress**2], 1, degrees))
    widening = (in_distress - at_median) * tails.standard_quantile(level, degrees + 1)

    shortfall = tails.standard_shortfall(level, degrees)
    # Each row is divided by its sum, so the variance of the asset that receives cancels.
    shares = covariance**2 / variance[:, None, :]
    shares *= 100 / shares.sum(axis=2, keepdims=True)
    own = np.diagonal(shares, axis1=1, axis2=2)
    return {
        "delta_covar": -(explained * distress + rest * widening),
        "marginal_expected_shortfall": with_system / np.sqrt(system) * shortfall - mean,
        "connectedness_to": shares.sum(axis=1) - own,
        "connectedness_from": 100 - own,
        "total_connectedness": 100 - own.mean(axis=1),
    }
