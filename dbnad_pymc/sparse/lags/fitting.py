"""Whether the data show memory, and the anchor's robust level and lag filter where they do."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import special

from dbnad_pymc.measurements import have_levels
from dbnad_pymc.model.anchor import Anchor, Lags
from dbnad_pymc.sparse.lags.means import factor_maps
from dbnad_pymc.sparse.tracking import Tracker

# A correlation with yesterday counts from this size on, and if chance gives one as clear to about
# this share of tables.
_LEAST_CORRELATION, _FALSE_ALARMS = 0.25, 1e-3
# One group leads another from this partial correlation on, and from this many standard errors.
_LEAST_LEAD, _CLEAR_LEAD = 0.12, 2.8
# The bounce between bid and ask, or within a peg's band, gives a return this autocorrelation.
_BOUNCE = -0.5
_LEAST_DAYS, _PARTS, _MAIN_FACTORS = 30, 4, 3
_MOST_PARENTS, _DAYS_A_TERM, _ROUNDS = 5, 10, 4
_RIDGE, _OWN_ERRORS = 0.1, 2


def shows_memory(anchor: Anchor, returns: np.ndarray, factors: np.ndarray | None) -> bool:
    """Whether a column has a level, or yesterday foretells any return, residual or factor.

    A return or a residual may be foretold over any run of quarters.
    The anchor is that of a model without memory.
    """
    if have_levels(pd.DataFrame(returns)).any():
        return True
    n, (loadings, estimator) = returns.shape[1], factor_maps(anchor)
    alone = Anchor(np.zeros((n, 0)), anchor.size**2)
    whole = Tracker(alone).history(returns).residuals
    left = Tracker(anchor).history(returns, factors).residuals
    common = whole * anchor.size @ estimator.T[:, loadings.any(axis=0)]
    by_series = _foretells(whole) or _foretells(left)
    return by_series or _foretell_jointly(common[:, :_MAIN_FACTORS]) or _one_group_leads(whole)


def _one_group_leads(series: np.ndarray) -> bool:
    """Whether one side of the second principal component leads the other, as a later close does."""
    centred = series - series.mean(axis=0)
    market, second = np.linalg.svd(centred, full_matrices=False)[2][:2]
    side = market * second > 0
    groups = centred @ (market[:, None] * np.column_stack([side, ~side]))
    if len(groups) < _LEAST_DAYS or not groups.any(axis=0).all():
        return False
    least = max(_LEAST_LEAD, _CLEAR_LEAD / np.sqrt(len(groups)))
    for own, other in (groups.T, groups.T[::-1]):
        precision = np.linalg.pinv(np.corrcoef([own[1:], other[:-1], own[:-1]]))
        if -precision[0, 1] > least * np.sqrt(precision[0, 0] * precision[1, 1]):
            return True
    return False


def _foretell_jointly(factors: np.ndarray) -> bool:
    """Whether some blend of these factors leads another, or itself."""
    days, count = factors.shape
    if days < _LEAST_DAYS or not count:
        return False
    today, yesterday = (np.linalg.qr(x - x.mean(axis=0))[0] for x in (factors[1:], factors[:-1]))
    correlations = np.linalg.svd(today.T @ yesterday, compute_uv=False).clip(0, 0.999)
    evidence = -days * np.log1p(-(correlations**2)).sum()
    return (
        evidence > special.chdtri(count**2, _FALSE_ALARMS) and correlations[0] > _LEAST_CORRELATION
    )


def _foretells(series: np.ndarray) -> bool:
    """Whether any column leads another or itself, by more than a bounce."""
    centred = (series - series.mean(axis=0)) * (series != 0)  # A gap is 0, and stays so.
    today, yesterday = centred[1:], centred[:-1]
    cuts, n = np.linspace(0, len(today), _PARTS + 1).astype(int), series.shape[1]
    stretches = [(a, b) for a, b in combinations(cuts, 2) if b - a >= _LEAST_DAYS]
    for begin, end in stretches:
        x, y = today[begin:end], yesterday[begin:end]
        sizes = np.outer(np.linalg.norm(x, axis=0), np.linalg.norm(y, axis=0)).clip(1e-100)
        correlation = (x.T @ y / sizes).clip(-0.999, 0.999)
        own = np.diag(correlation)
        np.fill_diagonal(correlation, np.where((own > _BOUNCE) & (own < 0), 0, own))
        days = np.minimum.outer(*((part != 0).sum(axis=0) for part in (x, y)))
        evidence = -days * np.log1p(-(correlation**2))
        limit = 2 * np.log(n**2 / _FALSE_ALARMS)
        if ((evidence > limit) & (np.abs(correlation) > _LEAST_CORRELATION)).any():
            return True
    return False


def levels_of(values: np.ndarray, measured: bool) -> np.ndarray:
    """Each column's mean, but 0 for returns that have no clear one."""
    return np.nanmean(values, axis=0) * (measured | have_levels(pd.DataFrame(values)).to_numpy())


def fit_lags(values: np.ndarray, measured: bool, anchor: Anchor) -> Lags:
    """The filter for values with gaps, given the factors of an anchor."""
    level, spread = levels_of(values, measured), np.nanstd(values, axis=0).clip(1e-50)
    level = np.array([round(c, 4 - int(np.log10(s))) for c, s in zip(level, spread, strict=True)])
    scaled, (loadings, estimator) = (values - level) / spread, factor_maps(anchor)
    today, yesterday = scaled[1:], np.nan_to_num(scaled[:-1])
    known = ~np.isnan(today) & ~np.isnan(scaled[:-1])
    factors, n = yesterday * spread @ estimator.T, len(level)

    parents, slopes = [], np.zeros(loadings.shape)
    for i, days in enumerate(known.T):
        parents.append(_parents(today[days, i], yesterday[days], factors[days], i))
        design = np.hstack([factors[days], yesterday[np.ix_(days, parents[i])]])
        slopes[i] = _robust(design, today[days, i])[0][: factors.shape[1]] * spread[i]
    # The estimator of the factors would shrink a weak one's response, so this is least squares.
    weighted = loadings.T / anchor.variance
    gram = weighted @ loadings + _RIDGE * np.eye(len(weighted))
    among_factors = np.linalg.solve(gram, weighted @ slopes)
    today = today - factors @ (loadings @ among_factors).T / spread
    matrix = np.zeros((n, n))
    for i, days in enumerate(known.T):
        matrix[i, parents[i]] = _robust(yesterday[np.ix_(days, parents[i])], today[days, i])[0]
    own = np.diag(matrix).clip(-1, 1)
    if not measured:  # Most returns differ in their own lags by chance alone.
        chance = _OWN_ERRORS / np.sqrt(known.sum(axis=0).clip(1))
        own -= (own - np.median(own)).clip(-chance, chance)
    np.fill_diagonal(matrix, 0)
    return Lags(level, spread, own, among_factors, matrix * spread[:, None] / spread, measured)


def _parents(y: np.ndarray, x: np.ndarray, factors: np.ndarray, own: int) -> list[int]:
    """A column's own position, followed by its lagged parents from forward selection."""
    chosen = [own]
    for _ in range(min(_MOST_PARENTS, len(y) // _DAYS_A_TERM - 1)):
        design = np.hstack([factors, x[:, chosen]])
        slopes, weights = _robust(design, y)
        left, design, others = (y - design @ slopes) * weights, design.T * weights, x.T * weights
        others -= others @ np.linalg.pinv(design) @ design
        gains = (others @ left) ** 2 / ((others**2).sum(axis=1) + 1e-6 * len(y))
        if gains.max() <= np.mean(left**2) * np.log(len(y) * x.shape[1] ** 2):
            break
        chosen.append(int(gains.argmax()))
    return chosen


def _robust(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slopes of a regression with Student-t errors, and the roots of the rows' weights."""
    weights, slopes = np.ones(len(y)), np.zeros(x.shape[1])
    for _ in range(_ROUNDS if len(y) > x.shape[1] + 2 else 0):
        slopes = np.linalg.lstsq(x * weights[:, None], y * weights)[0]
        left = y - x @ slopes
        weights = (1 + (left / np.abs(left).mean().clip(1e-50)) ** 2 / 5) ** -0.5
    return slopes, weights
