"""The values that one table gives for one series, and their merging into one value a day."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from dbnad_pymc.errors import InputError
from dbnad_pymc.readers.codes import find_codes
from dbnad_pymc.readers.headings import key
from dbnad_pymc.readers.layouts import Selection
from dbnad_pymc.readers.numerals import is_letter_code, read_numbers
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


def place_of(pieces: list[Piece], day: Hashable, value: float) -> str:
    """The file, the row and the column in which a day has this value."""
    return next(
        f"{piece.source}, row {row}, {piece.column}"
        for piece in pieces
        for row in piece.rows[(piece.days == day) & (piece.values == value)]
    )


def read_pieces(
    table: Table, series: list[Selection], kind: str, options: FileOptions
) -> list[Piece]:
    """The values of each series. All cells share one decimal mark."""
    if not series:
        return []
    grid = table.grid
    cells = [grid[own.rows].positions(own.column) for own in series]
    starts = np.cumsum([0, *map(len, cells)])

    def where(i: int) -> str:
        k = int(np.searchsorted(starts, i, "right")) - 1
        return table.where(series[k].rows[i - starts[k]], series[k].column)

    percent = _PERCENT.get(kind, 1.0)
    numbers = read_numbers(grid, np.concatenate(cells), where, options.decimal, percent)
    pieces = []
    codes: dict[str, list[str]] = {}
    suspended = []
    for k, (name, column, rows) in enumerate(series):
        values = numbers[starts[k] : starts[k + 1]]
        letters = filter(is_letter_code, grid.take(cells[k][np.isnan(values)]).unique().to_pylist())
        missing = find_codes(values, kind)
        if found := [*letters, *(f"{code:.15g}" for code in np.unique(values[missing]))]:
            codes[name] = found
        values[missing] = np.nan
        if kind == "prices" and (zeros := values == 0).any():
            values[zeros] = np.nan
            suspended.append(f"{name} ({zeros.sum():,})")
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
    if suspended:
        table.notes.append(
            f"prices of 0, as on days when trading is suspended, were read as gaps in "
            f"{listing(suspended)}"
        )
    foreign = [own.name for own in series if not own.name.isascii()]
    if grid.guessed_encoding and foreign:
        table.notes.append(
            f"the text is not UTF-8 and was read as Windows-1252; if {listing(foreign)} looks "
            "wrong, pass encoding= (--encoding)"
        )
    return pieces


def merge(pieces: dict[str, list[Piece]], duplicates: str) -> pd.DataFrame:
    """A column for each series, and a row for each day that any of them has."""
    series = {}
    for name, own in pieces.items():
        series[name] = values = _joined(own)
        if not values.index.is_unique:
            by_day = values.groupby(level=0)
            series[name] = by_day.last() if duplicates == "last" else by_day.first()
    return pd.concat(series, axis=1, sort=True).sort_index()


def check_repeats(
    name: str, pieces: list[Piece], period: slice, duplicates: str, notes: list[str]
) -> None:
    """Within the period, a day may stand twice only with one value, unless the user chooses."""
    values = _joined(pieces).sort_index(kind="stable").loc[period]
    if values.index.is_unique:
        return
    torn = values.groupby(level=0).nunique().loc[lambda count: count > 1].index
    if duplicates == "error" and len(torn):
        first, second = values.loc[torn[:1]].dropna().unique()[:2]
        one, other = (place_of(pieces, torn[0], value) for value in (first, second))
        raise InputError(
            f"{other}: {name} has the value {second} on {label(torn[0])}, and {first} in {one}. "
            f"{_remedy(pieces, len(torn))} pass duplicates='first' or 'last' (--duplicates), which "
            "go by the time of day if there is one."
        )
    repeated = values.index[values.index.duplicated()].unique()
    kept = "each counts once" if duplicates == "error" else f"the {duplicates} value counts"
    notes.append(f"Dates stand more than once ({listing(map(label, repeated))}); {kept}.")


def _remedy(pieces: list[Piece], n_days: int) -> str:
    """Many days with several values at the same time mostly mean several assets under one name."""
    intraday = any(
        not piece.days.is_unique and pd.MultiIndex.from_arrays([piece.day, piece.clock]).is_unique
        for piece in pieces
        if piece.clock is not None
    )
    if n_days < 3 or intraday:
        return "Remove one of the duplicate dates, or"
    if all(piece.days.is_unique for piece in pieces):
        cause = "the files may hold different assets under one name, and need a name each"
    else:
        cause = "this looks like a long table of several assets that lacks its ticker column"
    return f"{n_days:,} days have several values, so {cause}. If it is all one asset,"


def _joined(pieces: list[Piece]) -> pd.Series:
    """The values by day. Those of one day are in order of time."""
    values = pd.concat([pd.Series(piece.values, piece.days, copy=False) for piece in pieces])
    clocks = [piece.clock for piece in pieces if piece.clock is not None]
    if len(clocks) == len(pieces) > 1:
        return values.iloc[np.argsort(np.concatenate(clocks), kind="stable")]
    return values
