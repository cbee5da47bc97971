"""Where in a grid the table lies: its dates, its header and its rows of data."""

import re
from collections import Counter
from dataclasses import dataclass

import pandas as pd

from dbnad_pymc.errors import InputError
from dbnad_pymc.io import headings
from dbnad_pymc.io.dates import is_date, parse_dates
from dbnad_pymc.io.format import Format
from dbnad_pymc.io.grid import Grid, Row
from dbnad_pymc.io.header import read_header
from dbnad_pymc.io.headings import key
from dbnad_pymc.io.numerals import is_number
from dbnad_pymc.io.validation import listing

_SEARCHED_ROWS = 150


class NoTableError(InputError):
    """A grid has nothing that looks like dated rows, as on a workbook's sheet of notes."""


@dataclass
class Table:
    """Rows of data and their days. ``owners`` holds each column's asset if the header is double."""

    grid: Grid
    rows: list[Row]
    days: pd.Index
    date_column: int
    names: list[str]
    owners: list[str] | None
    notes: list[str]

    def column(self, position: int) -> list[str]:
        return [row.cell(position) for row in self.rows]

    def title(self, position: int) -> str:
        owner = self.owners[position] if self.owners else ""
        return _title(f"{owner} {self.names[position]}".strip(), position)

    def where(self, row: int, position: int) -> str:
        return f"{self.grid.source}, row {self.rows[row].number}, {self.title(position)}"


def find_table(grid: Grid, format: Format) -> Table:
    """Set titles and footnotes aside, and read the header and the dates."""
    column, start, dated = _locate(grid, format.date_column)
    names, owners = read_header(grid.rows[:start], column)
    notes: list[str] = []
    rows = _data_rows(grid, start, column, dated, notes)
    names = _fit_header(grid, rows, names, column)
    owners = owners and (owners + [""] * len(names))[: len(names)]
    table = Table(grid, rows, pd.Index([]), column, names, owners, notes)
    cells = table.column(column)
    if dated:
        table.days, note = parse_dates(cells, lambda i: table.where(i, column), format.dayfirst)
        notes += [note] if note else []
    else:
        for i in (i for i, cell in enumerate(cells) if not _is_count(cell)):
            raise InputError(f"{table.where(i, column)}: {cells[i]!r} is not a whole number.")
        table.days = pd.Index([int(cell) for cell in cells])
    return table


def _title(name: str, position: int) -> str:
    return f"column {name!r}" if name else f"column {position + 1}"


def _is_count(cell: str) -> bool:
    return bool(re.fullmatch(r"-?\d{1,15}", cell))


def _locate(grid: Grid, wanted: str | None) -> tuple[int, int, bool]:
    """The column that labels the rows, the first row of data, and whether the labels are dates."""
    top = grid.rows[:_SEARCHED_ROWS]
    words = headings.DATE if wanted is None else (key(wanted),)
    named = [
        (words.index(word), -i, column)
        for i, row in enumerate(top[:-1])
        for column, word in enumerate(map(key, row.cells))
        if word in words
    ]
    named = [(rank, i, column) for rank, i, column in named if not _is_repeat(top, -i)]
    for _, i, column in sorted(named):
        below = top[1 - i :][:12]
        if 2 * sum(is_date(row.cell(column), numbers=True) for row in below) >= len(below):
            return column, _first_data_row(top, 1 - i, column), True
    if wanted is None and (found := _unnamed_dates(top)):
        return *found, True
    if wanted is None and top and key(top[0].cell(0)) in headings.COUNTER:
        named.append((0, 0, 0))
    for _, i, column in sorted(named):
        if len(top) > 1 and _is_count(label := top[1 - i].cell(column)) and len(label) < 6:
            return column, 1 - i, False
    for _, i, column in sorted(named):
        if len(top) > 1 and any(map(is_number, top[1 - i].cells)) and top[-i].cell(column):
            return column, 1 - i, True  # reading the dates will name the first bad one
    if len(top) < 2:
        raise NoTableError(f"{grid.source} has no rows of data.")
    missing = "column of dates" if wanted is None else f"column {wanted!r} with dates"
    raise NoTableError(
        f"{grid.source} has no {missing}; its first row holds {listing(top[0].cells)[:200]}. Each "
        "row must be one day, with a date such as 2021-03-05. date_column= (--date-column) names "
        "the column."
    )


def _is_repeat(rows: list[Row], i: int) -> bool:
    """Whether the row is a header that stands again further down, as in files joined end to end."""
    return any(row.cells == rows[i].cells for row in rows[:i])


def _first_data_row(rows: list[Row], start: int, column: int) -> int:
    """Step over rows of tickers or units between the date's heading and the data."""
    while start < len(rows) - 1 and not (
        any(map(is_number, rows[start].cells)) or is_date(rows[start].cell(column))
    ):
        start += 1
    return start


def _unnamed_dates(rows: list[Row]) -> tuple[int, int] | None:
    """The column with the most dates, and its first row of data."""
    dated = [
        (i, column)
        for i, row in enumerate(rows)
        for column, cell in enumerate(row.cells[:12])
        if is_date(cell) and any(map(is_number, row.cells[:column] + row.cells[column + 1 :]))
    ]
    if not dated:
        return None
    column, count = Counter(column for _, column in dated).most_common(1)[0]
    start = min(i for i, other in dated if other == column)
    if 2 * count < len(rows) - start - 10:
        return None
    # Rows above it with a date or with fractions are data too, and must not pass for a header.
    while start and (
        is_date(rows[start - 1].cell(column))
        or any(is_number(cell) and not _is_count(cell) for cell in rows[start - 1].cells)
    ):
        start -= 1
    return column, start


def _data_rows(grid: Grid, start: int, column: int, dated: bool, notes: list[str]) -> list[Row]:
    header = [row.cells for row in grid.rows[:start]]
    rows = [
        row
        for row in grid.rows[start:]
        if row.cells not in header and not (row.cells[0][:1] == "#" and not any(row.cells[1:]))
    ]
    while len(rows) > 1 and _is_footnote(rows[-1], column, dated):
        row = rows.pop()
        if any(map(is_number, row.cells)):
            label = next(cell for cell in row.cells if cell)
            notes.append(f"row {row.number} ({label!r}) has no date and was left out")
    return rows


def _is_footnote(row: Row, column: int, dated: bool) -> bool:
    """A last row is a note or a total unless it may be a row of data with a damaged date."""
    label = row.cell(column)
    if dated and is_date(label, numbers=True):
        return False
    if any(is_number(cell) for i, cell in enumerate(row.cells) if i != column):
        first = row.cells[0] if not label and column and len(row.cells) < 3 else label
        return bool(first) and not any(character.isdigit() for character in first)
    return not re.fullmatch(r"[\d\s/.:-]*\d[\s/.:-]*", label)


def _fit_header(grid: Grid, rows: list[Row], names: list[str], column: int) -> list[str]:
    """One name for each column, after checking that no row's cells have slipped."""
    usual = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    unnamed_dates = column == 0 and names and names[0] and key(names[0]) not in headings.DATE
    if unnamed_dates and len(names) == usual - 1 and any(row.cells[-1] for row in rows):
        names = ["", *names]  # as R writes row names
    width = max((i + 1 for i, name in enumerate(names) if name), default=usual)
    width = max(width, column + 1)
    for row in rows if grid.delimiter else ():
        only_date = len(row.cells) == 1
        if any(row.cells[max(width, len(names)) :]) or (len(row.cells) < width and not only_date):
            raise InputError(
                f"{grid.source}, row {row.number}: {len(row.cells)} cells under {width} headings. "
                f"Look for a missing cell, a row cut short, or a stray {grid.delimiter!r} "
                "(a number that holds one must be in quotation marks)."
            )
    return names + [""] * (max(width, usual) - len(names))
