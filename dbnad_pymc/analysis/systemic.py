"""Measures of systemic risk on each day, from that day's covariance and the model's tails."""

from numbers import Real

import numpy as np
import xarray as xr

from dbnad_pymc.analysis.days import Day, day_label, day_position
from dbnad_pymc.analysis.draws import affordable_draws, check_max_draws
from dbnad_pymc.analysis.intervals import STATISTIC, STATISTICS, RunningInterval
from dbnad_pymc.analysis.labels import Weights, portfolio_weights
from dbnad_pymc.analysis.trading import trading_days
from dbnad_pymc.compat import Trace
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import ASSET, OTHER_ASSET, TIME
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.law import Law
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec

PAIRWISE = "pairwise_connectedness"


def systemic_risk(
    trace: Trace,
    weights: Weights | None = None,
    *,
    level: float = 0.05,
    day: Day = -1,
    probability: float = 0.95,
    max_draws: int | None = 500,
) -> xr.Dataset:
    """How much each asset adds to the risk of the whole system, on each day.

    The system is a portfolio of the assets. Each measure is found in each draw, under the model's
    own tails, and only the sparse model's ΔCoVaR is an approximation. Losses are positive, in
    percent. An asset that does not trade at the time has NaN, and is no part of the system.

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
    - ``net_connectedness`` is what the asset gives less what it receives.
      ``pairwise_connectedness`` is the percentage of the variance of ``asset`` that is due to
      ``other_asset``, on one ``day``. No connectedness depends on the weights.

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
    day
        The day of the pairwise connectedness, as a date or a position. The default is the last.
    probability
        The mass of the equal-tailed posterior intervals.
    max_draws
        Use at most this many evenly spaced draws, or all of them if None. A large fit uses fewer,
        and at least 40.

    Returns
    -------
    xarray.Dataset
        The dims are ``statistic`` (mean, lower, upper), ``time``, ``asset`` and ``other_asset``.
    """
    if not isinstance(level, Real) or not 0 < level < 0.5:
        raise InputError(f"level is a tail probability below 0.5, such as 0.05, not {level!r}.")
    check_max_draws(max_draws)
    spec = Spec.from_trace(trace)
    position, trading = day_position(spec.index, day), trading_days(spec)
    holdings = portfolio_weights(weights, spec.assets) * trading
    if weights is None:
        holdings *= spec.n_assets / np.maximum(trading.sum(axis=1, keepdims=True), 1)
    # On a day without any holding, a stand-in keeps the arithmetic finite.
    held = holdings.any(axis=1, keepdims=True)
    holdings = np.where(held, holdings, 1.0)
    draws = posterior_draws(trace, affordable_draws(spec, max_draws))
    running: dict[str, RunningInterval] = {}
    for draw in draws:
        law = trajectory_of(spec, draw).law()
        covariance = law.covariance()
        losses = _losses(law, covariance, holdings, level)
        measures = {name: np.where(trading & held, x, np.nan) for name, x in losses.items()}
        measures |= _connectedness(covariance, trading, position)
        for name, values in measures.items():
            if name not in running:
                running[name] = RunningInterval(len(draws), probability)
            running[name].add(values)
    coords = {STATISTIC: STATISTICS, TIME: spec.index.rename(TIME), ASSET: list(spec.assets)}
    results = {name: interval.result() for name, interval in running.items()}
    variables = {name: (tuple(coords)[: values.ndim], values) for name, values in results.items()}
    variables[PAIRWISE] = (STATISTIC, ASSET, OTHER_ASSET), results[PAIRWISE]
    attrs = {"level": level, "probability": probability, "draws": len(draws)}
    return xr.Dataset(
        variables,
        coords | {OTHER_ASSET: list(spec.assets)},
        attrs | {"day": day_label(spec.index[position])},
    )


def _losses(
    law: Law, covariance: np.ndarray, weights: np.ndarray, level: float
) -> dict[str, np.ndarray]:
    """ΔCoVaR and the marginal expected shortfall, for weights by (day, asset)."""
    variance = np.diagonal(covariance, axis1=1, axis2=2)
    with_system = (covariance @ weights[..., None])[..., 0]
    system = (with_system * weights).sum(axis=1, keepdims=True)

    # The system's return splits into the part that moves with the asset's, and the rest.
    explained = with_system / np.sqrt(variance)
    rest = np.sqrt(np.maximum(system - explained**2, 0))
    distress, widening, shortfall = law.distress(weights, variance, with_system, level)
    return {
        "delta_covar": -(explained * distress + rest * widening),
        "marginal_expected_shortfall": shortfall - law.mean,
    }


def _connectedness(covariance: np.ndarray, trading: np.ndarray, day: int) -> dict[str, np.ndarray]:
    # Each row is divided by its sum, so the variance of the asset that receives cancels.
    shares = covariance**2
    shares *= (trading / np.diagonal(covariance, axis1=1, axis2=2))[:, None, :]
    shares *= (100 * trading / np.maximum(shares.sum(axis=2), 1e-300))[..., None]
    own = np.where(trading, np.diagonal(shares, axis1=1, axis2=2), np.nan)
    given, received = shares.sum(axis=1) - own, 100 - own
    count = np.where(trading.any(axis=1), trading.sum(axis=1), np.nan)
    return {
        "connectedness_to": given,
        "connectedness_from": received,
        "net_connectedness": given - received,
        "total_connectedness": np.nansum(received, axis=1) / count,
        PAIRWISE: np.where(np.outer(trading[day], trading[day]), shares[day], np.nan),
    }
