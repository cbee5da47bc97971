"""Running the tracker over a history, or over one day of many paths."""

import numpy as np

from dbnad_pymc.sparse.kernels import tracker
from dbnad_pymc.sparse.kernels.tracker import State, Tracked
from dbnad_pymc.sparse.kernels.variances import PARTS


class Tracker:
    """The tracker of an anchor with these loadings and residual variances."""

    def __init__(self, loadings: np.ndarray, variance: np.ndarray) -> None:
        self._anchor = np.array(loadings, float, order="C"), np.array(variance, float)
        n, size = self._shape = loadings.shape
        self._coefficients = (
            np.outer(tracker.ASSET_COEFFICIENTS, np.ones(n)),
            np.outer(tracker.FACTOR_COEFFICIENTS, np.ones(size)),
        )

    def first_state(self) -> State:
        """That of one path before the first day."""
        n, size = self._shape
        drift, span, missed = np.zeros((1, n, size)), np.zeros((1, n)), np.zeros((1, n))
        variances = np.zeros((1, PARTS, n)), np.zeros((1, PARTS, size))
        return State(*variances, drift, np.ones((1, n)), span, missed, np.zeros((1, n), bool))

    def run(self, state: State, returns: np.ndarray) -> tuple[Tracked, State]:
        """The series of returns (path, day, asset), and the state after them."""
        paths, days, _ = returns.shape
        shapes = {
            "factor_squares": (paths, days, self._shape[1]),
            "market": (paths, days),
            "drift": (paths, days, *self._shape),
        }
        out = Tracked(*(np.empty(shapes.get(name, returns.shape)) for name in Tracked._fields))
        after = State(*(np.array(field, order="C") for field in state))
        x = np.array(returns, float, order="C")
        tracker.track(x, *self._anchor, *self._coefficients, after, out)
        return out, after

    def history(self, returns: np.ndarray) -> Tracked:
        """The series of returns (day, asset) from the first day, without an axis of paths."""
        return Tracked(*(series[0] for series in self.run(self.first_state(), returns[None])[0]))
