"""How likely a redraw is to look at a pair, by a quick test of its link.

The test correlates the parent's residual with the score of the child's innovation, given its other
parents, over several stretches of days. It does not read the pair's own history, so the chance is
the same before and after a redraw.
"""

import math
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels.machine.vectorised import vectorised_nested

_LAST_DAYS, _PARTS, _LARGEST_RESIDUAL = (8, 14, 25, 45), 6, 5.0
# A link that comes or goes has lower prior odds than one that lasts, so it needs more evidence.
_FOR_A_CHANGE = 3.0


class Screen(NamedTuple):
    """Stretches (begin, end) as positions in the ``cuts``, and the statistic for an even chance.

    Any pair has the chance ``blind`` besides. ``residuals`` are the parents', clipped, and
    ``squares`` holds the sums of their squares up to each cut.
    """

    cuts: np.ndarray
    stretches: np.ndarray
    thresholds: np.ndarray
    blind: float
    residuals: np.ndarray
    squares: np.ndarray


def screen_of(residuals: np.ndarray, blind_visits: float) -> Screen:
    """For residuals (asset, day). The visits grow only in proportion to the number of assets."""
    n, days = residuals.shape
    even = sorted({days * k // _PARTS for k in range(_PARTS + 1)})
    cuts = sorted({*even, *(days - back for back in _LAST_DAYS if back < days)})
    spans = [(a, b) for b in even for a in (cuts if b == days else even) if a < b]
    thresholds = [2 * math.log(n) + _FOR_A_CHANGE * (b - a < days) for a, b in spans]
    clipped = residuals.clip(-_LARGEST_RESIDUAL, _LARGEST_RESIDUAL)
    squares = np.zeros((n, len(cuts)))
    squares[:, 1:] = np.add.reduceat(clipped**2, cuts[:-1], axis=1).cumsum(axis=1)
    stretches, blind = np.searchsorted(cuts, spans), 2 * blind_visits / n
    return Screen(np.array(cuts), stretches, np.array(thresholds), blind, clipped, squares)


@vectorised_nested
def running_sums(screen: Screen, left: np.ndarray, right: np.ndarray, sums: np.ndarray) -> None:
    """The sums of the products up to each cut."""
    sums[0] = total = 0.0
    for k in range(1, len(sums)):
        a, b = screen.cuts[k - 1], screen.cuts[k]
        one, other = left[a:b], right[a:b]
        for t in range(len(one)):
            total += one[t] * other[t]
        sums[k] = total


@vectorised_nested
def visit_chance(
    screen: Screen, j: int, score: np.ndarray, squares: np.ndarray, products: np.ndarray
) -> float:
    """For parent j, given the child's score and its `running_sums`. The last is working memory."""
    running_sums(screen, score, screen.residuals[j], products)
    best = -30.0
    for k in range(len(screen.thresholds)):
        a, b = screen.stretches[k, 0], screen.stretches[k, 1]
        product = (products[b] - products[a]) ** 2
        sizes = (squares[b] - squares[a]) * (screen.squares[j, b] - screen.squares[j, a])
        # This is near the likelihood ratio statistic of a correlation, −days log(1 − r²).
        statistic = (screen.cuts[b] - screen.cuts[a] - 1) * product / (sizes - product / 2 + 1e-9)
        best = max(best, statistic - screen.thresholds[k])
    return min(screen.blind + 1 / (1 + math.exp(-best)), 1.0)
