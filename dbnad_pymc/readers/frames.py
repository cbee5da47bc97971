"""Grids from DataFrames and worksheets."""

from dataclasses import replace
from datetime import date
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa

from dbnad_pymc.readers.grid import Grid


def grid_from_frame(frame: pd.DataFrame, source: str, stem: str) -> Grid:
    """The cells of a DataFrame, its column labels first. Its first row of data is row 1."""
    index = frame.index.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame.index
    labels = ["" if name is None else str(name) for name in index.names]
    if isinstance(index, pd.DatetimeIndex):
        labels = ["date"]
    levels = [frame.columns.get_level_values(level) for level in range(frame.columns.nlevels)]
    header = pd.DataFrame([[*labels, *map(str, level)] for level in levels], dtype=object)
    columns = [pd.Series(index.get_level_values(level)) for level in range(index.nlevels)]
    return _grid(header, [*columns, *(own for _, own in frame.items())], source, stem)


def grid_from_sheet(sheet: pd.DataFrame, source: str, stem: str) -> Grid:
    """The cells of a worksheet that was read with no header."""
    return _grid(sheet[:0], [own for _, own in sheet.items()], source, stem)


def _grid(header: pd.DataFrame, columns: list[pd.Series], source: str, stem: str) -> Grid:
    names = list(map(str, range(len(columns))))
    above = pa.table([pa.array(own, pa.string()) for own in header.to_numpy().T], names)
    texts, typed = zip(*map(_cells, columns), strict=True)
    body = pa.table(list(texts), names)
    blocks = [(above, np.zeros(len(above), dtype=int)), (body, 1 + np.arange(len(body)))]
    typed = (np.zeros(1 + header.size, dtype=bool), *typed)
    return replace(Grid.of(blocks, source, stem), typed=np.concatenate(typed))


def _cells(column: pd.Series) -> tuple[pa.StringArray, np.ndarray]:
    """A column as text, and which of its cells hold numbers."""
    # Arrow would give an exponent to larger floats, which may be Unix times.
    if column.dtype.kind == "f" and not (abs(column) >= 1e10).any():
        numbers = pa.array(column.to_numpy(float, na_value=np.nan), from_pandas=True)
        return numbers.cast(pa.string()).fill_null(""), column.notna().to_numpy()
    if column.dtype == object:
        codes, values = np.arange(len(column)), column.tolist()
    else:
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        values = distinct.tolist()
    typed = [isinstance(v, Real) and not isinstance(v, bool) and v == v for v in values]
    return pa.array(map(_text, values), pa.string()).take(codes), np.array(typed, bool)[codes]


def _text(value: object) -> str:
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, Real) and value != value:
        return ""
    return value.isoformat() if isinstance(value, date) else str(value)
