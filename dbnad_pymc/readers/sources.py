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
from pathlib import Path
from typing import IO, Protocol, TypeAlias

import pandas as pd
import pyarrow as pa

from dbnad_pymc.errors import InputError
from dbnad_pymc.readers.delimited import grid_from_text
from dbnad_pymc.readers.frames import grid_from_frame, grid_from_sheet
from dbnad_pymc.readers.grid import Grid
from dbnad_pymc.readers.options import FileOptions
from dbnad_pymc.validation import listing

MAX_FILE_BYTES = 256 * 2**20
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq", ".gz", ".zip")
_DAMAGE = (OSError, EOFError, UnicodeError, NotImplementedError)
_BAD_ARCHIVE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError)


class ForeignFrame(Protocol):
    """A table of another library, such as polars."""

    def to_pandas(self) -> pd.DataFrame: ...


#: One file or table.
Single: TypeAlias = Path | IO[str] | IO[bytes] | pd.DataFrame | pd.Series
#: Whatever users may ask the readers to read.
Source: TypeAlias = (
    "Single | str | os.PathLike[str] | ForeignFrame | Iterable[Source] | Mapping[str, Source]"
)


def list_sources(source: Source) -> list[tuple[str | None, Single]]:
    """Each file or table that ``source`` stands for, with the name that the user gave it."""
    if isinstance(source, Mapping):
        return [(str(name), one) for name in source for _, one in list_sources(source[name])]
    if isinstance(source, pd.DataFrame | pd.Series) or hasattr(source, "read"):
        return [(None, source)]
    if hasattr(source, "lazy"):  # a polars frame, lazy or not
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


def read_grids(source: Single, options: FileOptions) -> list[Grid]:
    """The tables of one file: one, or one for each sheet of a workbook."""
    if isinstance(source, pd.Series):
        source = source.to_frame("value" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        return [grid_from_frame(source, "The DataFrame", "value")]
    name = str(source if isinstance(source, Path) else getattr(source, "name", "The stream"))
    try:
        if not isinstance(source, Path):
            return list(_grids(_read(source, name), name, options))
        with source.open("rb") as file:
            return list(_grids(_read(file, name), name, options))
    except _DAMAGE + _BAD_ARCHIVE as error:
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


def _read(file: IO[str] | IO[bytes] | gzip.GzipFile, name: str) -> bytes:
    data = file.read(MAX_FILE_BYTES + 1)
    _check_size(len(data), name)
    return data.encode() if isinstance(data, str) else data


def _grids(data: bytes, name: str, options: FileOptions) -> Iterator[Grid]:
    """The grids in a file. Its first bytes decide what it is, as downloads are often misnamed."""
    if data.startswith(b"\x1f\x8b"):
        data = _read(gzip.GzipFile(fileobj=io.BytesIO(data)), name)
    stem = Path(name).name
    while stem.lower().endswith(SUFFIXES):
        stem = stem.rpartition(".")[0]
    if data.startswith(b"PAR1"):
        yield _parquet(data, name, stem)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        yield from _sheets(data, name, stem, options.sheet)
    elif data.startswith(b"PK\x03\x04"):
        yield from _zipped(data, name, stem, options)
    else:
        yield grid_from_text(data, name, stem, options.encoding)


def _zipped(data: bytes, name: str, stem: str, options: FileOptions) -> Iterator[Grid]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _check_size(sum(member.file_size for member in archive.infolist()), name)
        members = sorted(archive.namelist())
        if "[Content_Types].xml" in members or "mimetype" in members:
            yield from _sheets(data, name, stem, options.sheet)
            return
        if any(member.flag_bits & 1 for member in archive.infolist()):
            raise InputError(f"{name} is locked with a password. Unpack it first.")
        for member in members:
            if member.lower().endswith((".csv", ".tsv", ".txt")) and _is_table(member):
                if archive.getinfo(member).header_offset < 0:
                    raise zipfile.BadZipFile("its directory is wrong")
                inner, text = f"{name}/{member}", archive.read(member)
                yield grid_from_text(text, inner, Path(member).stem, options.encoding)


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
