"""Joining the newest table of returns to the stored ones. Where both have a price, it wins."""

import numpy as np
import pandas as pd

from dbnad_pymc.extent import Extent
from dbnad_pymc.forecasting.spacing import longest_break
from dbnad_pymc.updating.moves import are_large, usual_moves
from dbnad_pymc.validation import is_ordered

#: Returns that differ by less than this are the same, computed on another machine.
SAME = 1e-9


def merged(stored: pd.DataFrame, given: pd.DataFrame, extent: Extent) -> pd.DataFrame:
    """The stored returns with the given days added, filled in and corrected.

    Both tables have the same columns, and ``given`` has no day before the first stored one.
    """
    days = stored.index.union(given.index, sort=None if is_ordered(given.index) else False)
    old, new = stored.reindex(days), given.reindex(days)
    large = are_large(old, usual_moves(stored))
    end = days.get_loc(given.index[-1]) + 1
    columns = {}
    for name in stored:
        quotes = _linked(old[name], new[name], extent.first_prices.get(name))
        columns[name] = _continued(
            old[name].to_numpy(), *quotes, end, large[name].to_numpy(), extent.from_prices
        )
    table = pd.DataFrame(columns, days)
    table = table.mask((table - old).abs() < SAME, old)
    return table.dropna(how="all")


def misdated(stored: pd.DataFrame, given: pd.DataFrame) -> pd.Index:
    """The stored days that the given table shows to have had a wrong date.

    It lacks them, and has their returns on a day that is not stored. A last day that stands far
    beyond both tables is misdated too.
    """
    if not isinstance(stored.index, pd.DatetimeIndex):
        return stored.index[:0]
    lacking = stored[(stored.index > given.index[0]) & ~stored.index.isin(given.index)]
    fresh = given[~given.index.isin(stored.index)]
    wrong = [day for day, row in lacking.iterrows() if repeats(fresh, row).any()]
    last, others = stored.index[-1], stored.index[:-1]
    if last > given.index[-1] >= others[-1] and last - others[-1] > longest_break(others):
        wrong.append(last)
    return pd.DatetimeIndex(wrong).unique()


def repeats(rows: pd.DataFrame, others: pd.DataFrame | pd.Series) -> pd.Series:
    """Whether each row has the same returns as the other, in at least two assets that moved."""
    distance = (rows - others).abs()
    return (distance.max(axis=1) < 1e-6) & (distance.where(rows != 0).count(axis=1) > 1)


def _linked(
    old: pd.Series, new: pd.Series, first_price: pd.Timestamp | None
) -> tuple[np.ndarray, int | None]:
    """An asset's given returns, and the position of the price from which the first one runs."""
    values, quoted = new.to_numpy(copy=True), np.flatnonzero(new.notna())
    if first_price is None:
        return values, quoted[0] - 1 if len(quoted) else None
    known = old.dropna().index
    # A stored return that spans the first price covers more days than the given one, and stays.
    spans = len(known) and first_price > known[0] and first_price not in known
    if spans and len(quoted) and old.index[quoted[0]] in known:
        values[quoted[0]] = old.iloc[quoted[0]]
    return values, int(old.index.searchsorted(first_price, side="right")) - 1


def _continued(
    old: np.ndarray, new: np.ndarray, base: int | None, end: int, large: np.ndarray, spanning: bool
) -> np.ndarray:
    """One asset's returns. A blank quote keeps the stored return, which the next then leaves out.

    A blank does withdraw a price that stood still, and one that made a large move just before the
    quotes resume or the table ends.
    """
    values, quoted = np.where(np.isnan(new), old, new), np.flatnonzero(~np.isnan(new))
    if base is None:
        return values
    edges = np.array([base, *quoted, end])
    for k in np.flatnonzero(np.diff(edges) > 1):
        after = edges[k + 1]
        blank = values[edges[k] + 1 : after]
        blank[blank == 0] = np.nan
        if large[after - 1]:
            blank[-1] = np.nan
        if after == end:
            break
        rest = new[after] - np.nansum(blank)
        if min(abs(new[after] - old[after]), abs(rest - old[after])) < SAME:
            values[after] = old[after]
        elif spanning:
            values[after] = rest
    return values
