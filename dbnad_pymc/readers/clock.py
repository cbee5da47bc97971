"""The time of day of each row, where it stands in columns of its own."""

import re

import numpy as np

from dbnad_pymc.readers import headings
from dbnad_pymc.readers.grid import Grid
from dbnad_pymc.readers.headings import key
from dbnad_pymc.readers.spellings import is_date, spell, time_of_day

_SECONDS = {"hour": 3600, "minute": 60, "second": 1}


def find_clock(
    grid: Grid, names: list[str], taken: tuple[int, ...]
) -> tuple[tuple[int, ...], np.ndarray] | None:
    """The columns that give the time, and a number for each row that rises with it."""
    words = {column: key(name) for column, name in enumerate(names) if column not in taken}
    parts = {column: _SECONDS[word] for column, word in words.items() if word in _SECONDS}
    if len(parts) > 1:
        clock = np.zeros(len(grid))
        for column, seconds in parts.items():
            texts, codes = grid.distinct(column)
            clock += seconds * np.array([_moment(text, True) or 0.0 for text in texts])[codes]
        return tuple(parts), clock
    for column in sorted(words, key=lambda column: words[column] not in headings.CLOCK):
        top = list(grid[:5].texts(column))
        numeric = words[column] in headings.CLOCK or _are_clock_numbers(grid, column, top)
        if all(_moment(text, numeric) is not None for text in top):
            texts, codes = grid.distinct(column)
            clock = np.array([_moment(text, numeric) or 0.0 for text in texts])
            if np.ptp(clock):
                return (column,), clock[codes]
    return None


def _moment(text: str, numeric: bool) -> float | None:
    if re.fullmatch(r"\d{1,19}([.,]\d{1,9})?", text):
        return float(text.replace(",", ".")) if numeric else None
    return spell(text, False).seconds if is_date(text) else time_of_day(text)


def _are_clock_numbers(grid: Grid, column: int, top: list[str]) -> bool:
    """Whether a column repeats times such as 930, 093000 or 9.30, and not prices or identifiers."""
    pattern = re.compile(r"([01]?\d|2[0-3])[.,]?([0-5]\d)(00)?")
    if not all(map(pattern.fullmatch, top)):
        return False
    sample = grid[:5000]
    times = [pattern.fullmatch(text) for text in set(sample.texts(column))]
    minutes = [int(time[2]) for time in times if time]
    if len(minutes) < len(times) or 3 * len(times) > len(sample):
        return False
    return all(minute % 5 == 0 for minute in minutes) or len(times) > 120
