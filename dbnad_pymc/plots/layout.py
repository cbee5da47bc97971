"""Where the assets of a network stand: in one place on all days, so that changes show."""

from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform

from dbnad_pymc.analysis.graph_statistics import skeleton
from dbnad_pymc.analysis.labels import asset_groups
from dbnad_pymc.model.dims import PARENT
from dbnad_pymc.plots.canvas import GROUP_COLOURS, SLATE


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
    def legend(self) -> dict[str, str]:
        """The colour of each group, in the order of their names."""
        return dict(zip(sorted(set(self.groups or ())), cycle(GROUP_COLOURS)))

    @property
    def colours(self) -> list[str]:
        """The colour of each asset."""
        legend = self.legend
        return [legend[name] for name in self.groups] if self.groups else [SLATE] * len(self.order)


def circle_layout(networks: xr.DataArray, groups: Any = None) -> Layout:
    """Gather the assets by group, and within it put those that are often connected side by side.

    Stock networks can be dense, and a spring layout piles their nodes on top of each other.
    """
    n = networks.shape[-1]
    labels = asset_groups(groups, networks.get_index(PARENT).tolist())
    connected = skeleton(networks.values.reshape(-1, n, n).mean(axis=0))
    distance = squareform(np.clip(1 - connected, 0, 1), checks=False)
    order = leaves_list(linkage(distance, "average", optimal_ordering=True))
    numbers = np.unique(labels or [""] * n, return_inverse=True)[1]
    order = order[np.argsort(numbers[order], kind="stable")]
    # Most of a place stays empty between two groups.
    places = np.argsort(order) + 0.5 + 0.7 * (numbers + 0.5) * numbers.any()
    angles = np.pi / 2 - 2 * np.pi * places / (n + 0.7 * (numbers.max() + 1) * numbers.any())
    return Layout(
        order, np.column_stack([np.cos(angles), np.sin(angles)]), min(n / 50, 0.5), labels
    )
