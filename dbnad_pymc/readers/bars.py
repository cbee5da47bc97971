"""One asset's open, high, low and close, known by their numbers under headings in any language."""

from itertools import permutations
from typing import NamedTuple

import numpy as np

_MOST_COLUMNS, _FEWEST_ROWS, _ENOUGH_ROWS = 40, 10, 30


class Bars(NamedTuple):
    """Positions among some columns. ``close`` is None if the numbers do not show which it is."""

    high: int
    low: int
    inside: list[int]
    close: int | None
    has_open: bool = False


def find_bars(values: np.ndarray) -> Bars | None:
    """The bars among columns whose rows are in order of time, if there are any.

    A high and a low enclose the other prices day after day, and lie a few days' moves apart at
    most. Separate assets can do that too, but they drift slowly past each other, whereas an open
    and a close land anywhere in the range.
    """
    if not 3 <= values.shape[1] <= _MOST_COLUMNS or len(values) < _FEWEST_ROWS:
        return None
    logs = log_prices(values)
    usable = np.flatnonzero(np.isfinite(logs).mean(axis=0) > 0.25).tolist()
    differences = logs[:, :, None] - logs[:, None, :]
    above = (differences >= 0).sum(axis=0) >= 0.95 * np.isfinite(differences).sum(axis=0).clip(1)
    with_volume = any(map(is_volume, values.T))
    found = []
    for high, low in permutations(usable, 2):
        inside = [i for i in usable if i not in (high, low) and above[high, i] and above[i, low]]
        # Other columns, such as the daily changes, may be no price on half of the days.
        own = logs[np.isfinite(logs[:, [high, low, *inside]]).all(axis=1)] if inside else logs[:0]
        if len(own) >= _FEWEST_ROWS and (bars := _as_bars(own, high, low, inside, with_volume)):
            found.append(bars)

    def doubt(bars: Bars) -> tuple[bool, bool, float]:
        return (
            not bars.has_open,
            bars.close is None,
            np.nanmean(differences[:, bars.high, bars.low]),
        )

    return min(found, key=doubt, default=None)


def adjusted_close(values: np.ndarray, close: int) -> int:
    """The column that is the close adjusted for dividends or splits, or else the close.

    Its ratio to the close stands still, apart from steps that take a fall or a jump out of the
    close. A market value does much the same, but is far larger.
    """
    logs = log_prices(values)
    for column in range(values.shape[1]):
        if column == close or not move_alike(values[:, column], values[:, close], 0.1):
            continue
        both = whole_rows(logs[:, [column, close]])
        gap, moves = both[:, 0] - both[:, 1], abs(np.diff(both, axis=0))
        steps = np.diff(gap)
        large = abs(steps) > max(1e-3, 5 * np.quantile(abs(steps), 0.9))
        dividends = (steps > 0) & (steps < 0.2)
        splits = (abs(steps) >= 0.2) & (moves[:, 0] < moves[:, 1])
        if large.any() and (dividends | splits)[large].all() and -3 < gap[-1] < 0.005:
            return column
    return close


def is_volume(numbers: np.ndarray) -> bool:
    """Numbers that jump on most days and then fall back: by a tenth if they are large and whole."""
    numbers = numbers[numbers > 0]
    if len(numbers) < _FEWEST_ROWS or len(np.unique(numbers)) < 0.5 * len(numbers):
        return False
    moves = np.diff(np.log(numbers))
    jump = 0.3 if (numbers % 1).any() or np.median(numbers) < 1000 else 0.1
    return bool(np.median(abs(moves)) > jump and moves[1:] @ moves[:-1] < -0.15 * (moves @ moves))


def move_alike(a: np.ndarray, b: np.ndarray, tolerance: float) -> bool:
    """Whether two prices' returns differ, on most days, by under this share of a usual move."""
    moves = shared_moves(a, b)
    if len(moves) < _FEWEST_ROWS - 1:
        return False
    return bool(np.median(abs(moves[:, 0] - moves[:, 1])) < tolerance * np.median(abs(moves)))


def shared_moves(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The log returns (day, 2) of two prices, on the days on which both have one."""
    return whole_rows(np.diff(log_prices(np.column_stack([a, b])), axis=0))


def whole_rows(values: np.ndarray) -> np.ndarray:
    """The rows in which every value is finite."""
    return values[np.isfinite(values).all(axis=1)]


def log_prices(values: np.ndarray) -> np.ndarray:
    """Logarithms, with NaN for what is no price."""
    return np.log(np.where(values > 0, values, np.nan))


def _as_bars(
    logs: np.ndarray, high: int, low: int, inside: list[int], with_volume: bool
) -> Bars | None:
    span = logs[:, high] - logs[:, low]
    move = abs(np.diff(logs[:, [high, low]], axis=0)).mean(axis=0).min()
    if not 0 < np.median(span) < min(0.25, 12 * move):
        return None
    # Over a few weeks, assets that start from one base can pass for bars with a wide range.
    if not (np.median(span) < 4 * move or with_volume or len(logs) >= 50):
        return None
    pairs = [(a, b) for a, b in permutations(inside, 2) if _trade_places(logs[:, a] - logs[:, b])]
    if (close := _close_before_open(logs, pairs)) is not None:
        # A bid and an ask do nearly as well. Vendors write the close beside the high and the low.
        rivals = [i for i in inside if abs(logs[:, i] - logs[:, close]).mean() < 0.15 * move]
        return Bars(high, low, inside, min(rivals, key=lambda i: abs(2 * i - high - low)), True)
    places = (logs - logs[:, [low]])[span > 0] / span[span > 0, None]
    roaming = [i for i in inside if places[:, i].std() > 0.15 and _forgets(places[:, i])]
    if roaming and not pairs and len(logs) >= _ENOUGH_ROWS:
        # With no open, a close near the day's high shows in a higher range on the next day.
        middle = (logs[:, high] + logs[:, low]) / 2
        for close in roaming:
            place, step = (logs[:, close] - middle)[:-1], np.diff(middle)
            if place @ step > 0.4 * np.linalg.norm(place) * np.linalg.norm(step):
                return Bars(high, low, inside, close)
    # Even funds on one index do not keep their distance as exactly as this.
    tied = abs(np.diff(span)).mean() < (0.75 if with_volume else 0.01) * move
    if tied or (roaming and (with_volume or (pairs and len(logs) >= _ENOUGH_ROWS))):
        return Bars(high, low, inside, None)
    return None


def _close_before_open(logs: np.ndarray, pairs: list[tuple[int, int]]) -> int | None:
    """A day opens near the last close, whereas a separate asset stays near its own last price."""

    def distance(today: int, yesterday: int) -> float:
        return float(abs(logs[1:, today] - logs[:-1, yesterday]).mean())

    if not pairs:
        return None
    opening, close = min(pairs, key=lambda pair: distance(*pair))
    others = 0.75 * distance(close, opening), 0.85 * distance(opening, opening)
    return close if distance(opening, close) < min(others) else None


def _forgets(series: np.ndarray) -> bool:
    """Whether a value says little about the next."""
    centred = series - series.mean()
    return bool(centred[1:] @ centred[:-1] < 0.3 * (centred @ centred))


def _trade_places(difference: np.ndarray) -> bool:
    """Whether a difference changes its sign about as often as a tossed coin."""
    signs = np.sign(difference[abs(difference) > 1e-9])
    return len(signs) > 0.3 * len(difference) and bool(np.mean(signs[1:] != signs[:-1]) >= 0.25)
