"""The search for the day on which a set of assets' correlations shifted most."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dbnad_pymc.analysis.surprises import Surprises

#: The days on each side of a shift: about a month, a quarter, half a year and a year.
_SPANS = (21, 63, 126, 252)
_SHUFFLES = 199


class Shift(NamedTuple):
    """The name of a set of assets, and the positions of the days before and after its shift."""

    name: str
    before: np.ndarray
    after: np.ndarray


def clearest_shift(
    scores: Surprises, sets: Mapping[str, np.ndarray], confidence: float
) -> Shift | None:
    """The clearest difference in the mean correlation of any set between two adjacent periods.

    Some difference always looks clear among so many. It counts only if it is clearer than the
    clearest in that share of the shuffles of the days which `confidence` names.
    """
    n_days, names = len(scores.seen), [name for name in sets if len(sets[name]) > 1]
    windows = [
        (max(day - span, 0), day, min(day + span, n_days))
        for span in _SPANS
        for day in range(_SPANS[0], n_days - _SPANS[0] + 1)
    ]
    if not windows or not names:
        return None
    start, day, end = np.unique(windows, axis=0).T
    daily = np.stack([_daily(scores, sets[name]) for name in names], axis=-1)
    rng, found = np.random.default_rng(0), []
    for order in [np.arange(n_days), *(rng.permutation(n_days) for _ in range(_SHUFFLES))]:
        pull, count = np.pad(daily[:, order].cumsum(axis=1), [(0, 0), (1, 0), (0, 0)])
        before, after = count[day] - count[start], count[end] - count[day]
        contrast = (pull[end] - pull[day]) * before - (pull[day] - pull[start]) * after
        clarity = np.abs(contrast) / np.sqrt(np.maximum(before * after * (before + after), 1))
        clarity *= np.minimum(before, after) >= 0.75 * _SPANS[0]
        found.append((clarity.max(), *np.unravel_index(clarity.argmax(), clarity.shape)))
    (best, k, which), *shuffled = found
    if (1 + sum(other >= best for other, *_ in shuffled)) / len(found) > 1 - confidence:
        return None
    return Shift(names[which], np.arange(start[k], day[k]), np.arange(day[k], end[k]))


def _daily(scores: Surprises, assets: np.ndarray) -> np.ndarray:
    """Each day's standardised pull on the set's mean correlation, and whether it has a pair."""
    score, count = scores.score[:, assets], scores.seen[:, assets].sum(axis=1)
    paired, squares = count > 1, (score**2).sum(axis=1)
    product = (score.sum(axis=1) ** 2 - squares) / np.maximum(count * (count - 1), 1)
    square = paired * squares / np.maximum(count, 1)
    pull = product - square * product.sum() / (square.sum() or 1)
    spread = np.sqrt((pull**2).sum() / max(paired.sum(), 1))
    return np.array([pull / spread if spread > 1e-9 else 0 * pull, paired])
