"""Finding the credible rises and falls in the draws of one pair's series."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

#: A strength must move by more than this, in Fisher's z, to count as changed.
LEAST_MOVE = 0.12
_ROUNDING = 1e-12


class Step(NamedTuple):
    """A move between the days ``start`` and ``end``, in the draws ``moved``. Days are positions."""

    day: int
    earliest: int
    latest: int
    start: int
    end: int
    moved: np.ndarray

    @property
    def probability(self) -> float:
        return float(self.moved.mean())


def switches(connected: np.ndarray, least: float, tail: float) -> Iterator[Step]:
    """The credible changes of whether a pair is connected, which is given by (draw, day)."""
    # A change of probability p moves the probability of the connection by at least 2p - 1.
    swing = max(2 * least - 1, least / 2) - _ROUNDING
    for start, end in pairwise(_turning_points(connected.mean(axis=0), swing)):
        if (step := _step(connected.astype(np.float32), start, end, least, tail)) is not None:
            yield step


def jumps(fisher: np.ndarray, least: float, tail: float) -> Iterator[Step]:
    """The credible changes of a pair's strength, which is given as Fisher's z by (draw, day).

    A rise or a fall may hold several, so the days before and after each one are searched again.
    """
    stretches = list(pairwise(_turning_points(fisher.mean(axis=0), least * LEAST_MOVE)))
    while stretches:
        start, end = stretches.pop()
        if end <= start or (step := _step(fisher, start, end, least, tail)) is None:
            continue
        inner = [(start, step.earliest - 1), (step.latest, end)]
        direction = np.sign(fisher[:, end].mean() - fisher[:, start].mean())
        more = [(a, b) for a, b in inner if _moved(fisher, a, b, direction).mean() >= least]
        stretches += more
        start = inner[0][1] if inner[0] in more else start
        end = inner[1][0] if inner[1] in more else end
        if (own := _step(fisher, start, end, least, tail) if more else step) is not None:
            yield own


def _moved(values: np.ndarray, start: int, end: int, direction: float) -> np.ndarray:
    return direction * (values[:, end] - values[:, start]) > LEAST_MOVE


def _step(values: np.ndarray, start: int, end: int, least: float, tail: float) -> Step | None:
    moved = _moved(values, start, end, np.sign(values[:, end].mean() - values[:, start].mean()))
    if not moved.any() or moved.mean() < least - _ROUNDING:
        return None
    # Dated by the strength, a rise in two stages falls on the one that matters more for risk.
    paths = np.tanh(values[moved, start : end + 1])
    progress = (paths[:, :-1] - paths[:, :1]) / (paths[:, -1:] - paths[:, :1])
    # The best step follows the day up to which the old state leads by most days.
    days = start + 1 + np.where(progress > 0.5, -1, 1).cumsum(axis=1).argmax(axis=1)
    day, earliest, latest = np.quantile(days, [0.5, tail, 1 - tail], method="inverted_cdf")
    return Step(int(day), int(earliest), int(latest), start, end, moved)


def _turning_points(values: np.ndarray, swing: float) -> list[int]:
    """The positions of alternating troughs and peaks that lie at least `swing` apart in value."""
    points: list[int] = []
    low = high = direction = 0
    for day, value in enumerate(values):
        if value < values[low]:
            low = day
        if value > values[high]:
            high = day
        if direction <= 0 and value - values[low] >= swing:
            points.append(low)
            direction, high = 1, day
        elif direction >= 0 and values[high] - value >= swing:
            points.append(high)
            direction, low = -1, day
    return [*points, high if direction > 0 else low]
