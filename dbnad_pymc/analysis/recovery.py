"""How well edge probabilities find a known network."""

import numpy as np
import scipy
import xarray as xr
from numpy.typing import ArrayLike

from dbnad_pymc.analysis.graph_statistics import skeleton
from dbnad_pymc.analysis.networks import directions_of
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import CHILD, PARENT


def auroc(
    probabilities: ArrayLike, truth: ArrayLike, directed: bool = True
) -> np.ndarray | xr.DataArray:
    """Area under the ROC curve for each day: the chance that an edge outranks a non-edge.

    Parameters
    ----------
    probabilities, truth
        Arrays (..., parent, child), such as ``edge_probabilities(trace)`` and a simulation's
        ``network``. One matrix of scores may stand for every day.
    directed
        Score the n(n − 1) ordered pairs, or else the n(n − 1)/2 pairs of the skeleton. Links with
        no direction are always scored by pair.

    Returns
    -------
    A DataArray over the leading dims if an argument has them labelled, or else an array. Ties
    count a half. A day on which all pairs or none are edges has no AUROC, and gets NaN.
    """
    if isinstance(probabilities, xr.DataArray) and directions_of(probabilities) == "absent":
        directed = False
    try:
        if isinstance(probabilities, xr.DataArray) and isinstance(truth, xr.DataArray):
            probabilities, truth = (
                array.transpose(..., PARENT, CHILD)
                for array in xr.broadcast(*xr.align(probabilities, truth, join="exact"))
            )
        scores, edges = np.broadcast_arrays(
            np.asarray(probabilities, dtype=float), np.asarray(truth, dtype=bool)
        )
    except ValueError as error:
        raise InputError(
            f"The probabilities and the true network must cover the same days and assets: {error}"
        ) from error
    if scores.ndim < 2 or scores.shape[-1] != scores.shape[-2]:
        raise InputError(f"Networks must have shape (..., n, n), not {scores.shape}.")

    pairs = ~np.eye(scores.shape[-1], dtype=bool)
    if not directed:
        scores, edges, pairs = skeleton(scores), skeleton(edges), np.triu(pairs)
    ranks, edges = scipy.stats.rankdata(scores[..., pairs], axis=-1), edges[..., pairs]
    present, absent = edges.sum(axis=-1), (~edges).sum(axis=-1)
    wins = (ranks * edges).sum(axis=-1) - present * (present + 1) / 2
    area = wins / np.where(present * absent > 0, present * absent, np.nan)

    for given in (probabilities, truth):
        if isinstance(given, xr.DataArray) and given.shape == scores.shape:
            days = given[..., 0, 0].reset_coords(drop=True)
            return xr.DataArray(area, coords=days.coords, dims=days.dims, name="auroc")
    return area
