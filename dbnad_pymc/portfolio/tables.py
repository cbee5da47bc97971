"""The tables of a backtest on the days that its model can use, and their digest."""

import hashlib
import json
import logging
import sys
from collections.abc import Mapping
from contextlib import suppress
from warnings import catch_warnings

import pandas as pd

from dbnad_pymc.arguments import Table
from dbnad_pymc.errors import DataWarning, InputError
from dbnad_pymc.validation import (
    Tolerance,
    align_by_date,
    check_returns,
    label,
    labelled_like,
    usable_days,
)

#: The returns and the other tables, under the names of a window's fields.
Tables = dict[str, pd.DataFrame | None]

_log = logging.getLogger("dbnad_pymc")
# The returns are checked again once the model is known.
_ANY_MODEL = Tolerance(gaps=True, max_assets=sys.maxsize)


def usable_tables(
    returns: Table, others: Mapping[str, Table | None], checks: bool, gaps: bool, begun: str | None
) -> Tables:
    """Give all tables on the days that the model can use.

    ``begun`` is the digest with which a folder began. If that belongs to the days that all assets
    share, the tables keep to those.
    """
    tables = _aligned(returns, others, checks, gaps)
    if begun is None or begun == tables_digest(tables):
        return tables
    with catch_warnings(action="ignore", category=DataWarning), suppress(InputError):
        shared = _aligned(returns, others, checks, gaps=False)
        if tables_digest(shared) == begun:
            _log.warning("This folder began on the days that all assets share, and keeps to them.")
            return shared
    return tables


def tables_digest(tables: Tables) -> str:
    """Identify the data. Single precision forgives the last bits of a logarithm."""
    digest = hashlib.sha256()
    for table in tables.values():
        labels = None if table is None else [list(table.columns), [*map(label, table.index)]]
        digest.update(json.dumps(labels).encode())
        if table is not None:
            digest.update(table.to_numpy(dtype="<f4").tobytes())
    return digest.hexdigest()


def _aligned(
    returns: Table, others: Mapping[str, Table | None], checks: bool, gaps: bool
) -> Tables:
    checked = check_returns(returns, False, _ANY_MODEL)
    if checked.index.dtype.kind in "iuf" and not checked.index.is_monotonic_increasing:
        raise InputError("The returns' index must rise with time. Sort it, or reset it.")
    usable = usable_days(checked, checks, gaps)
    tables = {"returns": usable, **dict.fromkeys(others)}
    for name, table in others.items():
        if table is not None:
            tables[name] = align_by_date(labelled_like(table, returns), usable.index, name)
    return tables
