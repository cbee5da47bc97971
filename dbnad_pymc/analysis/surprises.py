"""Each day's returns in units of the volatility that the model expected for that day.

A day's correlations in the model follow from the days before it, so they trail a change by weeks.
The products of these scores show how the assets moved together on the day itself.
"""

from typing import NamedTuple

import numpy as np

from dbnad_pymc.analysis.dependence import laws_in_blocks, one_day_returns
from dbnad_pymc.analysis.draws import day_step
from dbnad_pymc.compat import Trace
from dbnad_pymc.model.covariances import as_correlation, volatilities
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.progress import with_progress

#: A score counts as at most this large, so that one day cannot decide a period.
LARGEST_SCORE = 2.0
_DRAWS = 8


class Surprises(NamedTuple):
    """Arrays by (day, asset), which are 0 where there is no return of that day alone.

    Attributes
    ----------
    seen
        Whether there is such a return.
    score
        The return less its mean, over its volatility.
    leftover
        The expected square of what the factors leave of the score, given all of the day's scores.
    """

    seen: np.ndarray
    score: np.ndarray
    leftover: np.ndarray

    def take(self, days: np.ndarray, assets: np.ndarray) -> "Surprises":
        return Surprises(*(each[np.ix_(days, assets)] for each in self))


def surprises(trace: Trace, spec: Spec) -> Surprises:
    """The scores of all days, averaged over a few draws, whose volatilities differ little."""
    seen, days = one_day_returns(spec), np.arange(spec.n_days)
    draws = posterior_draws(trace, max(_DRAWS // day_step(spec, spec.n_days), 2))
    total = np.zeros((2, *seen.shape))
    for draw in with_progress(draws, "Surprises"):
        for block, law in laws_in_blocks(trajectory_of(spec, draw), days):
            covariance, known = law.covariance(), seen[block]
            sigma = volatilities(covariance)
            score = np.where(known, (spec.returns[block] - law.mean) / sigma, 0.0)
            score = score.clip(-LARGEST_SCORE, LARGEST_SCORE)
            correlation = np.where(
                known[:, None] & known[..., None], as_correlation(covariance), np.eye(spec.n_assets)
            )
            loadings = law.exposure * (known / sigma)[..., None]
            total[:, block] += score, _leftover(score, loadings, correlation)
    return Surprises(seen, *total / len(draws))


def _leftover(score: np.ndarray, loadings: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    """Regress the factors on each day's scores, and add the variance that this leaves open."""
    slopes = np.linalg.solve(correlation, loadings).mT
    left = score - (loadings @ (slopes @ score[..., None]))[..., 0]
    unknown = np.eye(loadings.shape[-1]) - slopes @ loadings
    return left**2 + (loadings @ unknown * loadings).sum(axis=-1)
