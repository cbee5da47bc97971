"""Indicators and centralities of stacks of adjacency matrices, of shape (..., n, n)."""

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


def betweenness(networks: ArrayLike) -> np.ndarray:
    """Each node's share of the skeleton's shortest paths between other nodes, as (..., n).

    This is the algorithm of Brandes (2001), run from all sources at once.
    """
    linked = skeleton(np.asarray(networks, dtype=bool)).astype(float)
    n = linked.shape[-1]
    # For each distance, the number of shortest paths (source, node) that are this long.
    layers = [np.broadcast_to(np.eye(n), linked.shape)]
    reached = layers[0] > 0
    while (layer := layers[-1] @ linked * ~reached).any():
        layers.append(layer)
        reached = reached | (layer > 0)
    dependency = np.zeros(linked.shape)
    for far, near in zip(layers[:1:-1], layers[-2:0:-1], strict=True):
        dependency += near * (((far > 0) * (1 + dependency) / np.maximum(far, 1)) @ linked)
    return dependency.sum(axis=-2) / max((n - 1) * (n - 2), 1)


def eigenvector_centrality(networks: ArrayLike) -> np.ndarray:
    """The skeleton's leading eigenvector (..., n), with length 1.

    Where separate parts of the network tie, it is the limit of power iteration from equal values.
    """
    values, vectors = np.linalg.eigh(skeleton(np.asarray(networks, dtype=bool)).astype(float))
    leading = vectors * (values > values[..., -1:] - 1e-9)[..., None, :]
    centrality = np.abs((leading * leading.sum(axis=-2, keepdims=True)).sum(axis=-1))
    return centrality / np.linalg.norm(centrality, axis=-1, keepdims=True)
