"""From skfolio's simple returns and masks to the tables that the model takes."""

import numpy as np
import pandas as pd

from dbnad_pymc.arguments import Table
from dbnad_pymc.errors import InputError
from dbnad_pymc.validation import (
    is_daily,
    label,
    plain_index,
)

PERCENT = 100


def checked_mask(mask: Table | None, X: Table) -> np.ndarray:
    """Say whether each entry of ``X`` is active. A table is matched to a table by label."""
    if mask is None:
        return np.ones(np.shape(X), bool)
    if isinstance(mask, pd.DataFrame) and isinstance(X, pd.DataFrame):
        mask = mask.reindex(index=X.index, columns=X.columns)
    values = np.asarray(mask)
    if values.shape != np.shape(X) or not np.isin(values, [0, 1]).all():
        raise InputError("active_mask must hold True or False for each day and asset of X.")
    return values.astype(bool)


def log_returns(values: np.ndarray) -> np.ndarray:
    """Give simple returns in decimals as percent log returns."""
    known = values[~np.isnan(values)]
    if (known <= -1).any() or (known.size and known.min() > 0.5):
        raise InputError(
            "X must hold simple returns in decimals, such as 0.01, and none of -1 or less. "
            "Use skfolio's prices_to_returns."
        )
    return PERCENT * np.log1p(values)


def days_of(X: Table, seen: pd.Index | None) -> pd.Index:
    """Give the labels of the rows, which must follow those ``seen``. Undated rows get numbers."""
    index = plain_index(X.index) if isinstance(X, pd.DataFrame) else None
    if seen is not None and isinstance(index, pd.DatetimeIndex) != isinstance(
        seen, pd.DatetimeIndex
    ):
        raise InputError("X must have dates in every call of fit and partial_fit, or in none.")
    if not isinstance(index, pd.DatetimeIndex):
        first = 0 if seen is None else seen[-1] + 1
        return pd.RangeIndex(first, first + len(X))
    if seen is not None:
        days = seen[-1:].append(index)
        if not (np.diff(days.normalize() if is_daily(seen) else days) > pd.Timedelta(0)).all():
            raise InputError(f"partial_fit needs days after {label(seen[-1])}, in order of time.")
    return index
