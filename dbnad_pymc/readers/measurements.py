"""Reading a plain table of measurements, whose rows need no dates."""

import csv
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from dbnad_pymc.errors import InputError
from dbnad_pymc.validation import columns_named


def read_measurements(
    path: Path,
    columns: Sequence[str] | None = None,
    decimal: str = ".",
    encoding: str = "utf-8-sig",
) -> pd.DataFrame:
    """Read delimited text with a column for each series, and a row for each time in order.

    The first column labels the rows if it holds text or only ever rises.
    """
    try:
        table = pd.read_csv(path, sep=None, engine="python", decimal=decimal, encoding=encoding)
    except (OSError, ValueError, LookupError, csv.Error) as error:
        raise InputError(f"Cannot read {path} as a table of measurements: {error}") from error
    first = table.iloc[:, 0]
    is_text = not pd.api.types.is_numeric_dtype(first)
    if is_text or (first.diff().iloc[1:] > 0).all():
        table = table.iloc[:, 1:].set_axis(pd.Index(first, name="time"))
    if is_text:
        times = pd.to_datetime(table.index, format="ISO8601", errors="coerce", utc=True)
        table.index = table.index if times.hasnans else times.tz_localize(None)
    return columns_named(table, columns, "measurements", "series") if columns else table
