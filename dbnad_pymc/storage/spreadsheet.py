"""CSV files in which users' text stays text when a spreadsheet opens them."""

import os
import re
from collections.abc import Hashable
from numbers import Number

import pandas as pd

from dbnad_pymc.storage.atomic import atomic_path

# A spreadsheet may split on semicolons or tabs, and then ignores our quotes. So a cell can begin
# after any of these, after a comma or after a line break, as well as at the start of the text.
_CELL_START = r"(?:^|(?<=[;,|\t\r\n]))"
# Text that has apostrophes before a formula already gets one more, so that it reads back the same.
_FORMULA = r"""(?=[ "']*[-=+@\t\r])"""
_NEEDS_GUARD = re.compile(_CELL_START + _FORMULA)
_GUARD = re.compile(f"{_CELL_START}'{_FORMULA}")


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
    """Give the text as it was before `write_csv` guarded it."""
    return _GUARD.sub("", text)


def _as_text(value: Hashable) -> Hashable:
    if value is None or isinstance(value, Number):
        return value
    guarded, count = _NEEDS_GUARD.subn("'", str(value))
    return guarded if count else value
