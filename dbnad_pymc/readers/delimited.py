"""Grids from delimited text.

Arrow's parser splits each large block whose rows all have one width. Python's splits the others,
which hold titles, footnotes or faults, and it names the row of a fault.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute
from pyarrow import csv as arrow_csv

from dbnad_pymc.errors import InputError
from dbnad_pymc.readers.decoding import Text
from dbnad_pymc.readers.grid import Batch, Grid, Row, pack
from dbnad_pymc.readers.spellings import is_date

LARGE_BLOCK = 2**17
# Arrow pays for each column of each block, so very long rows are quicker without it.
_MOST_ARROW_COLUMNS = 2000
_DELIMITERS = ("\t", ";", "|", ",", " ")


def grid_from_text(chunks: Iterable[bytes], source: str, stem: str, encoding: str | None) -> Grid:
    """Decode delimited text and split it into cells."""
    text = Text(chunks, source, encoding)
    blocks = iter(text)
    first = next(blocks, "")
    if re.match(r"\s*(<!doctype|<html|<\?xml|[{\[]\s*[\"{\[])", first[:200], re.IGNORECASE):
        raise InputError(f"{source} holds HTML, XML or JSON, not a table. Download it as CSV.")
    if declared := re.match(r'"?sep=([^"\n])"?(?=\n)', first, re.IGNORECASE):
        delimiter, first = declared[1], first[declared.end() :]
    else:
        sample = "\n".join(first[:500_000].split("\n", 150)[:150])
        delimiter = max(_DELIMITERS, key=lambda delimiter: _fitness(sample, delimiter))
    grid = pack(_batches(chain([first], blocks), delimiter, source), source, stem)
    return replace(grid, delimiter=delimiter, guessed_encoding=text.guessed)


def _fitness(sample: str, delimiter: str) -> tuple[int, bool, int]:
    """The right delimiter leaves dates whole, and gives the rows one width."""
    try:
        rows = [_cells(row) for row in _reader(sample, delimiter) if len(row) > 1]
    except csv.Error:
        return 0, False, 0
    dated = sum(any(map(is_date, [*row[:8], row[-1]])) for row in rows)
    alike = max(Counter(map(len, rows)).values(), default=0)
    if delimiter == " ":  # Spaces also stand inside cells, so they must win by a wide margin.
        return dated // 2, False, alike // 2
    # One width from the header down makes a table, even if its dates are not understood.
    whole = alike > 2 and alike == len(sample.strip().split("\n"))
    return max(dated, alike // 2 * whole), alike > 2 or dated > 0, alike


def _batches(blocks: Iterable[str], delimiter: str, source: str) -> Iterator[Batch]:
    number = 1
    for block in blocks:
        batch = _split_regular(block, delimiter, number) if len(block) >= LARGE_BLOCK else None
        yield batch or Batch.of(_split(block, delimiter, number, source))
        number += block.count("\n")


def _split_regular(block: str, delimiter: str, first: int) -> Batch | None:
    """The block's rows by Arrow, or None where Python's parser might read them otherwise."""
    if delimiter not in "\t;|," or ' "' in block or '="' in block:
        return None
    width = block.count(delimiter, 0, block.find("\n")) + 1
    if '"' in block:
        width = len(next(_reader(block[: block.find("\n")][:100_000], delimiter), [""]))
    if width > _MOST_ARROW_COLUMNS:
        return None
    names, data = [str(i) for i in range(width)], block.encode()
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
            arrow_csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != block.count("\n"):
        return None
    by_column = pa.concat_arrays([chunk for column in table.columns for chunk in column.chunks])
    by_column = compute.utf8_trim_whitespace(by_column)
    rows = np.flatnonzero(compute.binary_length(by_column).to_numpy().reshape(width, -1).any(0))
    by_row = by_column.take((rows[:, None] + table.num_rows * np.arange(width)).ravel())
    return Batch(by_row, np.full(len(rows), width), first + rows)


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _cells(row: list[str]) -> list[str]:
    """Cells without padding, or the ="…" in which exporters wrap text for Excel."""
    cells = list(map(str.strip, row))
    if '="' not in "".join(cells):
        return cells
    return [cell[2:-1] if cell[:2] == '="' and cell[-1] == '"' else cell for cell in cells]


def _split(block: str, delimiter: str, first: int, source: str) -> list[Row]:
    reader, rows, number = _reader(block, delimiter), [], first
    open_quote = "a quotation mark opens a cell that runs over the next rows. Close or remove it."
    try:
        for cells in reader:
            following = first + reader.line_num
            if following > number + 1 and _swallows_rows(cells, delimiter):
                raise InputError(f"{source}, row {number}: {open_quote}")
            if any(stripped := _cells(cells)):
                rows.append(Row(number, stripped))
            number = following
    except csv.Error as error:
        raise InputError(f"{source}, row {number}: a cell is too long, or {open_quote}") from error
    return rows


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    lines = [line for cell in cells for line in cell.split("\n")[1:] if delimiter in line]
    return any(is_date(part.strip()) for line in lines for part in line.split(delimiter))
