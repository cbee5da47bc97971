"""CSV files in which users' text stays text when a spreadsheet opens them."""

import os
from typing import Any

import pandas as pd

from dbnad_pymc.io.atomic import atomic_path

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str], *, index: bool = True) -> None:
    """Write a table atomically, with an apostrophe before any text that would run as a formula."""
    safe = frame.rename(index=_as_text, columns=_as_text)
    safe.index = safe.index.set_names([_as_text(name) for name in safe.index.names])
    safe.columns = safe.columns.set_names([_as_text(name) for name in safe.columns.names])
    for position, dtype in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, safe.iloc[:, position].map(_as_text))
    with atomic_path(path) as temporary:
        safe.to_csv(temporary, index=index, compression=None)


def unguarded(text: str) -> str:
    """The text as it was before `write_csv` guarded it."""
    return text[1:] if text.startswith("'") and _is_formula(text[1:]) else text


def _is_formula(text: str) -> bool:
    return text.lstrip(" ").startswith(_FORMULA_STARTS)


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _is_formula(value) else value
