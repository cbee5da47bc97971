"""The values that one table gives for one series, and their merging into one value a day."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dbnad_pymc.errors import InputError
from dbnad_pymc.readers.codes import find_codes
from dbnad_pymc.readers.headings import key
from dbnad_pymc.readers.layouts import Selection
from dbnad_pymc.readers.numerals import read_cells, settle_mark
from dbnad_pymc.readers.options import FileOptions
from dbnad_pymc.readers.table import Table
from dbnad_pymc.validation import label, listing

# What 1% is worth in each kind of table. A price cannot be a percentage.
_PERCENT = {"prices": None, "simple_returns": 0.01}


class Piece(NamedTuple):
    """Values in order of time. Value i is from row ``rows[i]`` and day ``calendar[day[i]]``."""

    values: np.ndarray
    calendar: pd.Index
    day: np.ndarray
    clock: np.ndarray | None
    rows: np.ndarray
    source: str
    column: str
    heading: str

    @property
    def days(self) -> pd.Index:
        return self.calendar[self.day]

    @property
    def known(self) -> int:
        return int(np.isfinite(self.values).sum())

    def where(self, day: Any, value: float) -> str | None:
        """The place of a day's value, if it is in this piece."""
        rows = self.rows[(self.days == day) & (self.values == value)]
        return f"{self.source}, row {rows[0]}, {self.column}" if len(rows) else None


def read_pieces(
    table: Table, series: list[Selection], kind: str, options: FileOptions
) -> list[Piece]:
    """The values of each series. All cells share one decimal mark."""
    grid, percent = table.grid, _PERCENT.get(kind, 1.0)
    readings = [read_cells(grid, grid[own.rows].positions(own.column), percent) for own in series]

    def locate(k: int, i: int) -> tuple[str, str]:
        row, column = series[k].rows[i], series[k].column
        return table.where(row, column), grid.row(row).cell(column)

    mark = settle_mark(readings, locate, options.decimal, point_is_usual=grid.delimiter != ";")
    pieces = []
    codes: dict[str, list[str]] = {}
    for name, column, rows in series:
        own = readings.pop(0)
        values = own.under(mark).copy()
        missing = find_codes(values, kind)
        if found := [*own.letters, *(f"{code:.15g}" for code in np.unique(values[missing]))]:
            codes[name] = found
        values[missing] = np.nan
        if kind == "prices" and key(table.names[column]) == "prc" and (values < 0).any():
            values = abs(values)
            table.notes.append(
                f"{table.title(column)} has negative prices, which in CRSP's files are the middle "
                "of bid and ask, so the signs were left out"
            )
        ordered = table.in_order(rows)
        values = values[np.searchsorted(rows, ordered)]
        place = grid.source, table.title(column), table.names[column]
        times = table.day[ordered], None if table.clock is None else table.clock[ordered]
        pieces.append(Piece(values, table.calendar, *times, grid.numbers[ordered], *place))
    if codes:
        shown = listing(dict.fromkeys(code for own in codes.values() for code in own))
        table.notes.append(
            f"codes for a missing value ({shown}) were read as gaps in {listing(codes)}"
        )
    foreign = [own.name for own in series if not own.name.isascii()]
    if grid.guessed_encoding and foreign:
        table.notes.append(
            f"the text is not UTF-8 and was read as Windows-1252; if {listing(foreign)} looks "
            "wrong, pass encoding= (--encoding)"
        )
    return pieces


def merge(pieces: dict[str, list[Piece]], duplicates: str, notes: list[str]) -> pd.DataFrame:
    """A column for each series, and a row for each day that any of them has."""
    series = {name: _one_a_day(name, own, duplicates, notes) for name, own in pieces.items()}
    return pd.concat(series, axis=1, sort=True).sort_index()


def _one_a_day(name: str, pieces: list[Piece], duplicates: str, notes: list[str]) -> pd.Series:
    """A day may stand twice only with the same value, unless the user chooses."""
    values = pd.concat([pd.Series(piece.values, piece.days, copy=False) for piece in pieces])
    if values.index.is_unique:
        return values
    clocks = [piece.clock for piece in pieces if piece.clock is not None]
    if len(clocks) == len(pieces) > 1:
        values = values.iloc[np.argsort(np.concatenate(clocks), kind="stable")]
    by_day = values.groupby(level=0)
    if duplicates == "error":
        for day in by_day.nunique().loc[lambda count: count > 1].index:
            first, second = values.loc[[day]].dropna().unique()[:2]
            one, other = (
                next(filter(None, (piece.where(day, value) for piece in pieces)))
                for value in (first, second)
            )
            raise InputError(
                f"{other}: {name} has the value {second} on {label(day)}, and {first} in {one}. "
                "Remove one of the duplicate dates, or pass duplicates='first' or 'last' "
                "(--duplicates), which go by the time of day if there is one."
            )
    repeated = values.index[values.index.duplicated()].unique()
    kept = "each counts once" if duplicates == "error" else f"the {duplicates} value counts"
    notes.append(f"Dates stand more than once ({listing(map(label, repeated))}); {kept}.")
    return by_day.last() if duplicates == "last" else by_day.first()
