"""Reading a plain table of measurements, whose rows need no dates."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from dbnad_pymc.errors import InputError
from dbnad_pymc.readers.grid import Grid, Row, column_title
from dbnad_pymc.readers.locate import SEARCHED_ROWS, Place, is_count
from dbnad_pymc.readers.numerals import is_letter_code, is_missing, is_number, read_numbers
from dbnad_pymc.readers.options import FileOptions
from dbnad_pymc.readers.reading import tell
from dbnad_pymc.readers.sources import read_grids
from dbnad_pymc.readers.spellings import is_moment
from dbnad_pymc.readers.table import fit_header, without_footnotes, without_repeats
from dbnad_pymc.storage.spreadsheet import unguarded
from dbnad_pymc.validation import listing


def read_measurements(
    path: Path,
    columns: Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table with a column for each series, and a row for each time in order.

    The first column labels the rows if it holds text or only ever rises.
    """
    grids = read_grids(path.expanduser(), FileOptions(decimal=decimal, encoding=encoding))
    if len(grids) != 1:
        raise InputError(f"{path} holds {len(grids)} tables. Give a file with one.")
    notes: list[str] = []
    names, body = _split(grids[0], notes)
    if unknown := [name for name in columns or () if name not in names]:
        raise InputError(f"There is no {listing(unknown)} among {listing(names, 30)}.")
    labels = body.column(0).to_pylist()
    filled = [label for label in labels if not is_missing(label)]
    is_text = 2 * sum(map(is_number, filled)) < len(filled)
    read = [names.index(name) for name in columns] if columns else _series(body, names, notes)
    read = [column for column in read if column > 0]
    table = _numbers(body, names, read if is_text else [0, *read], decimal, notes)
    if is_text:
        times = pd.to_datetime(labels, format="ISO8601", errors="coerce", utc=True)
        table.index = pd.Index(labels if times.hasnans else times.tz_localize(None), name="time")
    elif (np.diff(table[0]) > 0).all():
        counts = table.pop(0)
        whole = all(map(str.isdecimal, labels))
        table.index = pd.Index(list(map(int, labels)) if whole else counts, name="time")
    elif (np.diff(body.numbers) > 1).any():
        notes.append("the empty rows among the values were left out")
    for column in table:
        if not names[column]:
            raise InputError(f"{path}, column {column + 1} has values and no heading. Name it.")
    table.columns = [names[column] for column in table]
    tell([f"{path}: {note}." for note in notes])
    return table[[name for name in columns if name in table]] if columns else table


def _split(grid: Grid, notes: list[str]) -> tuple[list[str], Grid]:
    """The headings, and the rows of values without titles, units and footnotes."""
    top = grid.head(SEARCHED_ROWS)
    width = int(np.median(grid.lengths)) if top else 0
    rows = [i for i, row in enumerate(top) if not _is_remark(row)]
    valued = [i for i in rows[1:] if len(top[i].cells) >= width and _has_values(top[i])]
    if not valued:
        raise InputError(f"{grid.source} has no row of headings with rows of numbers below it.")
    # The headings are the first row that names all the series, since a title does not.
    above = [i for i in rows if i < valued[0]]
    used = [column for column, cell in enumerate(top[valued[0]].cells) if column and cell]
    at = next((i for i in above if all(map(top[i].cell, used))), above[-1])
    header, start = top[at].cells, at + 1
    if not all(map(is_count, header)) and all(is_number(c) or is_moment(c) for c in header):
        raise InputError(f"{grid.source} begins with values. Put a row of headings above them.")
    while _holds_units(top[start]):
        notes.append(f"row {top[start].number} has no numbers and was left out")
        start += 1
    body = without_repeats(grid[start:], top[:start])
    # Among labels that have digits, a word such as "Total" shows a footnote.
    if re.search(r"\d", top[start].cell(0)) and not _is_gap(body.row(len(body) - 1)):
        body = without_footnotes(body, Place((0,), 0), notes)
    return fit_header(body, list(map(unguarded, header)), 0), body


def _is_remark(row: Row) -> bool:
    """Whether the row is a comment, or a fact such as "Version:, 2"."""
    return row.cells[0].startswith("# ") or row.cells[0].endswith(":")


def _has_values(row: Row) -> bool:
    """Whether a number stands in the row beyond its first cell."""
    return any(map(is_number, row.cells[1:]))


def _holds_units(row: Row) -> bool:
    """Whether a row below the headings has no number, and is no labelled row of gaps either."""
    if any(map(is_number, row.cells)) or re.search(r"\d", row.cells[0]):
        return False
    return not all(map(is_missing, row.cells[1:])) or "-" in row.cells


def _is_gap(row: Row) -> bool:
    """Whether the row begins with a missing value, and so may be data although it has no digit."""
    return is_missing(row.cells[0]) or is_letter_code(row.cells[0])


def _series(body: Grid, names: list[str], notes: list[str]) -> list[int]:
    """The columns beyond the first, but for padding and for those that hold only words."""
    found = []
    for column, name in enumerate(names[1:], start=1):
        texts = [text for text in body.distinct(column)[0] if not is_missing(text)]
        if texts and not any(re.search(r"\d", text) for text in texts):
            notes.append(f"{column_title(name, column)} holds only text and was left out")
        elif texts or name:
            found.append(column)
    return found


def _numbers(
    body: Grid, names: list[str], columns: list[int], decimal: str | None, notes: list[str]
) -> pd.DataFrame:
    """The values of these columns under their positions. All cells share one decimal mark."""
    if not columns:
        raise InputError(f"{body.source} has labels and no values.")

    def where(i: int) -> str:
        column, row = columns[i // len(body)], body.numbers[i % len(body)]
        return f"{body.source}, row {row}, {column_title(names[column], column)}"

    cells = np.concatenate([body.positions(column) for column in columns])
    values = read_numbers(body, cells, where, decimal, percent=1)
    gaps = body.take(cells[np.isnan(values)]).unique().to_pylist()
    if codes := list(filter(is_letter_code, gaps)):
        notes.append(f"codes for a missing value ({listing(codes)}) were read as gaps")
    return pd.DataFrame(values.reshape(len(columns), -1).T, columns=columns)
