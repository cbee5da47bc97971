"""Columns that stand beside prices without being assets, known by their numbers."""

import numpy as np
import pandas as pd

from dbnad_pymc.io.bars import log_prices

_FEWEST_ROWS = 10


def find_companions(
    values: np.ndarray, days: pd.Index, prices: bool, closes: set[int]
) -> dict[int, str]:
    """What each such column is. The rows are in order of time, and ``closes`` are surely closes."""
    found: dict[int, str] = {}
    for i, own in enumerate(values.T):
        known = np.isfinite(own)
        if i in closes or known.sum() < _FEWEST_ROWS:
            continue
        whole = bool((own[known] % 1 == 0).all())
        if whole and _repeats_the_date(own[known], days[known]):
            found[i] = "repeats the date"
        elif whole and _counts(own[known]):
            found[i] = "counts the rows"
        elif whole and prices and _is_volume(own[known]):
            found[i] = "holds volumes, not prices"
    for i, own in enumerate(values.T if prices else ()):
        changes = np.flatnonzero(abs(np.diff(own)) > 0)
        if i in found or len(changes) < _FEWEST_ROWS - 1:
            continue
        # An exchange adjusts the previous close on the day of a dividend, so a few may differ.
        copies = (values[changes + 1] == own[changes, None]).mean(axis=0) >= 0.8
        for j in np.flatnonzero(copies).tolist():
            if j not in closes:
                found.setdefault(j, "holds another column's value of the day before")
            elif i not in closes:
                found[i] = "holds the close of the day after"
    return found


def _counts(numbers: np.ndarray) -> bool:
    steps = np.diff(numbers)
    return bool(np.median(steps) != 0 and np.mean(steps == np.median(steps)) >= 0.9)


def _repeats_the_date(numbers: np.ndarray, days: pd.Index) -> bool:
    """A part of the date, a day number or a Unix time."""
    if not isinstance(days, pd.DatetimeIndex):
        return False
    count = days.to_numpy().astype("datetime64[D]").astype(int)
    parts = (days.year, days.month, days.day, days.quarter, days.day_of_week, days.day_of_week + 1)
    compact = 10_000 * days.year + 100 * days.month + days.day
    if any((numbers == part).all() for part in (*parts, compact)):
        return True
    times = (abs(numbers / 86_400 / unit - count).max() < 5 for unit in (1, 1e3, 1e6, 1e9))
    return bool(np.ptp(count) > 0 and (np.ptp(numbers - count) == 0 or any(times)))


def _is_volume(numbers: np.ndarray) -> bool:
    """Large whole numbers that jump by a tenth on most days, and then fall back."""
    moves = np.diff(log_prices(numbers[numbers > 0]))
    if len(moves) < _FEWEST_ROWS - 1 or np.median(numbers) < 1000:
        return False
    return bool(np.median(abs(moves)) > 0.1 and moves[1:] @ moves[:-1] < -0.15 * (moves @ moves))
