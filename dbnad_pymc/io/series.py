"""Series gathered from any number of files into one table by day."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dbnad_pymc.errors import InputError
from dbnad_pymc.io.format import Format
from dbnad_pymc.io.grid import Grid
from dbnad_pymc.io.layouts import Selection, find_series
from dbnad_pymc.io.numerals import parse_numbers
from dbnad_pymc.io.sources import list_sources, read_grids
from dbnad_pymc.io.table import NoTableError, Table, find_table
from dbnad_pymc.io.validation import MAX_ASSETS, label, listing

# What 1% is worth in each kind of table. A price cannot be a percentage.
_PERCENT = {"prices": None, "returns": 1.0, "simple_returns": 0.01, "covariates": 1.0}


@dataclass
class Gathered:
    """Values by day and series, where each came from, and what the user should be told."""

    values: pd.DataFrame
    origins: dict[str, pd.DataFrame]
    notes: list[str]

    def where(self, name: str, day: Any) -> str:
        return _where(self.origins[name].loc[day])


def gather(source: Any, kind: str, names: Iterable[str] | None, format: Format) -> Gathered:
    """Read the named series, or all of them, from every file of ``source``."""
    wanted = None if names is None else _as_names(names)
    pieces: dict[str, list[pd.DataFrame]] = defaultdict(list)
    seen: dict[str, None] = {}
    notes: list[str] = []
    for table, selections in _tables(source, kind, format):
        seen |= dict.fromkeys(selection.name for selection in selections)
        selections = [s for s in selections if wanted is None or s.name in wanted]
        count = len({*pieces, *(selection.name for selection in selections)})
        if count > MAX_ASSETS:
            raise InputError(
                f"Too many series: {table.grid.source} brings them to {count:,}, and the limit is "
                f"{MAX_ASSETS}. Choose some with assets= (--assets)."
            )
        for name, piece in _pieces(table, selections, kind, format):
            pieces[name].append(piece)
        notes += [f"{table.grid.source}: {note}." for note in table.notes]
    if unknown := [name for name in wanted or () if name not in seen]:
        raise InputError(f"There is no {listing(unknown)} among {listing(seen, 30)}.")
    if not pieces:
        raise InputError("No file or series was given to read.")
    if len({type(piece.index) for own in pieces.values() for piece in own}) > 1:
        raise InputError("Some files label their rows with dates, and others with numbers.")
    origins = {name: _merge(name, pieces[name], format, notes) for name in wanted or pieces}
    values = pd.concat({name: own["value"] for name, own in origins.items()}, axis=1, sort=True)
    return Gathered(values.sort_index(), origins, notes)


def _as_names(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(map(str, names)))


def _tables(source: Any, kind: str, format: Format) -> Iterator[tuple[Table, list[Selection]]]:
    for given_name, one in list_sources(source):
        found = [
            (table, find_series(table, kind.endswith("returns"), format.value_column))
            for table in _tables_among(read_grids(one, format), one, format)
        ]
        sheets = [table.grid.source for table, _ in found if ", sheet " in table.grid.source]
        if len(sheets) > 1 and any(len(selections) > 1 for _, selections in found):
            raise InputError(
                f"Several sheets hold tables: {listing(sheets)}. Choose one with sheet= (--sheet)."
            )
        if given_name is not None:
            if sum(len(selections) for _, selections in found) > 1:
                raise InputError(f"{given_name!r} names a source that holds several series.")
            found = [(table, [own._replace(name=given_name)]) for table, (own,) in found]
        yield from found


def _tables_among(grids: list[Grid], source: Any, format: Format) -> list[Table]:
    tables, errors = [], []
    for grid in grids:
        try:
            tables.append(find_table(grid, format))
        except NoTableError as error:
            errors.append(error)
    if not tables:
        raise errors[0] if errors else InputError(f"{source} has no rows of data.")
    if errors:
        tables[0].notes.append(
            f"{len(errors)} other sheets or members have no dates, and were skipped"
        )
    return tables


def _pieces(
    table: Table, selections: list[Selection], kind: str, format: Format
) -> Iterator[tuple[str, pd.DataFrame]]:
    """The values of each series with their places. All cells share one decimal mark."""
    ends = np.cumsum([len(selection.rows) for selection in selections])

    def where(i: int) -> str:
        which = int(np.searchsorted(ends, i, side="right"))
        return table.where(selections[which].rows[i - ends[which]], selections[which].column)

    values = parse_numbers(
        [table.rows[row].cell(s.column) for s in selections for row in s.rows],
        where,
        decimal=format.decimal,
        point_is_usual=table.grid.delimiter != ";",
        percent=_PERCENT[kind],
    )
    foreign = [selection.name for selection in selections if not selection.name.isascii()]
    if table.grid.guessed_encoding and foreign:
        table.notes.append(
            f"the text is not UTF-8 and was read as Windows-1252; if {listing(foreign)} looks "
            "wrong, pass encoding= (--encoding)"
        )
    numbers = np.array([row.number for row in table.rows])
    for (name, column, rows), own in zip(selections, np.split(values, ends[:-1]), strict=False):
        place = {"source": table.grid.source, "row": numbers[rows], "column": table.title(column)}
        yield name, pd.DataFrame({"value": own, **place}, index=table.days[np.asarray(rows)])


def _where(origin: pd.Series) -> str:
    return f"{origin['source']}, row {origin['row']}, {origin['column']}"


def _merge(name: str, pieces: list[pd.DataFrame], format: Format, notes: list[str]) -> pd.DataFrame:
    """One row a day. A day may stand twice only with the same value, unless the user chooses."""
    rows = pd.concat(pieces)
    if rows.index.is_unique:
        return rows
    known = rows[rows["value"].notna()]
    by_day = known["value"].groupby(level=0)
    conflicts = by_day.nunique().loc[lambda count: count > 1].index
    if len(conflicts) and format.duplicates == "error":
        same_day = known.loc[[conflicts[0]]].drop_duplicates("value")
        first, second = same_day.iloc[0], same_day.iloc[1]
        raise InputError(
            f"{_where(second)}: {name} has the value {second['value']} on {label(conflicts[0])}, "
            f"and {first['value']} in {_where(first)}. Remove one of the duplicate dates, or pass "
            "duplicates='first' or 'last' (--duplicates)."
        )
    repeated = rows.index[rows.index.duplicated()].unique()
    kept = (
        "each counts once"
        if format.duplicates == "error"
        else f"the {format.duplicates} value counts"
    )
    notes.append(f"Dates stand more than once ({listing(map(label, repeated))}); {kept}.")
    known = known[~known.index.duplicated("last" if format.duplicates == "last" else "first")]
    unknown = rows[~rows.index.isin(known.index) & ~rows.index.duplicated()]
    return pd.concat([known, unknown])
