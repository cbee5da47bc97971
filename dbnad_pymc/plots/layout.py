"""Where the assets of a network stand: in one place on all days, so that changes show."""

from itertools import cycle
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform

from dbnad_pymc.analysis.factors import Factors
from dbnad_pymc.analysis.labels import ByAsset, asset_groups
from dbnad_pymc.analysis.links import Links
from dbnad_pymc.plots.canvas import GROUP_COLOURS, SLATE

# How far from the centre a factor stands at most, and how far from the other factors at least.
_HUB_RADIUS, _HUB_GAP = 0.6, 0.2


class Layout(NamedTuple):
    """An order of the assets, their points on a circle, and the colours of their groups.

    `bend` is how far an edge bows toward the centre: its Bézier curve has its control point at
    the chord's midpoint times 1 − bend × the chord's length. Straight edges between near
    neighbours would hide each other along the rim.
    """

    order: np.ndarray
    points: np.ndarray
    bend: float
    groups: list[str] | None

    @property
    def least_bow(self) -> float:
        """The least of bend × length, so that an edge shows between neighbours that touch."""
        return 0.2 if self.bend and len(self.order) > 40 else 0.0

    @property
    def legend(self) -> dict[str, str]:
        """The colour of each group, in the order of their names."""
        return dict(zip(sorted(set(self.groups or ())), cycle(GROUP_COLOURS)))

    @property
    def colours(self) -> list[str]:
        """The colour of each asset."""
        legend = self.legend
        return [legend[name] for name in self.groups] if self.groups else [SLATE] * len(self.order)


def hub_points(factors: Factors, points: np.ndarray) -> np.ndarray:
    """Where the factors stand (factor, 2): toward their members, and apart from each other."""
    hubs: list[np.ndarray] = []
    steps = np.arange(400)
    spiral = (0.04 * np.sqrt(steps) * np.array([np.cos(2.4 * steps), np.sin(2.4 * steps)])).T
    for k in range(len(factors.names)):
        side = max(factors.sides(k), key=lambda side: (factors.loadings[side, k] ** 2).sum())
        centre = np.average(points[side], axis=0, weights=factors.loadings[side, k] ** 2)
        places = spiral + (0 if factors.broad[k] else _HUB_RADIUS * centre)
        free = np.linalg.norm(places, axis=1) <= _HUB_RADIUS + _HUB_GAP
        for hub in hubs:
            free &= np.linalg.norm(places - hub, axis=1) >= _HUB_GAP
        hubs.append(places[free.argmax()])
    return np.reshape(hubs, (-1, 2))


def circle_layout(links: Links, groups: ByAsset | None = None) -> Layout:
    """Gather the assets by group, and within it put those that share a link or a factor together.

    Stock networks can be dense, and a spring layout piles their nodes on top of each other.
    """
    n, labels, factors = len(links.assets), asset_groups(groups, links.assets), links.factors
    close = links.usual
    if not factors.broad.all():
        narrow = factors.loadings[:, ~factors.broad]
        unit = narrow / np.linalg.norm(narrow, axis=1, keepdims=True).clip(0.3)
        close = (close + unit @ unit.T) / 2
    distance = squareform(np.clip(1 - close, 0, None), checks=False)
    order = leaves_list(linkage(distance, "average", optimal_ordering=True))
    numbers = np.unique(labels or [""] * n, return_inverse=True)[1]
    order = order[np.argsort(numbers[order], kind="stable")]
    # Most of a place stays empty between two groups.
    places = np.argsort(order) + 0.5 + 0.7 * (numbers + 0.5) * numbers.any()
    angles = np.pi / 2 - 2 * np.pi * places / (n + 0.7 * (numbers.max() + 1) * numbers.any())
    return Layout(
        order, np.column_stack([np.cos(angles), np.sin(angles)]), min(n / 50, 0.5), labels
    )
