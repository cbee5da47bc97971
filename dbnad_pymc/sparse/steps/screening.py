"""How likely a redraw is to look at a pair, by a quick test of its link.

The likelihood's slope by a new link is about e_i u_j + e_j u_i. The test therefore correlates two
assets' bounded means of e and u, given their other links, over several stretches of days. It does
not read the pair's own history, so the chance is the same before and after a redraw.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels.machine.vectorised import vectorised_nested

_LAST_DAYS, _PARTS = (8, 14, 25, 45), 6
# A link that comes or goes has lower prior odds than one that lasts, so it needs more evidence.
_FOR_A_CHANGE = 3.0


class Screen(NamedTuple):
    """Stretches (begin, end) as positions in the ``cuts``, and the statistic for an even chance.

    Any pair has the chance ``blind`` besides.
    """

    cuts: np.ndarray
    stretches: np.ndarray
    thresholds: np.ndarray
    blind: float


@cache
def screen_of(n: int, days: int, blind_visits: float) -> Screen:
    """The screen for n assets. The visits grow only in proportion to their number."""
    even = sorted({days * k // _PARTS for k in range(_PARTS + 1)})
    cuts = sorted({*even, *(days - back for back in _LAST_DAYS if back < days)})
    spans = [(a, b) for b in even for a in (cuts if b == days else even) if a < b]
    thresholds = [2 * math.log(n) + _FOR_A_CHANGE * (b - a < days) for a, b in spans]
    stretches = np.searchsorted(cuts, spans)
    return Screen(np.array(cuts), stretches, np.array(thresholds), 2 * blind_visits / n)


@vectorised_nested
def running_sums(screen: Screen, left: np.ndarray, right: np.ndarray, sums: np.ndarray) -> None:
    """Write the sums of the products up to each cut."""
    sums[0] = total = 0.0
    for k in range(1, len(sums)):
        a, b = screen.cuts[k - 1], screen.cuts[k]
        one, other = left[a:b], right[a:b]
        for t in range(len(one)):
            total += one[t] * other[t]
        sums[k] = total


@vectorised_nested
def visit_chance(
    screen: Screen, scores: np.ndarray, squares: np.ndarray, i: int, j: int, products: np.ndarray
) -> float:
    """The chance for a pair, from the assets' scores and the `running_sums` of their squares."""
    running_sums(screen, scores[i], scores[j], products)
    best = -30.0
    for k in range(len(screen.thresholds)):
        a, b = screen.stretches[k, 0], screen.stretches[k, 1]
        product = (products[b] - products[a]) ** 2
        sizes = (squares[i, b] - squares[i, a]) * (squares[j, b] - squares[j, a])
        # This is near the likelihood ratio statistic of a correlation, −days log(1 − r²).
        statistic = (screen.cuts[b] - screen.cuts[a] - 1) * product / (sizes - product / 2 + 1e-9)
        best = max(best, statistic - screen.thresholds[k])
    return min(screen.blind + 1 / (1 + math.exp(-0.7 * best)), 1.0)
