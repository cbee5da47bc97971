"""From what the user names (files, folders, patterns, tables) to grids of cells."""

import glob
import gzip
import io
import lzma
import os
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from dbnad_pymc.errors import InputError
from dbnad_pymc.readers.delimited import grid_from_text
from dbnad_pymc.readers.format import Format
from dbnad_pymc.readers.frames import grid_from_frame, grid_from_sheet
from dbnad_pymc.readers.grid import Grid
from dbnad_pymc.validation import listing

MAX_FILE_BYTES = 256 * 2**20
CHUNK_BYTES = 2**19
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq", ".gz", ".zip")
_DAMAGE = (
    *(OSError, EOFError, UnicodeError),
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError, NotImplementedError),
)


def list_sources(source: Any) -> list[tuple[str | None, Any]]:
    """Each file or table that ``source`` stands for, with the name that the user gave it."""
    if isinstance(source, Mapping):
        return [(str(name), one) for name in source for _, one in list_sources(source[name])]
    if isinstance(source, pd.DataFrame | pd.Series) or hasattr(source, "read"):
        return [(None, source)]
    if hasattr(source, "collect_schema"):  # a polars frame, lazy or not
        source = source.lazy().collect()
    if hasattr(source, "to_pandas"):
        return [(None, source.to_pandas())]
    if isinstance(source, str | os.PathLike):
        return [(None, path) for path in _paths(Path(source).expanduser())]
    if isinstance(source, Iterable) and not hasattr(source, "shape"):
        return [one for item in source for one in list_sources(item)]
    raise InputError(
        f"Cannot read a {type(source).__name__}. Give a file, a list of files, a folder or a "
        "DataFrame."
    )


def read_grids(source: Any, format: Format) -> list[Grid]:
    """The tables of one file: one, or one for each sheet of a workbook."""
    if isinstance(source, pd.Series):
        source = source.to_frame("value" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        return [grid_from_frame(source, "The DataFrame", "value")]
    name = str(source if isinstance(source, Path) else getattr(source, "name", "The stream"))
    try:
        if not isinstance(source, Path):
            return list(_grids(_chunks(source, name), name, format))
        _check_size(source.stat().st_size, name)
        with source.open("rb") as file:
            return list(_grids(_chunks(file, name), name, format))
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise InputError(f"Cannot read {name}: {cause}.") from error


def _paths(path: Path) -> list[Path]:
    if os.path.isdir(path):
        files = sorted(file for file in path.iterdir() if file.is_file() and _is_table(file.name))
        if not files:
            raise InputError(f"The folder {path} has no file ending in {', '.join(SUFFIXES)}.")
        return files
    if os.path.exists(path):
        return [path]
    if matches := sorted(glob.glob(str(path))):
        return [Path(match) for match in matches]
    raise InputError(f"There is no file or folder {path}.")


def _is_table(name: str) -> bool:
    name = Path(name).name.lower()
    return name.endswith(SUFFIXES) and not name.startswith((".", "~$", "readme", "license"))


def _check_size(size: int, name: str) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{name} is too large: the limit is {MAX_FILE_BYTES // 2**20} MB once unpacked. "
            "Keep only the assets and years that you need."
        )


def _chunks(file: IO[Any] | gzip.GzipFile, name: str) -> Iterator[bytes]:
    size = 0
    while chunk := file.read(CHUNK_BYTES):
        _check_size(size := size + len(chunk), name)
        yield chunk.encode() if isinstance(chunk, str) else chunk


def _grids(chunks: Iterator[bytes], name: str, format: Format) -> Iterator[Grid]:
    """The first bytes decide what a file is, since downloads are often misnamed."""
    first = next(chunks, b"")
    if first.startswith(b"\x1f\x8b"):
        chunks = _chunks(gzip.GzipFile(fileobj=io.BytesIO(b"".join([first, *chunks]))), name)
        first = next(chunks, b"")
    chunks = chain([first], chunks)
    stem = Path(name).name
    while stem.lower().endswith(SUFFIXES):
        stem = stem.rpartition(".")[0]
    if first.startswith(b"PAR1"):
        yield _parquet(b"".join(chunks), name, stem)
    elif first.startswith(b"\xd0\xcf\x11\xe0"):
        yield from _sheets(b"".join(chunks), name, stem, format.sheet)
    elif first.startswith(b"PK\x03\x04"):
        yield from _zipped(b"".join(chunks), name, stem, format)
    else:
        yield grid_from_text(chunks, name, stem, format.encoding)


def _zipped(data: bytes, name: str, stem: str, format: Format) -> Iterator[Grid]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()), name)
        members = sorted(archive.namelist())
        if "[Content_Types].xml" in members or "mimetype" in members:
            yield from _sheets(data, name, stem, format.sheet)
            return
        if any(member.flag_bits & 1 for member in archive.infolist()):
            raise InputError(f"{name} is locked with a password. Unpack it first.")
        for member in members:
            if member.lower().endswith((".csv", ".tsv", ".txt")) and _is_table(member):
                if archive.getinfo(member).header_offset < 0:
                    raise zipfile.BadZipFile("its directory is wrong")
                with archive.open(member) as file:
                    inner, chunks = f"{name}/{member}", _chunks(file, name)
                    yield grid_from_text(chunks, inner, Path(member).stem, format.encoding)


def _sheets(data: bytes, name: str, stem: str, wanted: str | None) -> Iterator[Grid]:
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles
            sheets = pd.read_excel(
                io.BytesIO(data), sheet_name=None, header=None, dtype=object, na_filter=False
            )
    except ImportError as error:
        raise InputError(
            f"Reading {name} needs the 'excel' extra (pip install openpyxl), and a workbook older "
            "than .xlsx needs xlrd. Or save the sheet as CSV."
        ) from error
    except Exception as error:  # the engines have no common class of error
        raise InputError(f"{name} is not a readable workbook ({error}).") from error
    if wanted is not None and wanted not in sheets:
        raise InputError(f"{name} has no sheet {wanted!r}. Its sheets: {listing(sheets, 20)}.")
    filled = {title: sheet for title, sheet in sheets.items() if not sheet.empty}
    for title, sheet in filled.items():
        if wanted in (None, title):
            yield grid_from_sheet(
                sheet, f"{name}, sheet {title!r}", title if len(filled) > 1 else stem
            )


def _parquet(data: bytes, name: str, stem: str) -> Grid:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        _check_size(8 * file.metadata.num_rows * file.metadata.num_columns, name)
        frame = file.read().to_pandas()
    except InputError:
        raise
    except (pa.ArrowException, ValueError, KeyError, TypeError) as error:  # or its pandas metadata
        raise InputError(f"{name} is not a readable Parquet file ({error}).") from error
    return grid_from_frame(frame, name, stem)
