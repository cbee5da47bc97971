"""The names of a table's columns, from the rows above its data."""

import re
from collections.abc import Iterator
from itertools import combinations

from dbnad_pymc.readers import headings
from dbnad_pymc.readers.grid import Row
from dbnad_pymc.readers.headings import key
from dbnad_pymc.readers.numerals import is_currency, is_number
from dbnad_pymc.readers.spellings import is_date, is_moment
from dbnad_pymc.storage.spreadsheet import unguarded

Header = tuple[list[str], list[str] | None]
_MOST_ROWS = 30
# What stands above the dates in a row that names the columns.
_USUAL_CORNERS = ("", *headings.DATE, *headings.TICKER)
_YEAR_IN_TEXT = re.compile(r"\D(19|20)\d\d\b|\b(19|20)\d\d\D")
_DAY_AND_TIME = re.compile(r"(?=.*(?:(?:19|20)\d\d|\d[-./]\w+[-./]\d\d)).*\d[:h時时]\d\d")


def read_header(above: list[Row], column: int, used: list[int]) -> Header:
    """The columns' names, and their assets if tickers and fields have a row each.

    ``column`` holds the dates, and ``used`` are the other columns with something in them. The last
    two rows decide if they can tell those apart. Otherwise the rows above them are searched, as
    they also are in a block of facts about each series, such as its unit and its last update.
    """
    filled = [row for row in above if _beside(row, column)]
    rows = [row for row in filled if not _is_stamp(row, column)][-_MOST_ROWS:]
    naming = [row for row in rows if not _describes(row, column)]
    if not any(_can_name(row, column, used) for row in naming):
        naming = rows
    usual = _last_rows(rows[-2:], column)
    if len(rows) < 2:
        return usual
    settled = _is_sound(usual, used) and _is_named_by(usual, naming, used)
    if settled and not _are_facts(filled, column, used):
        return usual
    return next((own for own in _alternatives(naming, column, used) if _is_sound(own, used)), usual)


def titles_of(headers: list[list[Row]]) -> list[str]:
    """The names of tables side by side: the first cell that differs in all their headers."""
    for rows in zip(*headers, strict=True):
        for column in range(max(len(row.cells) for row in rows)):
            titles = [_as_title(row.cell(column)) for row in rows]
            if all(titles) and len(set(titles)) == len(titles):
                return titles
    texts = [[_as_title(cell) for row in header[-4:] for cell in row.cells] for header in headers]
    return [next(filter(None, own), "") for own in texts]


def _as_title(cell: str) -> str:
    """The cell's text, unless it is a heading of dates, a field or a unit."""
    words = [word for word in re.split(r"[\s._]+", cell) if key(word) not in headings.DATE]
    if len(words) < len(re.split(r"[\s._]+", cell)):
        cell = " ".join(word for word in words if not is_number(word))  # "AAPL Date", "Date.1"
    known = (*headings.FIELDS, *headings.TICKER, *headings.DESCRIPTION, "", "unnamed0")
    return "" if key(cell) in known or is_date(cell) or is_currency(cell) else unguarded(cell)


def _describes(row: Row, column: int) -> bool:
    """Whether the row gives each column's currency, unit or the like."""
    label = key(row.cell(column))
    if label in headings.DATE + headings.TICKER or _holds_fields(row, column):
        return False
    return label in headings.DESCRIPTION or all(map(is_currency, _filled(row, column)))


def _is_stamp(row: Row, column: int) -> bool:
    """Whether the row gives the time of the last update, or the like.

    Dates without a time, beside a usual heading, may name contracts by their expiry.
    """
    cells, days_count = _filled(row, column), key(row.cell(column)) not in _USUAL_CORNERS
    return all(
        _DAY_AND_TIME.match(cell[:100]) or (days_count and is_moment(cell)) for cell in cells
    )


def _are_facts(rows: list[Row], column: int, used: list[int]) -> bool:
    """Whether the rows list facts about each series, and do not end in a row of headings."""

    def tells_a_time(row: Row) -> bool:
        return _is_stamp(row, column) or all(map(_YEAR_IN_TEXT.search, _filled(row, column)))

    *earlier, last = rows
    if key(last.cell(column)) in _USUAL_CORNERS:
        return _is_stamp(last, column) or all(is_date(last.cell(i)) for i in used)
    if tells_a_time(last) or not _can_name(last, column, used):
        return True
    named = any(key(row.cell(column)) in _USUAL_CORNERS for row in earlier)
    return named and any(map(tells_a_time, earlier))


def _can_name(row: Row, column: int, used: list[int]) -> bool:
    return _holds_fields(row, column) or all(map(row.cell, used))


def _is_sound(header: Header, used: list[int]) -> bool:
    """Whether no two columns have the same name, and no field passes for an asset."""
    names, owners = (Row(0, cells or []) for cells in header)
    named = [(owners.cell(i), names.cell(i)) for i in used if names.cell(i)]
    return len(set(named)) == len(named) and not _holds_fields(owners, -1)


def _is_named_by(header: Header, rows: list[Row], used: list[int]) -> bool:
    """Whether the assets' names come from one of the rows."""
    names = Row(0, header[1] or header[0])
    return any(all(unguarded(row.cell(i)) == names.cell(i) for i in used[:1]) for row in rows)


def _alternatives(rows: list[Row], column: int, used: list[int]) -> Iterator[Header]:
    """Headers made of other rows, the likeliest first."""
    width = max(used, default=0) + 1
    fields = [row for row in rows if _holds_fields(row, column)]
    others = [
        row for row in rows if row not in fields and not any(is_date(row.cell(i)) for i in used[:3])
    ]
    ranks = {word: i for i, word in enumerate((*headings.DATE, "ticker", "symbol", "name"))}
    others.sort(key=lambda row: ranks.get(key(row.cell(column)), len(ranks)))
    whole = [row for row in others if all(map(row.cell, used))]
    if not fields:
        for row in whole:
            yield [unguarded(cell) for cell in row.cells], None
    else:
        for row in whole + others:  # The others may have their names in merged cells.
            yield _spread(fields[-1], column, width), _spread(row, column, width)
        yield fields[-1].cells, None
    # Fields in words that we do not know. Tickers are the ones in capitals, or else stand above.
    for pair in combinations(sorted(others), 2):
        assets, row = sorted(pair, key=lambda row: not "".join(map(row.cell, used)).isupper())
        names, owners = _spread(row, column, width), _spread(assets, column, width)
        if len({(owners[i], names[i]) for i in used}) == len(used) and all(owners[i] for i in used):
            yield names, owners


def _last_rows(rows: list[Row], column: int) -> Header:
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


def _filled(row: Row, column: int) -> list[str]:
    """The row's texts outside the column of dates."""
    return [cell for i, cell in enumerate(row.cells) if cell and i != column]


def _beside(row: Row, column: int) -> list[str]:
    return list(map(key, _filled(row, column)))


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
