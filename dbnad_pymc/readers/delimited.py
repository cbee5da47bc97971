"""Grids from delimited text, which chardet decodes and Arrow splits."""

import csv
import io
import re
import unicodedata
from collections import Counter, defaultdict
from dataclasses import replace

import chardet
import numpy as np
import pyarrow as pa
from pyarrow import compute
from pyarrow import csv as arrow_csv

from dbnad_pymc.errors import InputError
from dbnad_pymc.readers.grid import Block, Grid
from dbnad_pymc.readers.spellings import is_date

# A table has too few letters to tell one code page from another, so any other must be named.
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_DELIMITERS = ("\t", ";", "|", ",", " ")
_OPEN_QUOTE = "a quotation mark opens a cell that runs over the next rows. Close or remove it."
_INVISIBLE = "\ufeff\u200b\u200e\u200f\x1a"
# Fixed-width exports pad names with NUL. After a digit, it is rather a sign of damage.
_PADDING = re.compile(r'(?<=[^\W\d]|[.)])\0+(?=[,;|"\t\n]|$)')


def grid_from_text(data: bytes, source: str, stem: str, encoding: str | None) -> Grid:
    """Decode delimited text and split it into cells."""
    found = chardet.detect(data, include_encodings=_ENCODINGS, max_bytes=len(data) + 1)["encoding"]
    delimiter, blocks = _parsed(_decoded(data, encoding or found, source), source)
    if b'"' in data:
        _refuse_open_quotes(blocks, delimiter, source)
    guessed = not encoding and found == "Windows-1252"
    return replace(Grid.of(blocks, source, stem), delimiter=delimiter, guessed_encoding=guessed)


def _parsed(text: str, source: str) -> tuple[str, list[Block]]:
    """The text's delimiter, and its rows."""
    if re.match(r"\s*(<!doctype|<html|<\?xml|[{\[]\s*[\"{\[])", text[:200], re.IGNORECASE):
        raise InputError(f"{source} holds HTML, XML or JSON, not a table. Download it as CSV.")
    lines = text[:500_000].split("\n", 150)[:150]
    if declared := re.match(r'"?sep=([\t -!#-~])"?(?=\n)', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max(_DELIMITERS, key=lambda delimiter: _fitness(lines, delimiter))
    if delimiter == " ":
        text = re.sub(r"(?m)(?<![^ \n]) +", "", text)
    end = text.rfind('"') + 1
    if max(text.find(' "', 0, end), text.find('="', 0, end)) >= 0:  # padding, or ="…" for Excel
        text = re.sub(rf'(?<![^\n{re.escape(delimiter)}])(?: +=?|=)(?=")', "", text)
    widths = Counter(map(len, _sample(lines, delimiter)))
    data = text.encode()
    del text  # It is as large as the file.
    try:
        return delimiter, _blocks(data, delimiter, max(widths, key=widths.__getitem__, default=1))
    except pa.ArrowInvalid as error:
        raise InputError(f"{source}: {_OPEN_QUOTE}") from error


def _decoded(data: bytes, encoding: str | None, source: str) -> str:
    """The text with plain line ends and composed accents, and with nothing invisible."""
    try:
        text = io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace").read()
    except LookupError as error:
        raise InputError(f"Unknown encoding {encoding!r}. Try 'utf-8' or 'cp1252'.") from error
    if "\0" in text:
        text = _PADDING.sub("", text)
    if "\0" in text:
        raise InputError(
            f"{source} is not a text, Excel or Parquet file. If it is text, name its encoding "
            "with encoding= (--encoding)."
        )
    for character in _INVISIBLE:
        text = text.replace(character, "")
    return unicodedata.normalize("NFC", text)


def _sample(lines: list[str], delimiter: str) -> list[list[str]]:
    """The first rows that have several cells."""
    rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        return [row for row in rows if len(row) > 1]
    except csv.Error:  # a cell of over 100,000 characters
        return []


def _fitness(lines: list[str], delimiter: str) -> tuple[int, bool, int]:
    """Rank a delimiter. The right one leaves dates whole, and gives the rows one width."""
    rows = _sample(lines, delimiter)
    dated = sum(any(is_date(cell.strip(' ="')) for cell in [*row[:8], row[-1]]) for row in rows)
    if dated < min(10, sum(map(bool, lines)) / 3):
        dated = 0  # They stand in titles, above a table that has none.
    alike = max(Counter(map(len, rows)).values(), default=0)
    if delimiter == " ":  # Spaces also stand inside cells, so they must win by a wide margin.
        return dated // 2, False, alike // 2
    # One width from the header down makes a table, even if its dates are not understood.
    whole = alike > 2 and alike == sum(map(bool, lines))
    return max(dated, alike // 2 * whole), alike > 2 or dated > 0, alike


def _blocks(data: bytes, delimiter: str, usual_width: int) -> list[Block]:
    """A block for each width of row."""
    table, odd = _split(data, delimiter, usual_width)
    numbers = np.arange(1, len(table) + len(odd) + 1, dtype=np.int32)
    blocks = [(table, np.delete(numbers, [row.number - 1 for row in odd]))]
    by_width = defaultdict(list)
    for row in odd:
        by_width[row.actual_columns].append(row)
    for width, rows in by_width.items():
        table, _ = _split("\n".join(row.text for row in rows).encode(), delimiter, width)
        blocks.append((table, np.array([row.number for row in rows])))
    return blocks


def _split(data: bytes, delimiter: str, width: int) -> tuple[pa.Table, list[arrow_csv.InvalidRow]]:
    """The rows that have ``width`` cells, and the other rows as they stand."""
    names, odd = list(map(str, range(width))), []

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        odd.append(row)
        return "skip"

    table = arrow_csv.read_csv(
        pa.BufferReader(data or b"\n"),
        arrow_csv.ReadOptions(
            use_threads=False, block_size=2**22 + len(data) // 16, column_names=names
        ),
        arrow_csv.ParseOptions(
            delimiter=delimiter,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
    )
    return table, odd


def _refuse_open_quotes(blocks: list[Block], delimiter: str, source: str) -> None:
    """Refuse a quoted cell that has swallowed rows of data."""
    for table, numbers in blocks:
        for column in table.columns:
            for row in np.flatnonzero(compute.match_substring(column, "\n")):
                lines = [line for line in column[row].as_py().split("\n")[1:] if delimiter in line]
                if any(is_date(cell.strip()) for cell in delimiter.join(lines).split(delimiter)):
                    raise InputError(f"{source}, row {numbers[row]}: {_OPEN_QUOTE}")
