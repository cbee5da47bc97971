"""Where in a grid the dates stand, and where the data begin."""

import re
from collections import Counter
from itertools import pairwise, permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from dbnad_pymc.errors import InputError
from dbnad_pymc.readers import headings
from dbnad_pymc.readers.calendars import skip_weekends
from dbnad_pymc.readers.dates import NOT_A_DAY, is_day_number
from dbnad_pymc.readers.grid import Grid, Row
from dbnad_pymc.readers.headings import key
from dbnad_pymc.readers.numerals import is_number, rough_value
from dbnad_pymc.readers.options import FileOptions
from dbnad_pymc.readers.spellings import is_date, is_month, month_number
from dbnad_pymc.validation import listing

SEARCHED_ROWS = 150
_SEARCHED_COLUMNS = 12
_YEAR = r"(1[.,\s]?[89]|2[.,\s]?0)\d\d(\.0)?"  # a spreadsheet may write 2,021
_PLAIN_NUMBER = re.compile(r"[-\d.,]*").fullmatch
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


class NoTableError(InputError):
    """A grid has nothing that looks like dated rows, as on a workbook's sheet of notes."""


class Place(NamedTuple):
    """The columns that label the rows, the first row of data, and whether the labels are dates.

    There is one column, or three: the day, the month and the year.
    """

    columns: tuple[int, ...]
    start: int
    dated: bool = True

    def label(self, row: Row) -> str:
        return _joined([row.cell(column) for column in self.columns])

    def labels(self, grid: Grid) -> tuple[list[str], np.ndarray]:
        """The distinct labels in order of appearance, and each row's place among them."""
        texts, codes = grid.distinct(self.columns[0])
        if len(self.columns) == 1:
            return texts, codes
        parts = [[text] for text in texts]
        for column in self.columns[1:]:
            more, own = grid.distinct(column)
            codes, pairs = pd.factorize(codes.astype(np.int64) * len(more) + own)
            parts = [[*parts[pair // len(more)], more[pair % len(more)]] for pair in pairs]
        places, labels = pd.factorize(np.array(list(map(_joined, parts)), dtype=object))
        return list(labels), places.astype(np.int32)[codes]


def is_count(cell: str) -> bool:
    """Whether the cell holds a whole number."""
    return bool(re.fullmatch(r"-?\d{1,15}", cell))


def locate(grid: Grid, options: FileOptions) -> Place:
    """Find the dates by their heading, or else by their looks. Rows may be numbered instead."""
    top, wanted = grid.head(SEARCHED_ROWS), options.date_column
    headed = _date_headings(top, wanted)
    for i, column in headed:
        below = top[i + 1 : i + 13]
        if 2 * sum(is_date(row.cell(column), numbers=True) for row in below) >= len(below):
            return Place((column,), _first_data_row(top, i + 1, column))
    if wanted is None and (place := _unnamed_dates(top) or _split_dates(top)):
        return place
    if place := _counted_dates(top, wanted, options.date_origin is not None):
        return place
    if len(top) < 2:
        raise NoTableError(f"{grid.source} has no rows of data.")
    if wanted is None and key(top[0].cell(0)) in headings.COUNTER:
        headed.insert(0, (0, 0))
    for i, column in headed:
        if is_count(label := top[i + 1].cell(column)) and len(label) < 6:
            return Place((column,), i + 1, dated=False)
    for i, column in headed:
        if any(map(is_number, top[i + 1].cells)) and top[i].cell(column):
            return Place((column,), i + 1)  # reading the dates will name the first bad one
    for row, following in pairwise(top):
        if all(
            is_month(own.cell(0)) or re.fullmatch(_YEAR, own.cell(0)) for own in (row, following)
        ):
            raise NoTableError(f"{grid.source}, row {row.number}: {row.cell(0)!r} {NOT_A_DAY}")
    missing = "column of dates" if wanted is None else f"column {wanted!r} with dates"
    raise NoTableError(
        f"{grid.source} has no {missing}; its first row holds {listing(top[0].cells)[:200]}. Each "
        "row must be one day, with a date such as 2021-03-05. date_column= (--date-column) names "
        "the column."
    )


def _date_headings(rows: list[Row], wanted: str | None) -> list[tuple[int, int]]:
    """The row and the column of each heading of dates: the best word first, then the lowest row."""
    words = headings.DATE if wanted is None else (key(wanted),)
    found = []
    for i, row in enumerate(rows[:-1]):
        if not wanted and _PLAIN_NUMBER("".join(row.cells)):
            continue
        for column, cell in enumerate(row.cells):
            is_heading = (wanted or not _PLAIN_NUMBER(cell)) and key(cell) in words
            # A header stands again further down in files that are joined end to end.
            if is_heading and not any(above.cells == row.cells for above in rows[:i]):
                found.append((words.index(key(cell)), -i, column))
    return [(-i, column) for _, i, column in sorted(found)]


def _first_data_row(rows: list[Row], start: int, column: int) -> int:
    """Step over rows of tickers, codes or units between the date's heading and the data."""
    while start < len(rows) - 1 and not is_date(rows[start].cell(column)):
        if any(map(is_number, rows[start].cells)) and not _describes(rows, start, column):
            break
        start += 1
    return start


def _describes(rows: list[Row], i: int, column: int) -> bool:
    """Whether a row of numbers gives codes or weights, and is not data with a damaged date.

    Its label may say so. Otherwise all its numbers must be far from the steady prices below.
    """
    label = rows[i].cell(column)
    if key(label) in headings.TICKER + headings.IDENTIFIER + headings.DESCRIPTION:
        return True
    below = [row for row in rows[i + 1 : i + 15] if is_date(row.cell(column), numbers=True)][:3]
    if len(below) < 3 or re.search(r"\d", label):
        return False
    columns = [c for c, cell in enumerate(rows[i].cells) if is_number(cell)][:50]
    values = np.array([[rough_value(row.cell(c)) for c in columns] for row in (rows[i], *below)])
    own, low, high = values[0], values[1:].min(axis=0), values[1:].max(axis=0)
    steady = (low > 0) & (high < 1.2 * low)
    return bool(steady.any() and ((own < low / 2) | (own > 2 * high))[steady].all())


def _unnamed_dates(rows: list[Row]) -> Place | None:
    """The column with the most dates, and its first row of data."""
    dated = [
        (i, column)
        for i, row in enumerate(rows)
        for column, cell in enumerate(row.cells[:_SEARCHED_COLUMNS])
        if is_date(cell) and any(map(is_number, row.cells[:column] + row.cells[column + 1 :]))
    ]
    if not dated:
        return None
    column, count = Counter(column for _, column in dated).most_common(1)[0]
    start = min(i for i, other in dated if other == column)
    if 2 * count < sum(bool(row.cell(column)) for row in rows[start:]) - 10:
        return None
    # Rows above it with a date or with fractions are data too, and must not pass for a header.
    while start and (
        is_date(rows[start - 1].cell(column))
        or (
            any(is_number(cell) and not is_count(cell) for cell in rows[start - 1].cells)
            and not _describes(rows, start - 1, column)
        )
    ):
        start -= 1
    return Place((column,), start)


def _counted_dates(rows: list[Row], wanted: str | None, origin_given: bool) -> Place | None:
    """Day numbers or Unix times under any heading. Their steps and weekends give them away."""
    for column in range(_SEARCHED_COLUMNS):
        cells = [row.cell(column) for row in rows]
        # Days near the origin are small numbers, which only a heading tells from a row counter.
        headed = any(key(c) in headings.DATE and key(c) not in headings.COUNTER for c in cells[:5])
        found = [
            i
            for i, cell in enumerate(cells)
            if is_day_number(cell) or (is_count(cell) and (headed or is_date(cell, numbers=True)))
        ]
        if len(found) < 3 or 2 * len(found) < len(rows) - found[0]:
            continue
        if wanted and key(wanted) not in map(key, cells[: found[0]]):
            continue
        numbers = pd.unique(np.array([float(cells[i]) for i in found]))
        if len(numbers) < 3 or (numbers % 1).any():
            continue
        steps = np.diff(numbers)
        steady = max(np.mean(steps > 0), np.mean(steps < 0)) > 0.9
        if numbers.min() >= 1e8:
            are_dates = steady and np.mean(steps % 60 == 0) > 0.5
        else:
            are_dates = skip_weekends(numbers) or (steady and origin_given)
        if are_dates:
            return Place((column,), found[0])
    return None


def _split_dates(rows: list[Row]) -> Place | None:
    """Three columns that hold the year, the month and the day, in any order."""
    middle = rows[2 * len(rows) // 3].cells if rows else []
    small = [c for c, cell in enumerate(middle) if re.fullmatch(r"\d\d?(\.0)?", cell)]
    worded = [c for c, cell in enumerate(middle) if month_number(cell)]

    def is_headed(column: int, words: tuple[str, ...]) -> bool:
        return any(key(row.cell(column)) in words for row in rows[:20])

    for year in [c for c, cell in enumerate(middle) if re.fullmatch(_YEAR, cell)][:5] + small[:5]:
        named = is_headed(year, headings.YEAR)
        pattern = rf"{_YEAR}|\d\d?(\.0)?" if named else _YEAR
        found = [i for i, row in enumerate(rows) if re.fullmatch(pattern, row.cell(year))]
        data = [rows[i] for i in found if any(rows[i].cells[1:])]
        if len(data) < 2 or 2 * len(data) < len(rows) - found[0]:
            continue
        if not named and 4 * len({row.cell(year) for row in data}) > len(data):
            continue
        near = sorted({*small, *worded} - {year}, key=lambda column: abs(column - year))[:5]
        scores = {}
        for day, month in permutations(near, 2):
            place = Place((day, month, year), rows.index(data[0]))
            labels = [label for label in map(place.label, data) if is_date(label)]
            days, months = (
                sum(a.cell(c) != b.cell(c) for a, b in pairwise(data)) for c in (day, month)
            )
            headed = is_headed(month, headings.MONTH)
            # The right pair tells the most rows apart, and its day changes more than its month.
            if len(labels) >= 0.9 * len(data) and (headed or days > months):
                scores[place] = headed, len(set(labels)), -abs(day - month), -abs(month - year)
        if scores:
            return max(scores, key=lambda place: scores[place])
    return None


def _joined(parts: list[str]) -> str:
    """One label, in a spelling that leaves no doubt about the order of its parts."""
    if len(parts) == 1:
        return parts[0]
    day, month, year = (part.removesuffix(".0") for part in parts)
    year = re.sub(r"(?<=^\d)[.,\s](?=\d{3}$)", "", year)
    number = int(month) if re.fullmatch(r"\d\d?", month) else month_number(month)
    if not (1 <= number <= 12 and day.isdecimal() and year.isdecimal()):
        return ", ".join(filter(None, parts))
    return f"{day} {_MONTHS[number - 1]} {year.zfill(2)}"
