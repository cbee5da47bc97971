"""The cells of a file or sheet as text, held by Arrow."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
from pyarrow import compute

#: Rows of one width as a table of text, and their numbers.
Block: TypeAlias = tuple[pa.Table, np.ndarray]


def column_title(heading: str, position: int) -> str:
    """A column as messages name it: by its heading, or else by its position from 1."""
    return f"column {heading!r}" if heading else f"column {position + 1}"


class Row(NamedTuple):
    """A row of cells, with the number that an editor or a spreadsheet shows for it."""

    number: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Grid:
    """The rows of a file or sheet that are not empty.

    ``source`` names the grid in messages, and ``stem`` names its series if nothing else does. Row
    i has ``lengths[i]`` cells, which lie ``strides[i]`` apart from ``starts[i]`` on. Cell 0 is a
    spare empty one. ``typed`` marks the cells that were stored as numbers, whose point is surely a
    decimal point. ``padded`` is False if no cell has a space in it.
    """

    source: str
    stem: str
    cells: pa.StringArray
    starts: np.ndarray
    strides: np.ndarray
    lengths: np.ndarray
    numbers: np.ndarray
    padded: bool
    typed: np.ndarray | None = None
    delimiter: str | None = None
    guessed_encoding: bool = False

    @classmethod
    def of(cls, blocks: list[Block], source: str, stem: str) -> "Grid":
        """Join blocks, with their rows in the order of their numbers."""
        tables = [table for table, _ in blocks]
        chunks = [chunk for table in tables for column in table.columns for chunk in column.chunks]
        cells = pa.concat_arrays([pa.array([""]), *chunks])
        heights, widths = np.array([table.shape for table in tables], dtype=np.int32).T
        firsts = 1 + np.cumsum(heights * widths) - heights * widths
        starts = np.concatenate(list(map(np.arange, firsts, firsts + heights)), dtype=np.int32)
        numbers = np.concatenate([own for _, own in blocks], dtype=np.int32)
        strides, lengths = np.repeat(heights, heights), np.repeat(widths, heights)
        text = np.frombuffer(cells.buffers()[2] or b"", np.int8)
        padded = bool(text.min(initial=127) <= ord(" "))  # Bytes beyond ASCII are negative.
        grid = cls(source, stem, cells, starts, strides, lengths, numbers, padded)
        if len(blocks) > 1:
            grid = grid[np.argsort(numbers, kind="stable")]
        return grid if (filled := grid.has_text(0)).all() else grid[filled]

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: slice | np.ndarray) -> "Grid":
        parts = ("starts", "strides", "lengths", "numbers")
        return replace(self, **{name: getattr(self, name)[rows] for name in parts})

    def take(self, positions: np.ndarray) -> pa.StringArray:
        """The cells at these positions, without their padding."""
        adjacent = len(positions) > 1 and (np.diff(positions) == 1).all()
        cells = (
            self.cells[positions[0] : positions[-1] + 1] if adjacent else self.cells.take(positions)
        )
        return compute.utf8_trim_whitespace(cells) if self.padded else cells

    def row(self, i: int) -> Row:
        positions = self.starts[i] + self.strides[i] * np.arange(self.lengths[i])
        return Row(int(self.numbers[i]), self.take(positions).to_pylist())

    def head(self, count: int) -> list[Row]:
        return [self.row(i) for i in range(min(count, len(self)))]

    def between(self, first: int, end: int) -> "Grid":
        """The columns from ``first`` up to ``end``, which is left out."""
        starts = self.starts + self.strides * np.minimum(self.lengths, first)
        return replace(self, starts=starts, lengths=np.clip(self.lengths - first, 0, end - first))

    def has_text(self, first: int) -> np.ndarray:
        """Whether each row has any text from column ``first`` on."""
        found, rows = np.zeros(len(self), dtype=bool), np.flatnonzero(self.lengths > first)
        while len(rows):
            cells = (self if len(rows) == len(self) else self[rows]).column(first)
            found[rows], first = compute.binary_length(cells), first + 1
            rows = np.flatnonzero(~found & (self.lengths > first))
        return found

    def positions(self, column: int) -> np.ndarray:
        """Where a column's cells lie among all cells."""
        return np.where(self.lengths > column, self.starts + self.strides * np.int32(column), 0)

    def column(self, column: int) -> pa.StringArray:
        return self.take(self.positions(column))

    def texts(self, column: int) -> Iterator[str]:
        """Each text in a column at least once, read only as far as the caller goes."""
        start, size = 0, 16
        while start < len(self):
            yield from self[start : start + size].column(column).unique().to_pylist()
            start, size = start + size, 4 * size

    def distinct(self, column: int) -> tuple[list[str], np.ndarray]:
        """A column's distinct texts in order of appearance, and each row's place among them."""
        encoded = self.column(column).dictionary_encode()
        return encoded.dictionary.to_pylist(), np.array(encoded.indices)
