"""Taking the anchor's level and lag filter off the data, and running the tracker on the rest."""

from itertools import pairwise

import numpy as np

from dbnad_pymc.model.anchor import Anchor
from dbnad_pymc.sparse.kernels.tracker import State, Tracked
from dbnad_pymc.sparse.lags.means import Means
from dbnad_pymc.sparse.tracking import Tracker, from_holdings

_MOST_PERSISTENCE = 0.999


def deviations_of(means: Means, values: np.ndarray, before: np.ndarray) -> np.ndarray:
    """The values (path, day, asset) less their levels, after a first row of those ``before``.

    The filter's own forecast stands in for a gap.
    """
    found = np.concatenate([before[:, None], values - means.lags.level], axis=1)
    for t in np.flatnonzero(np.isnan(found).any(axis=(0, 2))):
        found[:, t] = np.where(np.isnan(found[:, t]), found[:, t - 1] @ means.filter.T, found[:, t])
    return found


def first_state(anchor: Anchor) -> State:
    """The tracker's state before day 1. Nothing foretells the first of some measurements."""
    state = Tracker(anchor).first_state()
    if anchor.lags is not None and anchor.lags.measured:
        state.span[:] = np.maximum((anchor.lags.spread / anchor.size) ** 2, 1)
    return state


def track(
    means: Means,
    state: State,
    before: np.ndarray,
    returns: np.ndarray,
    factors: np.ndarray | None,
) -> tuple[Tracked, State, np.ndarray]:
    """The tracker's series and last state, and the deviations before each day and after the last.

    A return after a gap holds all that it missed. A measurement holds only what has not faded, so
    its span grows by less than a day each day.
    """
    anchor, tracker = means.anchor, Tracker(means.anchor)
    deviations = deviations_of(means, returns - from_holdings(anchor, returns), before)
    recalled = means.recalled(deviations[:, :-1])
    if not means.lags.measured:
        return *tracker.run(state, returns, factors, recalled), deviations
    left, own = returns - recalled, means.lags.own.clip(-_MOST_PERSISTENCE, _MOST_PERSISTENCE)
    ends, parts = np.flatnonzero(np.isnan(left[:, :-1]).any(axis=(0, 2))) + 1, []
    for begin, end in pairwise([0, *ends, left.shape[1]]):
        known = None if factors is None else np.atleast_2d(factors)[begin:end]
        part, state = tracker.run(state, left[:, begin:end], known)
        span = np.where(state.span > 0, 1 + own**2 * (state.span - 1), 0.0)
        state = state._replace(span=span, missed=own * state.missed)
        parts.append(part)
    return (
        Tracked(*(np.concatenate(x, axis=1) for x in zip(*parts, strict=True))),
        state,
        deviations,
    )
