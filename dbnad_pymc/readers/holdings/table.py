"""The table of holdings in a file, without the titles above it and the notes below."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import pandas as pd

from dbnad_pymc.errors import InputError
from dbnad_pymc.readers.grid import Grid, Row, column_title
from dbnad_pymc.readers.holdings.words import (
    AMOUNTS,
    NAMES,
    SECTION,
    SHORT,
    is_cash,
    is_ticker,
    role,
    words,
)
from dbnad_pymc.readers.numerals import is_missing, is_number
from dbnad_pymc.readers.spellings import is_date
from dbnad_pymc.storage.spreadsheet import unguarded
from dbnad_pymc.validation import listing


@dataclass
class Holdings:
    """The rows below a header. ``short`` marks those under a title such as "Short positions"."""

    source: str
    headings: list[str]
    rows: list[Row]
    short: list[bool]

    @cached_property
    def roles(self) -> list[str]:
        return list(map(role, self.headings))

    @cached_property
    def numeric(self) -> list[int]:
        """The columns that hold mostly numbers, apart from one that counts the rows."""
        found = []
        for column, heading in enumerate(self.headings):
            cells = [cell for cell in self.column(column) if not is_missing(cell)]
            counts = any(cells == list(map(str, range(i, i + len(cells)))) for i in (0, 1))
            if counts and not role(heading) and column == 0:
                continue
            if cells and 2 * sum(map(is_number, cells)) >= len(cells):
                found.append(column)
        return found

    def column(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.rows]

    def with_role(self, *roles: str) -> list[int]:
        """The columns that have one of these roles, in the order of the roles."""
        return [column for name in roles for column, own in enumerate(self.roles) if own == name]

    def title(self, column: int) -> str:
        return column_title(self.headings[column], column)

    def listed(self, columns: Collection[int]) -> str:
        return listing((self.title(column).removeprefix("column ") for column in columns), 12)

    def where(self, row: int, column: int) -> str:
        return f"{self.source}, row {self.rows[row].number}, {self.title(column)}"

    def named(self, wanted: str | int) -> int:
        """The column with this heading, or with this position from 1."""
        for spelled in (str, words):
            if spelled(str(wanted)) in (headings := list(map(spelled, self.headings))):
                return headings.index(spelled(str(wanted)))
        if str(wanted).isdecimal() and 1 <= int(wanted) <= len(self.headings):
            return int(wanted) - 1
        every = self.listed(range(len(self.headings)))
        raise InputError(f"{self.source} has no column {wanted!r}. Its columns are {every}.")


def find_holdings(grid: Grid, assets: Collection[str]) -> Holdings | None:
    """The grid's holdings with one in each row, or None if it has no row with a number."""
    rows = [Row(row.number, list(map(unguarded, row.cells))) for row in grid.head(len(grid))]
    if rows and set(rows[0].cells) <= {"", "0", "1"}:
        rows = rows[1:]  # the labels that pandas gives to columns without names
    data = [i for i, row in enumerate(rows) if _is_data(row)]
    if not data:
        return None
    ranks = [_rank(row) for row in rows[: data[-1]]]
    if any(ranks):
        start = ranks.index(max(ranks)) + 1
        header = rows[start - 1].cells
    elif wide := _transposed(grid.source, rows, data, assets):
        return wide
    else:
        start = data[0]
        while start and _is_holding(rows[start - 1], assets):
            start -= 1
        header = [""] * len(rows[data[0]].cells)
        if start and len(above := rows[start - 1].cells) >= len(header) and any(above[1:]):
            header = above
    return _with_sides_apart(_below(header, rows[start:], grid))


def _with_sides_apart(table: Holdings) -> Holdings:
    """The table with a row for each side, if long and short amounts have a column each."""
    headings = [words(table.headings[column]) for column in table.numeric]
    for long, heading in zip(table.numeric, headings, strict=True):
        other = re.sub(r"\blong\b", "short", heading)
        if other == heading or other not in headings or role(heading) in ("other", "price"):
            continue
        short = table.numeric[headings.index(other)]
        if set(table.with_role("weight", "value")) - {long, short}:
            continue  # A third column has their sum.
        title = re.sub(r"\blong\b", "", heading).strip()
        apart = Holdings(table.source, list(table.headings), [], [])
        apart.headings[long], apart.headings[short] = title, ""
        for row, side in product(table.rows, (long, short)):
            if not is_missing(amount := row.cells[side]):
                cells = [*row.cells]
                cells[long], cells[short] = amount, ""
                apart.rows.append(Row(row.number, cells))
                apart.short.append(side == short)
        return apart
    return table


def _is_data(row: Row) -> bool:
    """Whether the row has a number and something more, and is no remark."""
    filled = [cell for cell in row.cells if cell]
    return len(filled) > 1 and any(map(is_number, filled)) and not _is_remark(row)


def _is_remark(row: Row) -> bool:
    """Whether the row is a comment, or a fact such as "Value:, 5" or "Source: a bank, 2024"."""
    first = next(filter(None, row.cells), "# ")
    return bool(
        re.match(r"(?i)# |.*:$|(source|note|date|as of|generated|exported)\b[^:]*: ", first)
    )


def _rank(row: Row) -> int:
    """How surely the row is the header of holdings, from 0 to 4."""
    if any(is_number(cell) and not re.fullmatch(r"0|(19|20)\d\d", cell) for cell in row.cells):
        return 0
    roles = set(map(role, row.cells))
    if not roles & {*NAMES, "shares"} or not roles & set(AMOUNTS) or len(roles - {""}) < 2:
        return 0
    valued = bool(roles & {"weight", "value"})
    return 1 + 2 * valued + ("ticker" in roles)


def _is_holding(row: Row, assets: Collection[str]) -> bool:
    """Whether a row without a number names a holding all the same, and is no title or header."""
    name = row.cells[0]
    if name in assets:
        return True
    return len(row.cells) > 1 and is_ticker(name) and not any(map(role, row.cells))


def _transposed(
    source: str, rows: list[Row], data: list[int], assets: Collection[str]
) -> Holdings | None:
    """The holdings of a table that has a column for each, if it is such a table."""
    body, above = [rows[i] for i in data], rows[: data[0]]
    labels = [row.cells[0] for row in body]
    above = [row for row in above if len(set(row.cells) - {""}) > 1]  # neither titles nor units
    if not above or any(label in assets for label in labels):
        return None
    names = above[-1]

    def is_known(name: str) -> bool:
        return name in assets or (is_ticker(name) and not role(name))

    corner = names.cells[0]
    has_labels = not is_known(corner) and (not corner or role(corner) or not is_number(labels[0]))
    first = 1 if has_labels else 0
    columns = [
        i
        for i, name in enumerate(names.cells)
        if i >= first and (is_known(name) or (name and is_number(body[0].cell(i))))
    ]
    if len(columns) < 2:
        return None
    tickers = 2 * sum(is_known(names.cells[i]) for i in columns) > len(columns)
    is_one_row = len(body) == 1 and (tickers or not any(role(names.cells[i]) for i in columns))
    if not is_one_row and not all(is_date(label) or role(label) for label in labels):
        return None
    headings = ["Ticker", *(label if first and not is_number(label) else "" for label in labels)]
    turned = [Row(body[0].number, [row.cell(i) for row in (names, *body)]) for i in columns]
    return Holdings(source, headings, turned, [False] * len(turned))


def _below(header: list[str], rows: list[Row], grid: Grid) -> Holdings:
    """The rows under a header, and under any later one with its names and amounts."""
    table = Holdings(grid.source, header, [], [])
    needed = {words(header[column]) for column in table.with_role("ticker", "weight", "value")}
    order, width, short = list(range(len(header))), len(header), False
    for row in rows:
        filled = [cell for cell in row.cells if cell]
        if not filled:
            continue
        known_headings = sum(bool(role(cell)) for cell in filled)
        if row.cells == header or _rank(row) >= (1 if known_headings >= 3 else 4):
            own = pd.Index(map(words, row.cells))
            if not needed <= set(own) or own.str.contains("trade date|transaction").any():
                break  # a table of something else
            places = {word: i for i, word in reversed(list(enumerate(own)))}
            order = [places.get(words(heading), len(own)) for heading in header]
            if row.cells == header:  # Its headings may repeat, or be empty.
                order = list(range(len(header)))
            width = len(own)
        elif len(filled) == 1 and SECTION.search(words(filled[0])):
            short = bool(SHORT.search(words(filled[0])))
        elif not _is_remark(row) or is_cash(filled[0]):
            if _is_data(row) and any(map(is_number, row.cells[width:])):
                raise InputError(
                    f"{grid.source}, row {row.number}: {len(row.cells)} cells under {width} "
                    f"headings. Look for a stray {grid.delimiter or 'cell'!r} (a number that holds "
                    "one must be in quotation marks)."
                )
            table.rows.append(Row(row.number, [row.cell(i) for i in order]))
            table.short.append(short)
    return table
