"""Coordinates for assets whose residuals are nearly one series, such as two classes of a share.

The data pin down the difference of two twins' loadings far better than the loadings themselves, and
so too for their levels. HMC therefore moves only the part of a twin's values that does not follow
its leader's. That is a shear, so it keeps volumes.
"""

from typing import NamedTuple

import numpy as np

TWIN_CORRELATION = 0.8


class Shear(NamedTuple):
    """Each value is its coordinate, plus ``ratio`` times the coordinate at ``leader``.

    The ratio of a value that leads another is 0.
    """

    leader: np.ndarray
    ratio: np.ndarray

    def values(self, coordinates: np.ndarray) -> np.ndarray:
        return coordinates + self.ratio * coordinates[self.leader]

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        return values - self.ratio * values[self.leader]

    def pull_back(self, slope: np.ndarray) -> np.ndarray:
        """Turn a gradient by the values into one by the coordinates."""
        return slope + np.bincount(self.leader, self.ratio * slope, len(slope))


def find_twins(residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give each asset's leader and their correlation, which is 0 if it follows no other asset."""
    unit = residuals / np.linalg.norm(residuals, axis=0).clip(1e-100)
    pairs = np.triu(unit.T @ unit, 1)
    leader, correlation = np.arange(len(pairs)), np.zeros(len(pairs))
    close = np.argwhere(np.abs(pairs) > TWIN_CORRELATION)
    for one, other in sorted(close, key=lambda pair: -abs(pairs[*pair])):
        for first, second in ((one, other), (other, one)):
            is_single = np.count_nonzero(leader == second) == 1 and leader[second] == second
            if is_single and leader[first] == first:
                leader[second], correlation[second] = first, pairs[one, other]
    return leader, correlation
