"""What the sparse model derives from the data alone, once for all draws."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dbnad_pymc.model.data import Data
from dbnad_pymc.sparse.kernels.tracker import State, Tracked
from dbnad_pymc.sparse.tracking import Tracker


class Observations(NamedTuple):
    """The tracker's series of one path and its last state, and what the likelihood reads of them.

    ``returns`` and ``span`` are by (asset, day). ``drift`` (asset, factor, day) moves the loadings
    for each unit of ``loading_drift``. ``drivers`` and the centred ``covariates`` are by day.
    """

    tracked: Tracked
    state: State
    returns: np.ndarray
    span: np.ndarray
    drift: np.ndarray
    drivers: np.ndarray
    covariates: np.ndarray


_KNOWN: WeakKeyDictionary[Data, Observations] = WeakKeyDictionary()


def tracker_of(data: Data) -> Tracker:
    return Tracker(data.anchor.loadings, data.anchor.variance)


def activeness_drivers(data: Data, tracked: Tracked, given: Any) -> np.ndarray:
    """The user's activeness data, or how unusually large each asset's residuals have been."""
    if data.activeness_data is not None:
        return given
    realised = data.options.activeness == "realised"
    return np.log((tracked.realised if realised else tracked.variance) + 1e-6)


def observations(data: Data) -> Observations:
    if data not in _KNOWN:
        tracker = tracker_of(data)
        tracked, state = tracker.run(tracker.first_state(), data.returns[None])
        drift = tracked.drift * np.sqrt(data.anchor.variance)[:, None]
        _KNOWN[data] = Observations(
            tracked,
            state,
            np.ascontiguousarray(tracked.returns[0].T),
            np.ascontiguousarray(tracked.span[0].T),
            np.ascontiguousarray(np.moveaxis(drift[0], 0, -1)),
            activeness_drivers(data, tracked, data.activeness_data).reshape(data.returns.shape),
            data.covariates - data.covariate_mean,
        )
    return _KNOWN[data]
