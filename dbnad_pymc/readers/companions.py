"""Columns that stand beside prices without being assets, known by their numbers."""

import re

import numpy as np
import pandas as pd

from dbnad_pymc.readers import headings
from dbnad_pymc.readers.bars import is_volume, log_prices, move_alike, shared_moves, whole_rows
from dbnad_pymc.readers.headings import key

_FEWEST_ROWS = 10


def find_companions(
    values: np.ndarray, names: list[str], days: pd.Index, prices: bool
) -> dict[int, str]:
    """What each such column is, by its position. The rows are in order of time."""
    priced = {i for i, name in enumerate(names) if key(name) in headings.PRICE}
    found = {}
    for i, own in enumerate(values.T):
        known = np.isfinite(own)
        if i not in priced and (reason := _as_label(own[known], names[i], days[known], prices)):
            found[i] = reason
    if not prices:
        return found
    for i, own in enumerate(values.T):
        changes = np.flatnonzero(abs(np.diff(own)) > 0)
        if i not in priced and (j := _changes_of(own, values)) is not None:
            found[i] = f"holds the daily changes of {names[j]!r}"
        if i in found or len(changes) < 4 or len(np.unique(own[changes])) < 4:
            continue
        # An exchange adjusts the previous close on the day of a dividend, so a few may differ.
        copies = (values[changes + 1] == own[changes, None]).mean(axis=0) >= 0.8
        if len(changes) < _FEWEST_ROWS - 1 and not (own % 1 > 0).any():
            continue  # a few whole numbers may agree by chance
        for j in np.flatnonzero(copies).tolist():
            if j not in priced or i in priced:
                found.setdefault(j, "holds another column's value of the day before")
            else:
                found[i] = "holds the close of the day after"
    if len(left := [i for i in range(len(names)) if i not in found]) == 2:
        for i, j in (left, left[::-1]):
            if i not in priced and _opens(values[:, i], values[:, j]):
                found[i] = f"holds the opening prices of {names[j]!r}"
    return found


def is_derived(values: np.ndarray, close: np.ndarray) -> bool:
    """Whether a column moves as the close does, or is too smooth to be a traded price."""
    own, usual = shared_moves(values, close).T
    if len(own) < _FEWEST_ROWS - 1:
        return bool(np.mean(values <= 0) > 0.2)
    still = np.mean(own == 0) > np.mean(usual == 0) + 0.5
    smooth = len(own) >= 30 and own[1:] @ own[:-1] > 0.6 * (own @ own)
    return bool(still or smooth or np.mean(values <= 0) > 0.2 or move_alike(values, close, 0.02))


def _as_label(numbers: np.ndarray, name: str, days: pd.Index, prices: bool) -> str | None:
    """What a column is by its own numbers, unless it may be a series."""
    if prices and (numbers >= 0).all() and is_volume(numbers):
        return "holds volumes, not prices"
    if len(numbers) < _FEWEST_ROWS or (numbers % 1).any():
        return None
    if key(re.split(r"[\s_]", name)[-1]) in headings.CLOCK:
        return "holds times"
    if _repeats_the_date(numbers, days):
        return "repeats the date"
    return "counts the rows" if _counts(numbers) else None


def _counts(numbers: np.ndarray) -> bool:
    """Equal steps, or small steps that all go one way, as when some rows were deleted."""
    steps = np.diff(numbers)
    usual = np.median(steps)
    one_way = len(steps) >= 20 and abs(usual) <= 5 and (steps * usual > 0).all()
    return bool(one_way or (usual != 0 and np.mean(steps == usual) >= 0.9))


def _repeats_the_date(numbers: np.ndarray, days: pd.Index) -> bool:
    """A part of the date, a day number or a Unix time."""
    if not isinstance(days, pd.DatetimeIndex):
        return False
    count = days.to_numpy().astype("datetime64[D]").astype(int)
    month, weekday = 100 * days.year + days.month, days.day_of_week
    parts = (days.year, days.quarter, days.month, days.day, days.day_of_year, month)
    weeks = (days.isocalendar().week.to_numpy(int), weekday, weekday + 1, weekday + 2)
    if any((numbers == part).all() for part in (*parts, *weeks, 100 * month + days.day)):
        return True
    times = (abs(numbers / 86_400 / unit - count).max() < 5 for unit in (1, 1e3, 1e6, 1e9))
    return bool(np.ptp(count) > 0 and (np.ptp(numbers - count) == 0 or any(times)))


def _changes_of(own: np.ndarray, values: np.ndarray) -> int | None:
    """The column of prices that rises and falls on the days when this one is above or below 0."""
    moved = np.flatnonzero(abs(own[1:]) > 0)
    if len(moved) < 2 * _FEWEST_ROWS or not 0.1 < np.mean(own < 0) < 0.9:
        return None
    signs = np.sign(np.diff(log_prices(values), axis=0)[moved])
    agreement = (signs == np.sign(own[1:][moved, None])).mean(axis=0)
    return int(agreement.argmax()) if agreement.max() > 0.95 else None


def _opens(opening: np.ndarray, close: np.ndarray) -> bool:
    """Whether a price is much nearer to the other's last value than to its own."""
    logs = whole_rows(log_prices(np.column_stack([opening, close])))
    if len(logs) < 30:
        return False
    from_own, from_close = abs(logs[1:, [0]] - logs[:-1]).mean(axis=0)
    return bool(from_close < 0.6 * from_own)
