"""The data of an updated fit: the fitted days, the new ones, and the assets that it then has."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from dbnad_pymc.arguments import Table, column_name
from dbnad_pymc.errors import DataWarning, InputError
from dbnad_pymc.extent import extent_of
from dbnad_pymc.forecasting.arguments import observed_days
from dbnad_pymc.model.inputs import tolerance_of
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.updating.assets import options_for
from dbnad_pymc.updating.measurements import revise_measurements
from dbnad_pymc.updating.merging import SAME
from dbnad_pymc.updating.revision import Revision, revise
from dbnad_pymc.validation import (
    MIN_DAYS,
    PEGGED_SHARE,
    Tolerance,
    align_by_date,
    check_returns,
    columns_named,
    is_daily,
    listing,
    plain_index,
)

#: A new column enters once it has this many returns in the window.
ENTRY_DAYS = 20


class Tables(NamedTuple):
    """The tables that the user passed to `update`."""

    returns: pd.DataFrame
    covariates: Table | None = None
    activeness_data: Table | None = None
    factors: Table | None = None


def next_window(
    earlier: Spec, given: Tables, window: int | None, check: bool, days_since_fit: int = 0
) -> tuple[Spec, Revision]:
    """The spec after the given tables, which is ``earlier`` itself if they bring no news."""
    returns, tolerance = _named(given.returns, earlier), tolerance_of(earlier.options)
    fitted, old_covariates, old_drivers = earlier.frames()
    old_factors = earlier.factors if isinstance(earlier.factors, pd.DataFrame) else None
    extent = extent_of(returns)
    returns.attrs = {}
    if earlier.anchor.measured:
        revision = revise_measurements(fitted, returns, check, days_since_fit)
    else:
        revision = revise(fitted, returns, extent, tolerance, check, days_since_fit)
    pairs = (
        (old_covariates, given.covariates),
        (old_drivers, given.activeness_data),
        (old_factors, given.factors),
    )
    stored = [_corrected(old, new) for old, new in pairs]
    same = all(old is None or old.equals(now) for (old, _), now in zip(pairs, stored, strict=True))
    if same and not revision.changed:
        return earlier, revision

    table = revision.returns.tail(window) if window else revision.returns
    table = _with_assets_of(returns, table, tolerance)
    assets, changed = list(table), tuple(table) != earlier.assets
    table = check_returns(table, check and changed, tolerance)
    added, activeness_data = table[~table.index.isin(earlier.index)], given.activeness_data
    if old_drivers is not None and changed:
        stored[1] = None
        activeness_data = pd.DataFrame(0.0, added.index, earlier.assets)
    later: Sequence[Table | None] = [None] * len(stored)
    if len(added):
        days = observed_days(earlier, added, given.covariates, activeness_data, given.factors)
        later = days.covariates, days.activeness_data, days.factors
    covariates, drivers, factors = (
        _extended(old, new, added.index, table.index)
        for old, new in zip(stored, later, strict=True)
    )
    if old_drivers is not None and changed:
        drivers = _drivers(given.activeness_data, assets, table.index)
    options = options_for(assets, earlier.options)
    anchor = None if revision.misled or changed else earlier.anchor
    spec = Spec.from_frames(table, covariates, drivers, options, factors, anchor)
    if changed:
        _tell_of_changes(earlier.assets, assets)
    return spec, revision


def _named(returns: pd.DataFrame, earlier: Spec) -> pd.DataFrame:
    """The table with a fit's names and labels, and a column for each asset that its file had."""
    returns = returns.to_pandas() if hasattr(returns, "to_pandas") else returns
    if not isinstance(returns, pd.DataFrame):
        raise InputError("The new returns must be a DataFrame, as read_returns gives it.")
    if isinstance(returns.columns, pd.RangeIndex):  # Without names, no asset can come or go.
        returns = columns_named(returns, earlier.assets, "new returns", "asset")
    names = pd.Index([column_name(column) for column in returns.columns])
    for name in names[names.duplicated()]:
        raise InputError(f"The new returns have two columns named {name!r}. Rename or drop one.")
    returns = returns.set_axis(names, axis=1).set_axis(plain_index(returns.index))
    returns = returns.reindex(columns=names.union(extent_of(returns).idle, sort=False))
    missing = [name for name in earlier.assets if name not in returns]
    if len(missing) > earlier.n_assets / 2:
        raise InputError(
            f"The new returns lack most of the fit's assets: {listing(missing)}. Check that they "
            "are the right ones, or make a new fit."
        )
    return returns


def _on_days(given: pd.DataFrame, days: pd.Index) -> pd.DataFrame:
    """The rows for ``days``, with NaN where the table has none."""
    keys, given = days, given.set_axis(plain_index(given.index))
    if is_daily(days) and isinstance(given.index, pd.DatetimeIndex):
        keys, given = days.normalize(), given.set_axis(given.index.normalize())
    return given[~given.index.duplicated()].reindex(keys).set_axis(days)


def _corrected(stored: pd.DataFrame | None, given: Table | None) -> pd.DataFrame | None:
    """A stored table of covariates or the like, with the values that the given one has instead."""
    if stored is None or not isinstance(given, pd.DataFrame | pd.Series):
        return stored
    again = _on_days(pd.DataFrame(given), stored.index).rename(columns=column_name)
    again = again.loc[:, ~again.columns.duplicated()].reindex(columns=stored.columns)
    again = align_by_date(again, stored.index, "new covariates, factors or activeness", gaps=True)
    return stored.mask((again - stored).abs() > SAME, again)


def _extended(
    stored: pd.DataFrame | None, later: Table | None, added: pd.Index, days: pd.Index
) -> pd.DataFrame | None:
    if stored is None:
        return None
    table = stored.reindex(days)
    if len(added):
        table.loc[added] = later
    return table


def _with_assets_of(given: pd.DataFrame, table: pd.DataFrame, tolerance: Tolerance) -> pd.DataFrame:
    """The table with the columns that enter, and without those that have run out."""
    others = _on_days(given.drop(columns=table.columns), table.index)
    least = min(ENTRY_DAYS, len(table)) if tolerance.gaps else len(table)
    ready = (others.count() >= least) & _are_alive(others, tolerance)
    if len(waiting := others.columns[~ready & (others.iloc[-1].fillna(0) != 0)]):
        need = f"{ENTRY_DAYS} returns" if tolerance.gaps else "a return on every day of the window"
        warnings.warn(
            f"Left out for now: {listing(waiting)}. A new asset needs {need} in the table that "
            "you pass.",
            DataWarning,
            5,
        )
    return pd.concat([table.loc[:, _are_alive(table, tolerance)], others.loc[:, ready]], axis=1)


def _are_alive(returns: pd.DataFrame, tolerance: Tolerance) -> pd.Series:
    """Whether each asset has enough returns, not counting a last price that is carried forward."""
    until_last_move = returns.where(returns != 0).bfill().notna()
    alive = returns.where(until_last_move).count() >= MIN_DAYS
    return alive & (tolerance.pegs | ((returns == 0).mean() < PEGGED_SHARE))


def _drivers(given: Table | None, assets: Sequence[str], days: pd.Index) -> pd.DataFrame:
    if not isinstance(given, pd.DataFrame):
        raise InputError(
            "The fit used activeness_data, and its assets change: pass a DataFrame of them for "
            "all days of the window."
        )
    named = columns_named(given, assets, "activeness_data", "asset")
    return align_by_date(named, days, "activeness data")


def _tell_of_changes(before: Sequence[str], after: Sequence[str]) -> None:
    moves = {
        "Entering": [name for name in after if name not in before],
        "Leaving": [name for name in before if name not in after],
    }
    told = " ".join(f"{verb}: {listing(names)}." for verb, names in moves.items() if names)
    warnings.warn(
        f"The assets change, so the model is sampled again, which takes as long as a fit. {told}",
        DataWarning,
        5,
    )
