"""Tables side by side, each with its own column of dates, as terminals export them."""

import re
from dataclasses import replace
from itertools import pairwise, zip_longest

import numpy as np

from dbnad_pymc.readers import headings
from dbnad_pymc.readers.bars import find_bars
from dbnad_pymc.readers.dates import is_day_number
from dbnad_pymc.readers.grid import Grid, Row
from dbnad_pymc.readers.header import titles_of
from dbnad_pymc.readers.headings import key
from dbnad_pymc.readers.locate import SEARCHED_ROWS, Place
from dbnad_pymc.readers.numerals import is_missing, is_number, sample_numbers
from dbnad_pymc.readers.options import FileOptions
from dbnad_pymc.readers.spellings import is_date
from dbnad_pymc.readers.table import Table, read_table


def read_tables(grid: Grid, place: Place, options: FileOptions) -> list[Table]:
    """The grid's one table, or a table for each column of dates that has values of its own."""
    above, body = grid.head(place.start), grid[place.start :]
    blocks = _blocks(above, body, place)
    headers = [[Row(row.number, row.cells[first:end]) for row in above] for first, _, end in blocks]
    tables = []
    for (first, dates, end), header, title in zip(blocks, headers, titles_of(headers), strict=True):
        own = replace(body.between(first, end), stem=title or grid.stem)
        own = _without_padding(own, dates - first, end - first)
        header = [row for row in header if any(row.cells)]
        tables.append(read_table(header, own, Place((dates - first,), 0), options))
    return tables or [read_table(above, body, place, options)]


def _blocks(above: list[Row], body: Grid, place: Place) -> list[tuple[int, int, int]]:
    """The first column, the column of dates and the end of each block. Empty if there is one."""
    if not place.dated or len(place.columns) > 1:
        return []
    top, main = body.head(SEARCHED_ROWS), place.columns[0]
    heads = above[-1] if above else Row(0, [])
    width = max(len(row.cells) for row in (heads, *top))
    words = [key(re.sub(r"[._ ]*\d+$", "", heads.cell(i))) for i in range(width)]
    by_column = zip_longest([""] * width, *(row.cells for row in top))
    cells = [list(filter(None, own)) for own in by_column]
    dates = [
        i
        for i in range(width)
        if i == main or _are_own_dates(cells[i], cells[main], words[i], words[main])
    ]
    if len(dates) < 2:
        return []
    valued = [i for i in range(width) if i not in dates and _are_values(cells[i])]
    # A column of dates that another follows at once, such as a day of publication, has no values.
    if valued and valued[-1] < dates[-1]:
        cuts = [0, *(i + 1 for i in dates)]
        sizes = {sum(a <= i < b for i in valued) for a, b in pairwise(cuts)}
        if len(sizes) > 1 and all(cells[i] == cells[main] for i in dates):
            return []  # one table that repeats its dates at the end of each row
    else:
        dates = [a for a, b in pairwise([*dates, width]) if any(a < i < b for i in valued)]
        lead = int(bool(dates) and dates[0] > 0 and words[dates[0] - 1] in headings.TICKER)
        cuts = [0, *(i - lead for i in dates[1:]), width]
    columns = [[i for i in valued if a <= i < b] for a, b in pairwise(cuts)]
    if len(dates) < 2 or not all(columns) or _is_one_asset(body, words, dates, columns):
        return []
    filled = [i for i in range(width) if cells[i] or key(heads.cell(i))]
    ends = [max(i for i in filled if i < end) + 1 for end in cuts[1:]]
    return list(zip(cuts, dates, ends, strict=False))


def _are_values(cells: list[str]) -> bool:
    """Whether a column holds numbers, and not row numbers or Unix times."""
    if len(cells) > 2 and all(map(str.isdecimal, cells)):
        steps = np.diff(np.array(cells, dtype=float))
        if (steps == 1).all() or (len(cells[0]) > 8 and (steps % 60 == 0).all()):
            return False
    return any(map(is_number, cells[:20]))


def _are_own_dates(cells: list[str], main: list[str], word: str, main_word: str) -> bool:
    """Whether a column holds dates that move on from row to row, as the main column's do."""
    if not any(
        is_date(cell, numbers=True) or is_day_number(cell) for cell in cells[:3] + cells[-1:]
    ):
        return False
    cells = [cell for cell in cells if not is_missing(cell)]
    if len(cells) < 2 or 2 * len(set(cells)) * len(main) < len(set(main)) * len(cells):
        return False
    # Numbers are dates only under a heading of dates, or if they are the main column's numbers.
    shared = 2 * len(set(cells) & set(main)) > len(set(cells))
    numbers = shared or word in headings.DATE or (bool(word) and word == main_word)
    found = [is_date(cell, numbers) or (shared and is_day_number(cell)) for cell in cells[:10]]
    return 2 * sum(found) > len(found)


def _is_one_asset(body: Grid, words: list[str], dates: list[int], columns: list[list[int]]) -> bool:
    """Whether the later dates are only fields, such as a closing time, of a single table."""
    first, second = ([words[i] for i in own] for own in columns[:2])
    if first == second or words[dates[0]] == words[dates[1]]:
        return False
    if any(word in headings.PRICE + headings.RETURN for word in first):
        return not set(first) & set(second)
    if len(first) == len(second):
        return False
    return find_bars(sample_numbers(body[:SEARCHED_ROWS], columns[0])) is not None


def _without_padding(block: Grid, dates: int, width: int) -> Grid:
    """Leave out the rows that only other blocks fill."""
    kept = np.zeros(len(block), dtype=bool)
    # Row numbers may stand before the dates, and they run on below a short block.
    for column in (dates, *(range(dates + 1, width) or range(dates)[-1:])):
        texts, codes = block[~kept].distinct(column)
        kept[~kept] = ~np.array(list(map(is_missing, texts)), dtype=bool)[codes]
    return block[kept]
