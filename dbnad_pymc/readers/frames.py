"""Grids from DataFrames and worksheets."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from dbnad_pymc.readers.grid import Batch, Grid, Row, pack

_CELLS_AT_ONCE = 2**18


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
    return _grid(header, [index, frame], source, stem)


def grid_from_sheet(sheet: pd.DataFrame, source: str, stem: str) -> Grid:
    """The cells of a worksheet that was read with no header."""
    return _grid([], [sheet], source, stem)


def _grid(header: list[Row], frames: list[pd.DataFrame], source: str, stem: str) -> Grid:
    typed = [np.zeros(1 + sum(len(row.cells) for row in header), dtype=bool)]
    step = max(_CELLS_AT_ONCE // sum(frame.shape[1] for frame in frames), 256)

    def batches() -> Iterator[Batch]:
        yield Batch.of(header)
        for start in range(0, len(frames[0]), step):
            parts = [own.tolist() for f in frames for _, own in f.iloc[start:][:step].items()]
            texts = zip(*(map(_text, part) for part in parts), strict=True)
            rows = [Row(start + i + 1, list(cells)) for i, cells in enumerate(texts)]
            kept = [i for i, row in enumerate(rows) if any(row.cells)]
            typed.append(np.array([list(map(_is_real, part)) for part in parts]).T[kept].ravel())
            yield Batch.of([rows[i] for i in kept])

    grid = pack(batches(), source, stem)
    return replace(grid, typed=np.concatenate(typed))


def _is_real(value: Any) -> bool:
    if isinstance(value, float):
        return value == value
    return isinstance(value, Real) and not isinstance(value, bool) and value == value


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | Real):
        return str(value) if value == value else ""
    return value.isoformat() if isinstance(value, date) else str(value)
