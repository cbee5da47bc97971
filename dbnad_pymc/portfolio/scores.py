"""Tests of tail risk, and the uncertainty of differences between forecasts."""

import numpy as np
import scipy
from scipy import special

from dbnad_pymc.forecasting.comparison import standard_error_of_mean

_RESAMPLES = 2000


def coverage_tests(breaches: np.ndarray, level: float) -> dict[str, float]:
    """Likelihood-ratio tests of the days on which the loss exceeded the value at risk.

    Kupiec's tests their share, ``independence_p`` that a breach does not predict the next, and
    Christoffersen's conditional coverage both at once. A small p-value rejects the forecast.
    """
    days, hits = len(breaches), int(breaches.sum())
    nominal = hits * np.log(level) + (days - hits) * np.log1p(-level)
    share = 2 * (_best_log_likelihood(np.array([days - hits, hits])) - nominal)
    moves = np.bincount(2 * breaches[:-1] + breaches[1:], minlength=4).reshape(2, 2)
    markov = _best_log_likelihood(moves[0]) + _best_log_likelihood(moves[1])
    independence = 2 * (markov - _best_log_likelihood(moves.sum(axis=0)))
    return {
        "breaches": hits,
        "expected": days * level,
        "kupiec_p": scipy.stats.chi2.sf(share, 1),
        "independence_p": scipy.stats.chi2.sf(independence, 1),
        "christoffersen_p": scipy.stats.chi2.sf(share + independence, 2),
    }


def shortfall_test(
    loss: np.ndarray, value_at_risk: np.ndarray, shortfall: np.ndarray, level: float
) -> dict[str, float]:
    """Realised over forecast expected shortfall, and the two-sided p-value of that being one.

    A day's realised shortfall is VaR + max(loss − VaR, 0) / α, as in Acerbi and Székely (2019,
    "The minimally biased backtest for ES"). If both forecasts are right, an excess over the value
    at risk has mean ES − VaR. The test takes the excesses to be exponential, so that their sum in
    those units is a binomial mixture of gamma distributions. Heavier tails reject a little more.
    """
    excess = np.maximum(loss - value_at_risk, 0)
    total = (excess / (shortfall - value_at_risk)).sum()
    counts = np.arange(1, len(loss) + 1)
    chance, none = scipy.stats.binom.pmf(counts, len(loss), level), (1 - level) ** len(loss)
    above = chance @ scipy.stats.gamma.sf(total, counts) if total else 1.0
    below = none + chance @ scipy.stats.gamma.cdf(total, counts)
    return {
        "shortfall_ratio": np.mean((value_at_risk + excess / level) / shortfall),
        "shortfall_p": min(2 * min(above, below), 1.0),
    }


def _best_log_likelihood(counts: np.ndarray) -> float:
    return special.xlogy(counts, counts / max(counts.sum(), 1)).sum()


def diebold_mariano(difference: np.ndarray) -> float:
    """The two-sided p-value for a daily difference of scores having mean zero."""
    error = standard_error_of_mean(difference)
    if not error > 0:
        return np.nan
    return 2 * scipy.stats.t.sf(abs(difference.mean()) / error, len(difference) - 1)


def block_resamples(n_days: int, rng: np.random.Generator) -> np.ndarray:
    """Positions (resample, day) of a circular bootstrap, in blocks of about n^(1/3) days."""
    length = int(np.ceil(n_days ** (1 / 3)))
    starts = rng.integers(n_days, size=(_RESAMPLES, -(-n_days // length), 1))
    return (starts + np.arange(length)).reshape(_RESAMPLES, -1)[:, :n_days] % n_days
