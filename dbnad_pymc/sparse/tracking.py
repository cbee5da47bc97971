"""Running the tracker over a history, or over one day of many paths."""

import numpy as np

from dbnad_pymc.model.anchor import Anchor
from dbnad_pymc.sparse.kernels import tracker
from dbnad_pymc.sparse.kernels.tracker import Given, State, Tracked
from dbnad_pymc.sparse.kernels.variances import PARTS


class Tracker:
    """The tracker of an anchor. Its factors are the uncorrelated ones behind the anchor's."""

    def __init__(self, anchor: Anchor) -> None:
        self._anchor = anchor
        self._loadings = np.ascontiguousarray(anchor.loadings @ anchor.root)
        n, size = self._loadings.shape
        self._coefficients = (
            np.outer(tracker.ASSET_COEFFICIENTS, np.ones(n)),
            np.outer(tracker.FACTOR_COEFFICIENTS, np.ones(size)),
        )

    def first_state(self) -> State:
        """The state of one path before the first day."""
        n, size = self._loadings.shape
        drift, span, missed = np.zeros((1, n, size)), np.zeros((1, n)), np.zeros((1, n))
        variances = np.zeros((1, PARTS, n)), np.zeros((1, PARTS, size))
        still, log_scale = np.zeros((1, n), bool), np.zeros((1, n))
        return State(*variances, drift, np.ones((1, n)), span, missed, still, log_scale)

    def run(
        self,
        state: State,
        returns: np.ndarray,
        factors: np.ndarray | None = None,
        recalled: np.ndarray | float = 0.0,
    ) -> tuple[Tracked, State]:
        """The series of returns (path, day, asset), and the state after them.

        ``factors`` are the observed ones by day. Without them, they are estimated as the others.
        ``recalled`` is the mean that the anchor's lag filter gives.
        """
        (paths, days, n), anchor = returns.shape, self._anchor
        size = self._loadings.shape[1]
        shapes = {
            "factor_squares": (paths, days, size),
            "factors": (paths, days, size),
            "market": (paths, days),
            "drift": (paths, days, n, size),
        }
        out = Tracked(*(np.empty(shapes.get(name, returns.shape)) for name in Tracked._fields))
        after = State(*(np.array(field, order="C") for field in state))
        known = np.zeros((days, 0)) if factors is None else whitened(anchor, factors)
        brought = np.ascontiguousarray(from_holdings(anchor, returns) + recalled)
        given = Given(np.array(returns, float, order="C"), brought, known)
        levels = np.array(anchor.variance, float)
        tracker.track(
            given, self._loadings, levels, *self._coefficients, anchor.scaling, after, out
        )
        return out, after

    def history(self, returns: np.ndarray, factors: np.ndarray | None = None) -> Tracked:
        """The series of returns (day, asset) from the first day, without an axis of paths."""
        tracked = self.run(self.first_state(), returns[None], factors)[0]
        return Tracked(*(series[0] for series in tracked))


def whitened(anchor: Anchor, factors: np.ndarray) -> np.ndarray:
    """The uncorrelated factors behind these observed ones, both as (day, factor)."""
    return np.ascontiguousarray(np.atleast_2d(factors) @ np.linalg.inv(anchor.observed_root))


def from_holdings(anchor: Anchor, returns: np.ndarray) -> np.ndarray:
    """What each fund's holdings bring it, and 0 for the other assets. A gap brings nothing."""
    brought = np.zeros(returns.shape)
    brought[..., anchor.funds] = np.nan_to_num(returns) @ anchor.held[anchor.funds].T
    return brought
