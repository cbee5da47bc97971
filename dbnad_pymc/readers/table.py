"""One table: its header, its rows of data without titles and footnotes, and their days."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dbnad_pymc.errors import InputError
from dbnad_pymc.readers import headings
from dbnad_pymc.readers.clock import find_clock
from dbnad_pymc.readers.dates import parse_dates
from dbnad_pymc.readers.grid import Grid, Row, column_title
from dbnad_pymc.readers.header import read_header
from dbnad_pymc.readers.headings import key
from dbnad_pymc.readers.locate import NoTableError, Place, is_count
from dbnad_pymc.readers.numerals import is_number
from dbnad_pymc.readers.options import FileOptions
from dbnad_pymc.readers.spellings import is_date
from dbnad_pymc.validation import listing


@dataclass
class Table:
    """Rows of data and their days.

    Row i falls on ``calendar[day[i]]``, and ``clock`` orders the rows of a day if they have times.
    ``date_columns`` hold both. ``owners`` names each column's asset if the header is double.
    """

    grid: Grid
    names: list[str]
    owners: list[str] | None
    date_columns: tuple[int, ...]
    calendar: pd.Index
    day: np.ndarray
    clock: np.ndarray | None
    notes: list[str]

    def title(self, column: int) -> str:
        owner = self.owners[column] if self.owners else ""
        return column_title(f"{owner} {self.names[column]}".strip(), column)

    def listed(self, columns: Iterable[int]) -> str:
        """The columns' headings, or their positions if they have none."""
        return listing(dict.fromkeys(self.names[c] or column_title("", c) for c in columns), 12)

    def where(self, row: int, column: int) -> str:
        return f"{self.grid.source}, row {self.grid.numbers[row]}, {self.title(column)}"

    def in_order(self, rows: np.ndarray) -> np.ndarray:
        """The rows by day and time. Those of one moment keep the order of the file.

        The exception is a file with several rows a day that runs from the newest to the oldest.
        """
        steps = np.diff(self.day[rows])
        if (steps <= 0).all() and steps.any() and np.mean(steps == 0) >= 1 / 3:
            rows = rows[::-1]
        keys = [self.day[rows]] if self.clock is None else [self.clock[rows], self.day[rows]]
        return rows[np.lexsort(keys)]


def read_table(above: list[Row], body: Grid, place: Place, options: FileOptions) -> Table:
    """Read the header from the rows ``above``, and the dates from the ``body`` below it."""
    notes: list[str] = []
    grid = without_footnotes(without_repeats(body, above), place, notes)
    if not len(grid):
        raise NoTableError(f"{grid.source} has no rows of data.")
    column, top = min(place.columns), grid.head(20)
    used = {i for row in top for i, cell in enumerate(row.cells) if cell} - set(place.columns)
    names, owners = read_header(above, column, sorted(used))
    names = fit_header(grid, names, max(place.columns))
    owners = owners and (owners + [""] * len(names))[: len(names)]
    texts, codes = place.labels(grid)

    def where(i: int) -> str:
        row = grid.numbers[np.argmax(codes == i)]
        return f"{grid.source}, row {row}, {column_title(names[column], column)}"

    if not place.dated:
        for i, text in enumerate(texts):
            if not is_count(text):
                raise InputError(f"{where(i)}: {text!r} is not a whole number.")
        days, seconds = np.array([int(text) for text in texts]), np.zeros(1)
    else:
        days, seconds, more = parse_dates(texts, where, options)
        days, notes = days.astype("datetime64[ns]"), notes + more
    calendar, places = np.unique(days, return_inverse=True)
    clock, columns = None, place.columns
    if np.ptp(seconds):
        clock = seconds[codes]
    elif len(calendar) < len(grid) and (found := find_clock(grid, names, columns)):
        clock, columns = found[1], (*columns, *found[0])
    elif seconds.any():
        clock = np.broadcast_to(seconds[0], len(grid))
    day = places.astype(np.int32)[codes]
    return Table(grid, names, owners, columns, pd.Index(calendar), day, clock, notes)


def without_repeats(grid: Grid, above: list[Row]) -> Grid:
    """Leave out comments, and the header where it stands again, as in files joined end to end."""
    header = [row.cells for row in above]
    beginnings = {row.cell(0) for row in above}
    texts, codes = grid.distinct(0)
    suspect = np.array([text in beginnings or text[:1] == "#" for text in texts], dtype=bool)
    kept = np.ones(len(grid), dtype=bool)
    for i in np.flatnonzero(suspect[codes]):
        cells = grid.row(int(i)).cells
        kept[i] = cells not in header and not (cells[0][:1] == "#" and not any(cells[1:]))
    return grid if kept.all() else grid[kept]


def without_footnotes(grid: Grid, place: Place, notes: list[str]) -> Grid:
    """Leave out the notes and totals below the data, aloud if they hold numbers."""
    end = len(grid)
    while end > 1 and _is_footnote(row := grid.row(end - 1), place):
        end -= 1
        if any(map(is_number, row.cells)):
            label = next(cell for cell in row.cells if cell)
            notes.append(f"row {row.number} ({label!r}) has no date and was left out")
    return grid[:end]


def _is_footnote(row: Row, place: Place) -> bool:
    """A last row is a note or a total unless it may be a row of data with a damaged date."""
    label, column = place.label(row), min(place.columns)
    if place.dated and is_date(label, numbers=True):
        return False
    if any(is_number(cell) for i, cell in enumerate(row.cells) if i not in place.columns):
        first = row.cells[0] if not label and column and len(row.cells) < 3 else label
        return bool(first) and not any(character.isdigit() for character in first)
    return not re.fullmatch(r"[\d\s/.:-]*\d[\s/.:-]*", label)


def fit_header(grid: Grid, names: list[str], column: int) -> list[str]:
    """One name for each column, after checking that no row's cells have slipped."""
    usual = int(pd.Series(grid.lengths).value_counts(sort=False).idxmax())
    first_is_unnamed = names and names[0] and column == (key(names[0]) in headings.DATE)
    if first_is_unnamed and len(names) == usual - 1 and any(grid.texts(usual - 1)):
        names = ["", *names]  # as R writes row names
    width = max((i + 1 for i, name in enumerate(names) if name), default=usual)
    width = max(width, column + 1)
    if grid.delimiter:
        slipped = (grid.lengths < width) & (grid.lengths > 1)
        slipped |= grid.has_text(max(width, len(names)))
        for i in np.flatnonzero(slipped):
            raise InputError(
                f"{grid.source}, row {grid.numbers[i]}: {grid.lengths[i]} cells under {width} "
                f"headings. Look for a missing cell, a row cut short, or a stray "
                f"{grid.delimiter!r} (a number that holds one must be in quotation marks)."
            )
    return names + [""] * (max(width, usual) - len(names))
