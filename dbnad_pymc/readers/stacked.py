"""Several tables in one file, one below the other."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from dbnad_pymc.errors import InputError
from dbnad_pymc.readers.grid import Grid, Row
from dbnad_pymc.readers.locate import Place, locate
from dbnad_pymc.readers.numerals import is_missing, is_number
from dbnad_pymc.readers.options import FileOptions
from dbnad_pymc.readers.spellings import is_date
from dbnad_pymc.validation import listing

Runs = list[tuple[int, list[Row]]]
_MOST_UNDATED_ROWS = 50_000


def choose_table(grid: Grid, options: FileOptions) -> tuple[Grid, Place]:
    """The rows of the table that the user chose, or of the only one, and where its dates are."""
    place = locate(grid, options)
    runs = _runs_of_text(grid, place) if place.dated else []
    titles = _beginnings(grid, place, runs, repeats=False)
    if len(titles) == 1:
        if options.table is None:
            return grid, place
        titles = _beginnings(grid, place, runs, repeats=True)
    position = _position(options.table, list(titles.values()), grid.source)
    start, end = list(pairwise([*titles, len(grid)]))[position]
    chosen = replace(grid[start:end], stem=titles[start] or grid.stem)
    return chosen, locate(chosen, options)


def _beginnings(grid: Grid, place: Place, runs: Runs, repeats: bool) -> dict[int, str]:
    """The first row and the title of each table.

    A new title or a new header begins one. With ``repeats``, so does the same header again.
    """
    data = _first_data(runs)
    seen = [row for start, run in runs for row in run if start < data]
    titles = {0: _title(seen, place)[1]}
    for start, run in runs:
        inside = data <= start and start + len(run) < len(grid)
        known = [row.cells for row in seen]
        new = repeats or any(row.cells not in known and row.cells[0][:1] != "#" for row in run)
        if inside and new and any(_is_header(row, place) or row.cells in known for row in run):
            offset, title = _title(run, place)
            titles[start + offset], seen = title, run[offset:]
    return titles


def _runs_of_text(grid: Grid, place: Place) -> Runs:
    """Each stretch of rows that hold no data, with the position of its first row."""
    texts, codes = place.labels(grid)
    undated = np.array([not is_date(text, numbers=True) for text in texts])[codes]
    header = [row.cells for row in grid.head(place.start)]
    runs: Runs = []
    for i in np.flatnonzero(undated)[:_MOST_UNDATED_ROWS].tolist():
        row = grid.row(i)
        worded = any(map(str.isalpha, place.label(row)))
        if worded or _is_title(row) or row.cells in header or not any(map(is_number, row.cells)):
            if not runs or runs[-1][0] + len(runs[-1][1]) < i:
                runs.append((i, []))
            runs[-1][1].append(row)
    return runs


def _first_data(runs: Runs) -> int:
    """Where two rows of data first follow each other. One dated row may be part of a title."""
    end = 0
    for start, run in runs:
        if start - end >= 2:
            break
        end = start + len(run)
    return end


def _title(run: list[Row], place: Place) -> tuple[int, str]:
    """Where in a stretch of text the next table begins, and its title if it has one."""
    width = max((sum(map(bool, row.cells)) for row in run[-1:]), default=0)
    # A comma may have split a title, but it stays narrower than the header and starts the row.
    titles = [
        i
        for i, row in enumerate(run[:-1])
        if _is_title(row) or (row.cells[0] and sum(map(bool, row.cells)) < width)
    ]
    if titles:
        first = last = titles[-1]
        while first - 1 in titles and run[first - 1].number + 1 == run[first].number:
            first -= 1
        lines = (", ".join(filter(None, row.cells)).lstrip("# ") for row in run[first : last + 1])
        return first, " ".join(lines)
    return next((i for i, row in enumerate(run) if _is_header(row, place)), 0), ""


def _is_title(row: Row) -> bool:
    return bool(row.cells[0]) and not any(row.cells[1:])


def _is_header(row: Row, place: Place) -> bool:
    beside = [cell for i, cell in enumerate(row.cells) if i not in place.columns]
    return not all(map(is_missing, beside)) and not any(map(is_number, beside))


def _position(wanted: int | str | None, titles: list[str], source: str) -> int:
    """The table with this position, this title, or this part of a title."""
    shown = listing((f"{i}: {title[:80] or 'no title'!r}" for i, title in enumerate(titles)), 20)
    if wanted is None:
        raise InputError(
            f"{source} holds {len(titles)} tables ({shown}). Choose one by its position or its "
            "title with table= (--table)."
        )
    text, *plain = (" ".join(str(title).casefold().split()) for title in (wanted, *titles))
    found = [i for i, title in enumerate(plain) if title == text and isinstance(wanted, str)]
    if not found and text.removeprefix("-").isdecimal():
        found = [int(text)] if -len(titles) <= int(text) < len(titles) else []
    elif not found:
        found = [i for i, title in enumerate(plain) if text in title]
    if len(found) != 1:
        raise InputError(
            f"{source} has {'several tables' if found else 'no table'} for table={wanted!r} "
            f"(--table). Its tables are {shown}."
        )
    return found[0]
