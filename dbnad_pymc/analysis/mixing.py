"""Figures that compare chains: R-hat and ESS of numbers, and gaps between their networks."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import fft, special

FIGURES = ["r_hat", "ess_bulk", "ess_tail"]
_NUMBERS_AT_ONCE = 250_000


def r_hat_and_ess(quantities: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """The rank R-hat and the ESS of each (chain, draw) array, and whether it is constant.

    These are ArviZ's figures (Vehtari et al., 2021), computed for many arrays at once. They are NaN
    where they do not exist: for a constant, for draws that are not finite, with under four draws,
    and for R-hat with one chain.
    """
    arrays = list(quantities.values())
    figures, constant = np.full((len(arrays), len(FIGURES)), np.nan), np.zeros(len(arrays), bool)
    size = max(_NUMBERS_AT_ONCE // arrays[0].size, 1) if arrays else 1
    with np.errstate(all="ignore"):
        for first in range(0, len(arrays), size):
            rows = slice(first, first + size)
            figures[rows], constant[rows] = _figures(np.array(arrays[rows], float))
    return pd.DataFrame(figures, list(quantities), FIGURES).assign(constant=constant)


def _figures(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `FIGURES` of arrays (quantity, chain, draw), and whether each is constant."""
    count, chains, length = draws.shape
    finite = np.isfinite(draws).all(axis=(1, 2))
    constant = finite & (np.ptp(draws, axis=(1, 2)) <= 1e-12 * np.abs(draws).max(axis=(1, 2)))
    figures, varies = np.full((count, len(FIGURES)), np.nan), finite & ~constant
    if length < 4 or not varies.any():
        return figures, constant

    draws, half = draws[varies], length // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    scores = _normal_scores(split)
    folded = _normal_scores(np.abs(split - np.median(split, axis=(1, 2), keepdims=True)))
    r_hat = np.fmax(_r_hat(scores), _r_hat(folded)) * (1 if chains > 1 else np.nan)
    ends = np.quantile(draws, [0.05, 0.95], axis=(1, 2), keepdims=True)
    tail = np.minimum(*(_ess(1.0 * (split <= end)) for end in ends))
    found = np.column_stack([r_hat, _ess(scores), tail])
    found[~np.ptp(draws, axis=2).any(axis=1)] = np.inf, chains, chains  # Each chain is stuck apart.
    figures[varies] = found
    return figures, constant


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """The normal quantiles of each quantity's ranks over all its chains."""
    flat = draws.reshape(len(draws), -1)
    size = flat.shape[1]
    # Tied draws share a rank that may end in a half.
    table = special.ndtri((np.arange(2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))
    scores = np.empty(flat.shape)
    # This is twice as fast as scipy.stats.rankdata, whose import alone takes half a second.
    for row, order in enumerate(flat.argsort(axis=1)):
        rising = flat[row, order]
        twice_the_rank = rising.searchsorted(rising) + rising.searchsorted(rising, "right") + 1
        scores[row, order] = table[twice_the_rank]
    return scores.reshape(draws.shape)


def _r_hat(draws: np.ndarray) -> np.ndarray:
    within, between = draws.var(axis=2, ddof=1).mean(axis=1), draws.mean(axis=2).var(axis=1, ddof=1)
    return np.sqrt(between / within + 1 - 1 / draws.shape[2])


def _ess(draws: np.ndarray) -> np.ndarray:
    """The effective sample sizes, by Geyer's initial monotone sequence."""
    count, chains, length = draws.shape
    means, padded = draws.mean(axis=2, keepdims=True), fft.next_fast_len(2 * length, real=True)
    waves = fft.rfft(draws - means, padded)
    covariances = fft.irfft((waves.real**2 + waves.imag**2).mean(axis=1), padded) / length
    within = covariances[:, :1] * length / (length - 1)
    total = covariances[:, :1] + means.var(axis=1, ddof=1)
    rho = 1 - (within - covariances[:, : 2 * max((length - 1) // 2, 1)]) / total
    rho[:, 0] = 1

    # The sum runs over pairs of lags up to the first pair that is not positive, or the last.
    pairs, rows = rho[:, ::2] + rho[:, 1::2], np.arange(count)
    stop = np.column_stack([pairs[:, :-1] <= 0, np.ones(count, bool)]).argmax(axis=1)
    kept = np.minimum.accumulate(pairs, axis=1) * (np.arange(pairs.shape[1]) < stop[:, None])
    even = rho[rows, 2 * stop]
    tau = 2 * kept.sum(axis=1) - 1 + even * ((even > 0) | (pairs[rows, stop] >= 0))
    size = chains * length
    return np.where(total[:, 0] > 0, size / np.maximum(tau, 1 / np.log10(size)), size)


def chain_gaps(connected: np.ndarray) -> np.ndarray:
    """The absolute difference of two chains' values (chain, ...), averaged over pairs of chains."""
    gaps = [np.abs(one - other) for one, other in combinations(connected, 2)]
    return np.mean(gaps, axis=0) if gaps else np.full(connected.shape[1:], np.nan)


def edge_gap(connected: np.ndarray) -> float:
    """The mean of `chain_gaps` (chain, pair) over the pairs that any chain finds probable.

    Unlike a mean over all pairs, it does not shrink as the assets grow in number.
    """
    probable = connected.max(axis=0) >= 0.5
    return float(chain_gaps(connected[:, probable]).mean()) if probable.any() else 0.0


def direction_gap(by_chain: np.ndarray) -> float:
    """How far two chains differ on which way an edge points, given that it is there.

    From probabilities (chain, direction, pair). A pair of assets weighs as much as the lesser of
    the two chains' probabilities that it is connected. NaN if the chains share no edge.
    """
    connected = by_chain.sum(axis=1)
    forward = by_chain[:, 0] / np.where(connected > 0, connected, 1)
    gap = weight = 0.0
    for one, other in combinations(range(len(by_chain)), 2):
        shared = np.minimum(connected[one], connected[other])
        gap += (shared * np.abs(forward[one] - forward[other])).sum()
        weight += shared.sum()
    return float(gap / weight) if weight else np.nan
