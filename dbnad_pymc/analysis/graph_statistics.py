"""The paper's network indicators, on stacks of adjacency matrices of shape (..., n, n)."""

import numpy as np
from numpy.typing import ArrayLike


def skeleton(networks: ArrayLike) -> np.ndarray:
    """Forget the directions of DAGs, or of edge probabilities averaged over DAGs.

    A DAG never holds both i→j and j→i, so the two add up to "i and j are connected".
    """
    values = np.asarray(networks)
    return values + np.swapaxes(values, -1, -2)


def density(networks: ArrayLike) -> np.ndarray:
    """Edges over the n(n − 1)/2 that a DAG can have."""
    values = np.asarray(networks)
    n = values.shape[-1]
    return values.sum(axis=(-2, -1)) / (n * (n - 1) / 2)


def clustering(networks: ArrayLike) -> np.ndarray:
    """Transitivity of the skeleton: the share of two-edge paths that close, or 0 with none."""
    linked = skeleton(np.asarray(networks, dtype=bool)).astype(np.float32)
    degree = linked.sum(axis=-1, dtype=float)
    paths = (degree * (degree - 1)).sum(axis=-1)
    closed = (linked @ linked * linked).sum(axis=(-2, -1), dtype=float)
    return closed / np.maximum(paths, 1)
