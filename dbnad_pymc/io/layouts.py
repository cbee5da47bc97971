"""Which cells of a table make up each series: wide, long, or one asset with several fields."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from dbnad_pymc.errors import InputError
from dbnad_pymc.io import headings
from dbnad_pymc.io.headings import key, split_heading
from dbnad_pymc.io.numerals import is_missing, is_number
from dbnad_pymc.io.spreadsheet import unguarded
from dbnad_pymc.io.table import Table
from dbnad_pymc.io.validation import listing


class Selection(NamedTuple):
    """A series' name, and its column and rows in a table."""

    name: str
    column: int
    rows: Sequence[int]


def find_series(table: Table, returns: bool, value_column: str | None) -> list[Selection]:
    """The table's series. Of an asset's fields the adjusted close wins, then the close."""
    wanted = (*headings.RETURN, "value") if returns else headings.PRICE
    if value_column is not None:
        wanted = (split_heading(value_column)[1] or key(value_column),)
    columns = [c for c in range(len(table.names)) if _holds_data(table, c)]
    if not columns:
        raise InputError(f"{table.grid.source} has dates and no values.")
    ticker = None if table.owners else _ticker_column(table, columns)
    if ticker is not None:
        others = [column for column in columns if column != ticker]
        return _long(table, ticker, _best(table, others, wanted, value_column is None))
    rows = range(len(table.rows))
    chosen = _wide(table, _without_remarks(table, columns), wanted, value_column)
    names = [name for name, _ in chosen]
    for name, column in chosen:
        if not name:
            raise InputError(
                f"{table.grid.source}, {table.title(column)} has values and no heading. Name it."
            )
        if names.count(name) > 1:
            raise InputError(f"{table.grid.source} has two columns for {name!r}. Keep one.")
    return [Selection(name, column, rows) for name, column in chosen]


def _holds_data(table: Table, column: int) -> bool:
    """False for the dates, a time of day, padding, and the row numbers that pandas and R add."""
    word = key(table.names[column])
    if column == table.date_column:
        return False
    if word in headings.DATE and not any(map(is_number, table.column(column))):
        return False
    if word in ("", "index", "unnamed0", "row", "no") and (column < table.date_column or not word):
        cells = table.column(column)
        counts = column < table.date_column and all(cell.isdecimal() for cell in cells)
        return any(cells) and not counts
    return True


def _without_remarks(table: Table, columns: list[int]) -> list[int]:
    """Leave out, aloud, the columns that hold words and not one digit."""

    def is_remark(column: int) -> bool:
        if any(character.isdigit() for row in table.rows for character in row.cell(column)):
            return False
        return not all(map(is_missing, table.column(column)))

    remarks = [column for column in columns if is_remark(column)]
    if len(remarks) == len(columns):
        return columns
    table.notes += [f"{table.title(column)} holds only text and was left out" for column in remarks]
    return [column for column in columns if column not in remarks]


def _ticker_column(table: Table, columns: list[int]) -> int | None:
    """The column that names each row's asset, if the table is long."""
    if len(columns) < 2:
        return None
    repeats = table.days.nunique() <= 0.75 * len(table.days)

    def is_text(column: int) -> bool:
        cells = [row.cell(column) for row in table.rows[:200]]
        return 2 * sum(not is_number(c) and not is_missing(c) for c in cells) > len(cells)

    def tells_rows_apart(column: int) -> bool:
        pairs = set(zip(table.days.to_numpy().tolist(), table.column(column), strict=True))
        return len(pairs) > 1.2 * table.days.nunique()

    words = {column: key(table.names[column]) for column in columns}
    named = sorted(
        (column for column in columns if words[column] in headings.TICKER),
        key=lambda column: headings.TICKER.index(words[column]),
    )
    if named and words[named[0]] in ("ticker", "symbol", "permno"):
        return named[0]  # even if the tickers are numbers
    if repeats:
        candidates = named + [column for column in columns if is_text(column)]
        if apart := next(([c] for c in candidates if tells_rows_apart(c)), None):
            return apart[0]
    return next((column for column in named if is_text(column)), None)


def _field(table: Table, column: int) -> str:
    asset, field = split_heading(table.names[column])
    return key(table.names[column]) if asset else field


def _best(table: Table, columns: list[int], wanted: tuple[str, ...], lone_will_do: bool) -> int:
    fields = {column: _field(table, column) for column in columns}
    if (best := _first_wanted(table, fields, wanted)) is not None:
        return best
    if len(columns) == 1 and lone_will_do and not _is_price_for_return(fields[columns[0]], wanted):
        return columns[0]
    raise _no_value_column(table, columns, wanted)


def _is_price_for_return(field: str, wanted: tuple[str, ...]) -> bool:
    return field in headings.ADJUSTED + headings.CLOSE and field not in wanted


def _first_wanted(table: Table, fields: dict[int, str], wanted: tuple[str, ...]) -> int | None:
    for word in wanted:
        columns = [column for column, field in fields.items() if field == word]
        if len(columns) > 1:
            raise InputError(
                f"{table.grid.source} has {table.title(columns[0])} twice. Keep one, or give each "
                "its asset's name."
            )
        if columns:
            return columns[0]
    return None


def _no_value_column(table: Table, columns: list[int], wanted: tuple[str, ...]) -> InputError:
    found = listing(dict.fromkeys(table.names[column] for column in columns), 12)
    sought = {headings.PRICE[0]: "a close", headings.RETURN[0]: "a return"}.get(wanted[0])
    return InputError(
        f"{table.grid.source}: none of the columns ({found}) is {sought or repr(wanted[0])}. "
        "Name the one to read with value_column= (--value-column), and check kind= (--kind)."
    )


def _long(table: Table, ticker: int, column: int) -> list[Selection]:
    rows = defaultdict(list)
    for i, name in enumerate(table.column(ticker)):
        if not name:
            raise InputError(f"{table.where(i, ticker)}: the asset's name is missing. Fill it in.")
        rows[name].append(i)
    return [Selection(unguarded(str(name)), column, own) for name, own in rows.items()]


def _wide(
    table: Table, columns: list[int], wanted: tuple[str, ...], value_column: str | None
) -> list[tuple[str, int]]:
    """Each asset's name and column."""
    if len(columns) == 1 and not table.names[columns[0]]:
        return [(table.grid.stem, columns[0])]
    assets: dict[str, dict[int, str]] = defaultdict(dict)
    for column in columns:
        asset, field = split_heading(table.names[column])
        if table.owners:
            asset, field = table.owners[column], _field(table, column)
        elif value_column is not None and _field(table, column) == wanted[0]:
            asset, field = "", wanted[0]
        assets[asset][column] = field
    with_fields = {
        asset: fields
        for asset, fields in assets.items()
        if table.owners or _are_fields(asset, list(fields.values()), len(columns), value_column)
    }
    if value_column is not None and not with_fields:
        raise _no_value_column(table, columns, wanted)
    chosen = []
    for asset, fields in with_fields.items():
        best = _first_wanted(table, fields, wanted)
        if best is None:
            raise _no_value_column(table, list(fields), wanted)
        chosen.append((asset or table.grid.stem, best))
    rest = [column for column in columns if not any(column in f for f in with_fields.values())]
    if "" not in with_fields and value_column is None:
        chosen += [(table.names[column], column) for column in rest]
    elif rest and value_column is None:
        table.notes.append(
            f"read {table.title(dict(chosen)[table.grid.stem])} as one asset's values, and left "
            f"out {listing(table.names[column] or column + 1 for column in rest)}"
        )
    return sorted(chosen, key=lambda pair: pair[1])


def _are_fields(asset: str, fields: list[str], n_columns: int, value_column: str | None) -> bool:
    """Whether columns are one asset's fields, and not assets such as LOW or "T Rowe Price"."""
    if value_column is not None and (split_heading(value_column)[1] or key(value_column)) in fields:
        return True
    if any(field in headings.ADJUSTED + headings.CLOSE for field in fields):
        return bool(asset) or len(fields) > 1 or n_columns == 1
    if asset:
        return len(fields) > 1 and bool({"open", "high", "low", "volume"} & set(fields))
    if n_columns == 1:
        return fields[0] in headings.LEVEL + headings.RETURN
    valued = any(field in headings.LEVEL + headings.RETURN for field in fields)
    return {"open", "high", "low"} <= set(fields) or (valued and 2 * len(fields) > n_columns)
