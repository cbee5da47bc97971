"""Where the assets of a network stand: in one place on all days, so that changes show."""

import numpy as np
import xarray as xr
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform

from dbnad_pymc.analysis.graph_statistics import skeleton


def circle_layout(networks: xr.DataArray) -> np.ndarray:
    """Points (n, 2) on the unit circle, with assets that are often connected side by side.

    Stock networks are dense, and a spring layout piles their nodes on top of each other.
    """
    n = networks.shape[-1]
    connected = skeleton(networks.values.reshape(-1, n, n).mean(axis=0))
    distance = squareform(np.clip(1 - connected, 0, 1), checks=False)
    order = leaves_list(linkage(distance, "average", optimal_ordering=True))
    angles = np.pi / 2 - 2 * np.pi * (np.argsort(order) + 0.5) / n
    return np.column_stack([np.cos(angles), np.sin(angles)])
