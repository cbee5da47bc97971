"""The anchor: a rough, robust factor model of the returns.

It is fitted first, and is then a constant of the model. The tracker uses it, and the priors of the
loadings are centred on it, which also fixes their rotation. The data alone cannot say whether a
cluster's correlation belongs to a factor or to links, and the anchor settles that.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

from dbnad_pymc.measurements import are_measurements
from dbnad_pymc.model.anchor import Anchor
from dbnad_pymc.model.data import Data
from dbnad_pymc.sparse.common import factor_shares
from dbnad_pymc.sparse.funds import find_funds
from dbnad_pymc.sparse.lags.filtering import deviations_of
from dbnad_pymc.sparse.lags.fitting import fit_lags, shows_memory
from dbnad_pymc.sparse.lags.means import Means
from dbnad_pymc.sparse.outlook import sizes_for
from dbnad_pymc.sparse.tracking import Tracker, from_holdings

_SCALING = (0.012, 0.03, 0.995)


def scaling_for(data: Data) -> np.ndarray:
    """Give the anchor's ``scaling``. Slopes on observed factors must not grow with a crisis."""
    follows = data.options.volatility == "score" and data.factor_returns is None
    return np.array(_SCALING) * follows


def fit_anchor(data: Data) -> Anchor:
    """The anchor of returns with gaps, with a lag filter if the options or the data ask for one."""
    lags, table = data.options.lags, pd.DataFrame(data.returns)
    if lags and are_measurements(table):
        return _with_lags(data, _plain(data.returns - np.nanmean(data.returns, axis=0)), True)
    anchor = _without_lags(data)
    if lags == "auto":
        lags = shows_memory(anchor, data.returns, data.factor_returns)
    if lags:
        anchor = _with_lags(data, anchor, False)
    return replace(anchor, outlook=sizes_for(data) * bool(anchor.loadings.size))


def _with_lags(data: Data, anchor: Anchor, measured: bool) -> Anchor:
    """Fit the filter and the factors of what it leaves in turn. Any funds stay the anchor's."""
    values = data.returns - from_holdings(anchor, data.returns)
    for _ in range(2):
        means = Means(replace(anchor, lags=fit_lags(values, measured, anchor)))
        deviations = deviations_of(means, values[None], np.zeros((1, data.n_assets)))[0]
        left = values - means.recalled(deviations[:-1])
        left[0] = np.nan if measured else left[0]  # Nothing foretells the first measurements.
        fitted = _without_lags(replace(data, returns=left), funds=False)
        anchor = replace(fitted, funds=anchor.funds, holdings=anchor.holdings)
    lags = fit_lags(values, measured, anchor)
    spread, own, factors, links = map(_rounded, (lags.spread, lags.own, lags.factors, lags.links))
    return replace(anchor, lags=replace(lags, spread=spread, own=own, factors=factors, links=links))


def _without_lags(data: Data, funds: bool = True) -> Anchor:
    """The anchor of days without memory. Those without any common factor get loadings of 0."""
    returns, anchor = data.returns, replace(_plain(data.returns), order=data.given_order)
    if funds and not anchor.directed:  # In a Bayesian network, a fund's holdings are its parents.
        alone = Tracker(anchor).history(returns)
        daily = np.where(alone.span == 1, returns, np.nan)
        found, holdings = find_funds(daily, np.sqrt(np.median(alone.variance, axis=1)))
        anchor = replace(anchor, funds=found, holdings=_rounded(holdings))
        if found.size:
            returns = np.where(alone.span > 0, Tracker(anchor).history(returns).returns, np.nan)
    return replace(_with_factors(data, anchor, returns), scaling=scaling_for(data))


def refitted(data: Data) -> Anchor:
    """The data's anchor with the loadings and the variances of these days.

    Each latent factor takes the place and the sign of the one that it resembles most.
    """
    old, known = data.anchor, len(data.observed_factors)
    plain = replace(_plain(data.returns), funds=old.funds, holdings=old.holdings)
    left = Tracker(plain).history(data.returns)
    new = _with_factors(data, old, np.where(left.span > 0, left.returns, np.nan))
    if new.loadings.shape != old.loadings.shape:  # An earlier release counted them otherwise.
        return old
    likeness = old.loadings.T / old.size**2 @ new.loadings
    places, later = np.arange(len(likeness)), np.s_[known + 1 :]
    matches = scipy.optimize.linear_sum_assignment(np.abs(likeness[later, later]), maximize=True)
    places[later] = places[later][matches[1]]
    signs = np.where(np.diag(likeness[:, places]) < 0, -1, 1)
    signs[:known] = 1
    return replace(new, loadings=new.loadings[:, places] * signs)


def _with_factors(data: Data, anchor: Anchor, returns: np.ndarray) -> Anchor:
    """Fit the loadings and the variances to returns from which any holdings have been taken."""
    observed = np.zeros((data.n_assets, 0))
    if data.factor_returns is not None:
        anchor = replace(anchor, observed_root=root_of(data.factor_returns))
        observed = _regressed(returns, data.factor_returns)
        returns = returns - data.factor_returns @ observed.T

    plain = _plain(returns)
    own = Tracker(plain).history(returns)
    usual = plain.variance * np.nanmedian(np.where(own.span > 0, own.variance, np.nan), axis=0)
    correlation = _correlation(own.residuals, own.span > 0)
    shares = factor_shares(correlation, data.n_days, data.options.n_factors)
    return replace(
        anchor,
        loadings=_rounded(np.hstack([observed, shares * np.sqrt(usual)[:, None]])),
        variance=_rounded((1 - (shares**2).sum(axis=1)) * usual),
    )


def _plain(returns: np.ndarray) -> Anchor:
    """An anchor without factors, whose variances are of about the right size."""
    rough = np.nanmean(np.abs(returns), axis=0).clip(1e-50) ** 2
    return Anchor(np.zeros((len(rough), 0)), rough)


def root_of(factors: np.ndarray) -> np.ndarray:
    """The symmetric root of the mean squares and products of factors (day, factor)."""
    values, vectors = np.linalg.eigh(factors.T @ factors / len(factors))
    root = _rounded(vectors * np.sqrt(values) @ vectors.T)
    return (root + root.T) / 2


def _regressed(returns: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Each asset's robust slopes on the factors, over the days on which it has a return."""
    slopes = np.zeros((returns.shape[1], factors.shape[1]))
    for i, column in enumerate(returns.T):
        x, y = factors[~np.isnan(column)], column[~np.isnan(column)]
        for _ in range(5):
            left = y - x @ slopes[i]
            weights = (1 + (left / np.abs(left).mean().clip(1e-50)) ** 2 / 5) ** -0.5
            slopes[i] = np.linalg.lstsq(x * weights[:, None], y * weights)[0]
    return slopes


def closeness(residuals: np.ndarray) -> np.ndarray:
    """Each pair's largest |correlation| √days over the stretches between any two quarters' ends."""
    cuts = np.linspace(0, len(residuals), 5).astype(int)
    best = np.zeros((residuals.shape[1],) * 2)
    for k, begin in enumerate(cuts):
        for end in cuts[k + 1 :]:
            stretch = residuals[begin:end]
            unit = stretch / np.linalg.norm(stretch, axis=0).clip(1e-100)
            best = np.maximum(best, np.abs(unit.T @ unit) * np.sqrt(end - begin))
    return best


def _correlation(z: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The correlations over the days that each pair shares, shrunk where those are few."""
    squares, shared = (z**2).T @ seen, seen.T.astype(float) @ seen
    return z.T @ z / np.sqrt(squares * squares.T).clip(1e-100) * shared / (shared + 1)


def _rounded(values: np.ndarray) -> np.ndarray:
    """Keep four significant digits, so that machines that round differently agree."""
    return np.array([float(f"{value:.4g}") for value in values.flat]).reshape(values.shape)
