"""Rows of text cells, packed so that a file takes little more memory than it does on disk."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from dbnad_pymc.errors import InputError

_ROWS_AT_ONCE = 2**17


class Row(NamedTuple):
    """A row of cells, with the number that an editor or a spreadsheet shows for it."""

    number: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Batch(NamedTuple):
    """Some rows: their cells end to end, and the length and number of each row."""

    cells: pa.StringArray
    lengths: np.ndarray
    numbers: np.ndarray

    @classmethod
    def of(cls, rows: list[Row]) -> "Batch":
        cells = pa.array(list(chain.from_iterable(row.cells for row in rows)), pa.string())
        lengths = np.array([len(row.cells) for row in rows], dtype=np.int32)
        return cls(cells, lengths, np.array([row.number for row in rows], dtype=np.int32))


@dataclass(frozen=True)
class Grid:
    """The rows of a file or sheet that are not empty.

    ``source`` names the grid in messages, and ``stem`` names its series if nothing else does. Row
    i is the ``lengths[i]`` cells from ``starts[i]`` on, and cell 0 is a spare empty one. ``typed``
    marks the cells that were stored as numbers, whose point is surely a decimal point.
    """

    source: str
    stem: str
    cells: pa.StringArray
    starts: np.ndarray
    lengths: np.ndarray
    numbers: np.ndarray
    typed: np.ndarray | None = None
    delimiter: str | None = None
    guessed_encoding: bool = False

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: slice | np.ndarray) -> "Grid":
        starts, lengths, numbers = self.starts[rows], self.lengths[rows], self.numbers[rows]
        return replace(self, starts=starts, lengths=lengths, numbers=numbers)

    def row(self, i: int) -> Row:
        cells = self.cells.slice(self.starts[i], self.lengths[i])
        return Row(int(self.numbers[i]), cells.to_pylist())

    def head(self, count: int) -> list[Row]:
        return [self.row(i) for i in range(min(count, len(self)))]

    def between(self, first: int, end: int) -> "Grid":
        """The columns from ``first`` up to ``end``, which is left out."""
        starts = self.starts + np.minimum(self.lengths, first)
        return replace(self, starts=starts, lengths=np.clip(self.lengths - first, 0, end - first))

    def has_text(self, first: int) -> np.ndarray:
        """Whether each row has any text from column ``first`` on."""
        offsets = np.frombuffer(self.cells.buffers()[1], np.int32)
        found = self.lengths > first
        starts = self.starts[found]
        found[found] = offsets[starts + self.lengths[found]] > offsets[starts + first]
        return found

    def positions(self, column: int) -> np.ndarray:
        """Where a column's cells lie among all cells."""
        return np.where(self.lengths > column, self.starts + column, 0)

    def column(self, column: int) -> pa.StringArray:
        return self.cells.take(self.positions(column))

    def texts(self, column: int) -> Iterator[str]:
        """Each text in a column at least once, read only as far as the caller goes."""
        start, size = 0, 16
        while start < len(self):
            yield from self[start : start + size].column(column).unique().to_pylist()
            start, size = start + size, min(4 * size, _ROWS_AT_ONCE)

    def distinct(self, column: int) -> tuple[list[str], np.ndarray]:
        """A column's distinct texts in order of appearance, and each row's place among them."""
        known: dict[str, int] = {}
        codes = np.empty(len(self), dtype=np.int32)
        for start in range(0, len(self), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            part = self[rows].column(column).dictionary_encode()
            places = [known.setdefault(text, len(known)) for text in part.dictionary.to_pylist()]
            codes[rows] = np.array(places)[part.indices.to_numpy()]
        return list(known), codes


def pack(batches: Iterable[Batch], source: str, stem: str) -> Grid:
    """Join batches into a grid. The buffers grow in place, so nothing is ever held twice."""
    text, ends, lengths, numbers = bytearray(), bytearray(8), bytearray(), bytearray()
    for batch in batches:
        _, offsets, data = batch.cells.buffers()
        own = np.frombuffer(offsets, np.int32, len(batch.cells) + 1)
        if len(text) + int(own[-1]) >= 2**31:
            raise InputError(f"{source} is too large. Keep only the assets and years you need.")
        ends += (own[1:] + len(text)).tobytes()
        text += memoryview(data or b"")[: own[-1]]
        lengths += batch.lengths.astype(np.int32).tobytes()
        numbers += batch.numbers.astype(np.int32).tobytes()
    cells = pa.StringArray.from_buffers(len(ends) // 4 - 1, pa.py_buffer(ends), pa.py_buffer(text))
    sizes = np.frombuffer(lengths, np.int32)
    starts = np.cumsum(sizes, dtype=np.int32)
    starts -= sizes - 1
    return Grid(source, stem, cells, starts, sizes, np.frombuffer(numbers, np.int32))
