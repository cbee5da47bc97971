"""Tests that normal scores (day, asset) are independent and standard. NaN is a gap.

Each gives its worst case, and a p-value that allows for the number of cases by Bonferroni's bound.
"""

from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from dbnad_pymc.analysis.dependence import moments, sample_correlation

LAGS, VOLATILITY_LAGS = 5, 10
#: Assets and pairs with fewer days are left out of the tests that rest on large samples.
FEWEST_DAYS = 20
# Chiani's (2014) gamma approximation of the Tracy-Widom law: shape, location and scale.
_TRACY_WIDOM = 46.446, -9.84801, 0.186054
# In the search for a factor, no pair counts for more than this many standard errors.
_LARGEST_VOTE = 3.0


class Outcome(NamedTuple):
    """The positions of the assets in the worst case, its statistic, and that under the model."""

    assets: tuple[int, ...]
    observed: float
    expected: float
    p_value: float


def tails(z: np.ndarray) -> Outcome:
    """Test the largest score, and the counts beyond ±4 and ±3. The latter is the statistic."""
    days, chances = np.isfinite(z).sum(axis=0), 2 * special.ndtr([[-3.0], [-4.0]])
    counts = np.array([(np.abs(z) > limit).sum(axis=0) for limit in (3, 4)])
    largest = days * 2 * special.ndtr(-np.nan_to_num(np.abs(z)).max(axis=0))
    each = 3 * np.minimum(scipy.stats.binom.sf(counts - 1, days, chances).min(axis=0), largest)
    pooled = 2 * scipy.stats.binom.sf(counts.sum(axis=1) - 1, days.sum(), chances[:, 0]).min()
    return _worst(counts[0], days * chances[0], each, pooled)


def autocorrelation(z: np.ndarray) -> Outcome:
    """Ljung and Box's test."""
    values, pairs = autocorrelations(z, LAGS)
    statistic = (values**2 * pairs).sum(axis=0)
    pooled = scipy.stats.chi2.sf(statistic.sum(), values.size)
    return _worst(statistic, LAGS, scipy.stats.chi2.sf(statistic, LAGS), pooled)


def clustering(z: np.ndarray) -> Outcome:
    """Whether the mean autocorrelation of the squares is above 0.

    Their sum is a quadratic form, whose skewness sets the Pearson law that it is compared with.
    """
    values, pairs = autocorrelations(z**2, VOLATILITY_LAGS)
    total = pairs.sum(axis=0).clip(1)
    score = ((values + 1 / pairs[0].clip(1)) * pairs).sum(axis=0) / np.sqrt(total)
    skew = 3 * (VOLATILITY_LAGS - 1) / np.sqrt(total)
    pooled = scipy.stats.pearson3.sf(
        score.sum() / len(score) ** 0.5, skew.sum() / len(score) ** 1.5
    )
    return _worst(values.mean(axis=0), 0.0, scipy.stats.pearson3.sf(score, skew), pooled)


def pairs(z: np.ndarray) -> Outcome:
    """The t-test of each pair's correlation."""
    one, other = np.triu_indices(z.shape[1], 1)
    values, days = (each[one, other] for each in correlations(z))
    dof = (days - 2).clip(1)
    each = 2 * special.stdtr(dof, -np.abs(values) * np.sqrt(dof / (1 - values**2).clip(1e-12)))
    k = each.argmin()
    return Outcome((one[k], other[k]), values[k], 0.0, min(each[k] * len(each), 1.0))


def common_factor(z: np.ndarray) -> Outcome:
    """The correlations' largest eigenvalue against Johnstone's (2001) law, with its main assets."""
    length, n = z.shape
    eigenvalues, vectors = np.linalg.eigh(votes(z))
    roots = np.sqrt([length - 0.5, n - 0.5])
    centre, scale = roots.sum() ** 2, roots.sum() * (1 / roots).sum() ** (1 / 3)
    law = scipy.stats.gamma(*_TRACY_WIDOM)
    p_value = law.sf((length * eigenvalues[-1] - centre) / scale)
    main = tuple(np.sort(np.argsort(-np.abs(vectors[:, -1]))[:4]))
    return Outcome(main, eigenvalues[-1], (centre + scale * law.mean()) / length, p_value)


def coverage(inside: np.ndarray, mass: float) -> Outcome:
    """Two-sided binomial tests of how often each series lay inside its interval."""
    days, hits = np.isfinite(inside).sum(axis=0), np.nansum(inside, axis=0)
    each = 2 * np.minimum(
        scipy.stats.binom.cdf(hits, days, mass), scipy.stats.binom.sf(hits - 1, days, mass)
    )
    return _worst(hits / days.clip(1), mass, each)


def autocorrelations(values: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray]:
    """The ranks' autocorrelations by (lag, asset), and the pairs of days behind each."""
    scores, seen = _ranked(values)
    products, counts = (
        np.array([(each[lag:] * each[:-lag]).sum(axis=0) for lag in range(1, lags + 1)])
        for each in (scores, seen)
    )
    return products / counts.clip(1), counts


def correlations(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The correlations of the ranks' normal scores, and the days that each pair shares."""
    scores, seen = _ranked(z)
    days = seen.T @ seen
    return sample_correlation(*moments(scores, seen)) * (days >= FEWEST_DAYS), days


def votes(z: np.ndarray) -> np.ndarray:
    """The correlations as if no day were missing, clipped so that one pair makes no factor."""
    (values, days), unit = correlations(z), np.eye(z.shape[1])
    scores = (values * np.sqrt(days)).clip(-_LARGEST_VOTE, _LARGEST_VOTE)
    return unit + scores * (1 - unit) / np.sqrt(len(z))


def _ranked(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Scores of variance 1, and 0 in a gap. Ranks keep wrong tails from failing other tests."""
    days = np.isfinite(values).sum(axis=0)
    seen = np.isfinite(values) & (days >= FEWEST_DAYS)
    ranks = scipy.stats.rankdata(np.where(seen, values, np.inf), axis=0)
    scores = special.ndtri(np.where(seen, ranks / (days + 1), 0.5))
    return scores / np.sqrt((scores**2).sum(axis=0) / days.clip(1)).clip(1e-100), 1.0 * seen


def _worst(
    observed: np.ndarray,
    expected: np.ndarray | float,
    each: np.ndarray,
    pooled: float | None = None,
) -> Outcome:
    """A test of all assets together finds what is slight in each, and takes half of the level."""
    k = int(each.argmin())
    p_value = each[k] * len(each)
    if pooled is not None:
        p_value = 2 * min(p_value, pooled)
    return Outcome((k,), observed[k], np.broadcast_to(expected, each.shape)[k], min(p_value, 1.0))
