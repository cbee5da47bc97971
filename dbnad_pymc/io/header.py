"""The names of a table's columns, from the rows above its data."""

from dbnad_pymc.io import headings
from dbnad_pymc.io.dates import is_date
from dbnad_pymc.io.grid import Row
from dbnad_pymc.io.headings import key
from dbnad_pymc.io.numerals import is_number
from dbnad_pymc.io.spreadsheet import unguarded


def read_header(above: list[Row], column: int) -> tuple[list[str], list[str] | None]:
    """The columns' names, and their assets if tickers and fields have a row each."""
    rows = [row for row in above if _beside(row, column)][-2:]
    if len(rows) == 2:
        upper, lower = rows
        width = max(i + 1 for row in rows for i, cell in enumerate(row.cells) if cell)
        if _holds_fields(lower, column) and (
            _repeats(lower, column) or key(upper.cell(column)) in ("ticker", "symbol")
        ):
            return _spread(lower, column, width), _spread(upper, column, width)
        if _holds_fields(upper, column) and _holds_tickers(lower, upper, column):
            return _spread(upper, column, width), _spread(lower, column, width)
        heads_dates = key(upper.cell(column)) in headings.DATE
        if heads_dates and not any(map(is_date, upper.cells)) and len(upper.cells) >= width:
            rows = [upper]  # the lower row holds units
    return [unguarded(cell) for cell in rows[-1].cells] if rows else [], None


def _beside(row: Row, column: int) -> list[str]:
    return [key(cell) for i, cell in enumerate(row.cells) if cell and i != column]


def _repeats(row: Row, column: int) -> bool:
    return len(set(words := _beside(row, column))) < len(words)


def _holds_fields(row: Row, column: int) -> bool:
    words = _beside(row, column)
    known = sum(word in headings.FIELDS for word in words)
    return 2 * known > len(words) and any(word in headings.PRICE for word in words)


def _holds_tickers(row: Row, fields: Row, column: int) -> bool:
    """Whether the row below the fields names assets, and not units."""
    words = set(_beside(row, column))
    if _holds_fields(row, column):
        return False
    if key(fields.cell(column)) not in headings.DATE or _repeats(fields, column):
        return True
    return len(words) == 1 and not is_number(f"1 {words.pop()}")


def _spread(row: Row, column: int, width: int) -> list[str]:
    """Merged cells hold their text in the first cell alone."""
    cells = ["" if i == column else unguarded(row.cell(i)) for i in range(width)]
    for i in range(1, width):
        cells[i] = cells[i] or cells[i - 1]
    return cells
