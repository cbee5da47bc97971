"""Which cells of a table make up each series: wide, long, or one asset with several fields."""

import re
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from dbnad_pymc.errors import InputError
from dbnad_pymc.readers import headings
from dbnad_pymc.readers.fields import Request, choose_field
from dbnad_pymc.readers.headings import key, split_heading
from dbnad_pymc.readers.numerals import is_missing, is_number
from dbnad_pymc.readers.spellings import is_moment
from dbnad_pymc.readers.table import Table
from dbnad_pymc.readers.tickers import field_column, rows_by_asset, ticker_column
from dbnad_pymc.readers.wide import wide_series
from dbnad_pymc.validation import listing


class Selection(NamedTuple):
    """A series' name, and its column and rows in a table."""

    name: str
    column: int
    rows: np.ndarray


def find_series(table: Table, request: Request) -> list[Selection]:
    """The table's series. Of an asset's fields the adjusted close wins, then the close."""
    columns = [c for c in range(len(table.names)) if _holds_data(table, c)]
    if not columns:
        raise InputError(f"{table.grid.source} has dates and no values.")
    if (field := field_column(table, columns)) is not None:
        return _by_field(table, field, request)
    given = _by_position(table, columns, request.value_column)
    if (ticker := ticker_column(table, columns)) is not None:
        assets = rows_by_asset(table, ticker, request.names)
        others = [column for column in columns if column != ticker]
        if given is None:
            given = choose_field(table, others, max(assets.values(), key=len), request)
        return [Selection(name, given, rows) for name, rows in assets.items()]
    rows = np.arange(len(table.grid))
    if given is not None:
        return [Selection((table.owners and table.owners[given]) or table.grid.stem, given, rows)]
    chosen = wide_series(table, _without_remarks(table, columns), request)
    seen = set()
    for name, column in chosen:
        if not name:
            raise InputError(
                f"{table.grid.source}, {table.title(column)} has values and no heading. Name it, "
                "or give the position of the one column to read as value_column= (--value-column)."
            )
        if name in seen:
            raise InputError(f"{table.grid.source} has two columns for {name!r}. Keep one.")
        seen.add(name)
    return [Selection(name, column, rows) for name, column in chosen]


def find_fields(table: Table, series: list[Selection], names: list[str]) -> list[Selection]:
    """The columns of a table that ``names`` call by their heading, or by their field alone."""
    if len({len(own.rows) for own in series} | {len(table.grid)}) > 1:
        return []  # a long table, whose columns mix several series
    found = []
    for name in names:
        columns = [c for c, heading in enumerate(table.names) if key(heading) == key(name)] or [
            c for c, heading in enumerate(table.names) if split_heading(heading)[1] == key(name)
        ]
        if len(columns) == 1 and key(name) and columns[0] not in table.date_columns:
            found.append(Selection(name, columns[0], series[0].rows))
    return found


def _by_position(table: Table, columns: list[int], wanted: str | None) -> int | None:
    """The column that "6" or "column 6" means, counted from 1, unless that is a heading."""
    match = re.fullmatch(r"(?:column )?(-?\d{1,9})", wanted or "")
    if not match or wanted in table.names:
        return None
    if (column := int(match[1]) - 1) not in columns:
        raise InputError(
            f"{table.grid.source} has no values in column {match[1]}. Positions count from 1, and "
            f"value_column= (--value-column) may be {listing((c + 1 for c in columns), 12)}."
        )
    return column


def _by_field(table: Table, field: int, request: Request) -> list[Selection]:
    """The series of a table in which one column says which field each row holds."""
    texts, codes = table.grid.distinct(field)
    words = list(map(key, texts))
    if (word := next((word for word in request.fields if word in words), None)) is None:
        raise InputError(
            f"{table.grid.source}, {table.title(field)} names the fields {listing(texts, 12)}. "
            "Choose one with value_column= (--value-column), and check kind= (--kind)."
        )
    rows = np.flatnonzero(np.array([own == word for own in words])[codes])
    table.notes.append(
        f"read the rows in which {table.title(field)} is {texts[words.index(word)]!r}"
    )
    part = replace(table, grid=table.grid[rows], day=table.day[rows])
    part.date_columns += (field,)
    part.clock = None if table.clock is None else table.clock[rows]
    series = find_series(part, request._replace(value_column=None))
    return [own._replace(rows=rows[own.rows]) for own in series]


def _holds_data(table: Table, column: int) -> bool:
    """False for the dates, a time of day, padding, and the row numbers that pandas and R add."""
    word, before = key(table.names[column]), column < min(table.date_columns)
    if column in table.date_columns:
        return False
    if word in headings.DATE and not any(map(is_number, table.grid.texts(column))):
        return False
    if word in ("", "index", "unnamed0", "row", "no") and (before or not word):
        counts = before and all(map(str.isdecimal, table.grid.texts(column)))
        return not counts and not all(map(is_missing, table.grid.texts(column)))
    return True


def _without_remarks(table: Table, columns: list[int]) -> list[int]:
    """Leave out, aloud, the columns that hold dates or times, or words and not one digit.

    So too an empty column for the remarks on its neighbour, such as "USD_FLAGS" after "USD".
    """

    def remark(column: int) -> str | None:
        filled = (text for text in table.grid.texts(column) if not is_missing(text))
        if (first := next(filled, None)) is None:
            name, before = table.names[column], table.names[column - 1]
            is_flag = column - 1 in columns and before and name.startswith(f"{before}_")
            return "no values" if is_flag else None
        if is_moment(first) and all(map(is_moment, islice(filled, 200))):
            return "dates or times"
        digits = any(re.search(r"\d", text) for text in table.grid.texts(column))
        return None if digits else "only text"

    top = table.grid.row(0)
    doubtful = [c for c in columns if not is_number(top.cell(c)) or is_moment(top.cell(c))]
    remarks = {column: text for column in doubtful if (text := remark(column))}
    if len(remarks) == len(columns):
        return columns
    table.notes += [
        f"{table.title(c)} holds {text} and was left out" for c, text in remarks.items()
    ]
    return [column for column in columns if column not in remarks]
