"""Rows of text cells, from delimited text or from a table."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from datetime import date
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

from dbnad_pymc.errors import InputError
from dbnad_pymc.io.dates import is_date
from dbnad_pymc.io.numerals import Typed

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# What is not UTF-8 is taken byte by byte, so that a file pasted together from both survives.
_CP1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_DELIMITERS = ("\t", ";", "|", ",", " ")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")


class Row(NamedTuple):
    """A row that is not empty, with the number that an editor or a spreadsheet shows for it."""

    number: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass
class Grid:
    """One table. ``source`` names it in messages, and ``stem`` names its series if nothing does."""

    source: str
    stem: str
    rows: list[Row]
    delimiter: str | None = None
    guessed_encoding: bool = False


def grid_from_text(data: bytes, source: str, stem: str, encoding: str | None) -> Grid:
    """Decode delimited text and split it into cells."""
    text, guessed = _decode(data, source, encoding)
    text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise InputError(
            f"{source} is not a text, Excel or Parquet file. If it is text, name its encoding "
            "with encoding= (--encoding)."
        )
    if re.match(r"\s*(<!doctype|<html|<\?xml|[{\[]\s*[\"{\[])", text[:200], re.IGNORECASE):
        raise InputError(f"{source} holds HTML, XML or JSON, not a table. Download it as CSV.")
    if declared := re.match(r'"?sep=(.)"?(?=\n)', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        sample = "\n".join(text[:500_000].split("\n", 150)[:150])
        delimiter = max(_DELIMITERS, key=lambda delimiter: _fitness(sample, delimiter))
    return Grid(source, stem, _split(text, delimiter, source), delimiter, guessed)


def grid_from_frame(frame: pd.DataFrame, source: str, stem: str) -> Grid:
    """The cells of a DataFrame, its column labels first. Its first row of data is row 1."""
    index = frame.index.to_frame(index=False)
    labels = ["" if name is None else str(name) for name in frame.index.names]
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        labels = ["date"]
    if isinstance(frame.index, pd.PeriodIndex):
        index = frame.index.to_timestamp().to_frame(index=False)
    header = [
        Row(0, [*labels, *(str(name).strip() for name in frame.columns.get_level_values(level))])
        for level in range(frame.columns.nlevels)
    ]
    return Grid(source, stem, header + _rows_of(index, frame))


def grid_from_sheet(sheet: pd.DataFrame, source: str, stem: str) -> Grid:
    """The cells of a worksheet that was read with no header."""
    return Grid(source, stem, _rows_of(sheet))


def _rows_of(*frames: pd.DataFrame) -> list[Row]:
    columns = [list(map(_text, column.tolist())) for frame in frames for _, column in frame.items()]
    rows = enumerate(zip(*columns, strict=True), start=1)
    return [Row(number, list(cells)) for number, cells in rows if any(cells)]


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, Real) and not isinstance(value, bool):
        return Typed(value) if value == value else ""
    return value.isoformat() if isinstance(value, date) else str(value)


def _decode(data: bytes, source: str, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess."""
    known = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    start = data[:200]
    if known is None and start.count(0) > len(start) // 4:
        known = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return data.decode(known or "utf-8"), False
    except LookupError as error:
        raise InputError(f"Unknown encoding {encoding!r}. Try 'utf-8' or 'cp1252'.") from error
    except UnicodeDecodeError as error:
        if known is None:
            return data.decode(errors="surrogateescape").translate(_CP1252), True
        row = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{source}, row {row}: the text is not valid {known}. The file is damaged, or needs "
            "another encoding= (--encoding)."
        ) from error


def _fitness(sample: str, delimiter: str) -> tuple[int, bool, int]:
    """The right delimiter leaves dates whole, and gives the rows one width."""
    try:
        rows = [_cells(row) for row in _reader(sample, delimiter) if len(row) > 1]
    except csv.Error:
        return 0, False, 0
    dated = sum(any(map(is_date, [*row[:8], row[-1]])) for row in rows)
    alike = max(Counter(map(len, rows)).values(), default=0)
    # Spaces also stand inside cells, so they must win by a wide margin.
    return (dated // 2, False, alike // 2) if delimiter == " " else (dated, True, alike)


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _cells(row: list[str]) -> list[str]:
    """Cells without padding, or the ="…" in which exporters wrap text for Excel."""
    cells = list(map(str.strip, row))
    if '="' not in "".join(cells):
        return cells
    return [cell[2:-1] if cell[:2] == '="' and cell[-1] == '"' else cell for cell in cells]


def _split(text: str, delimiter: str, source: str) -> list[Row]:
    reader, rows, number = _reader(text, delimiter), [], 1
    open_quote = "a quotation mark opens a cell that runs over the next rows. Close or remove it."
    try:
        for cells in reader:
            if reader.line_num > number and _swallows_rows(cells, delimiter):
                raise InputError(f"{source}, row {number}: {open_quote}")
            if any(stripped := _cells(cells)):
                rows.append(Row(number, stripped))
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, row {number}: a cell is too long, or {open_quote}") from error
    return rows


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    lines = [line for cell in cells for line in cell.split("\n")[1:] if delimiter in line]
    return any(is_date(part.strip()) for line in lines for part in line.split(delimiter))
