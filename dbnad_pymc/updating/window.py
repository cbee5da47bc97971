"""The data of an updated fit: the fitted days, the new ones, and the assets that it then has."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dbnad_pymc.arguments import column_name
from dbnad_pymc.errors import DataWarning, InputError
from dbnad_pymc.forecasting.arguments import observed_days
from dbnad_pymc.forecasting.new_returns import check_new_returns
from dbnad_pymc.model.inputs import tolerance_of
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.updating.assets import anchor_for, options_for
from dbnad_pymc.validation import (
    MIN_DAYS,
    align_by_date,
    check_returns,
    columns_named,
    is_daily,
    listing,
    plain_index,
)

#: A new column enters once it has this many returns in the window.
ENTRY_DAYS = 20


def next_window(
    earlier: Spec,
    returns: Any,
    covariates: Any,
    activeness_data: Any,
    factors: Any,
    window: int | None,
    check: bool,
) -> tuple[Spec, int]:
    """The spec through the new days, and how many those are."""
    given, tolerance = _named(returns, earlier), tolerance_of(earlier.options)
    fitted, old_covariates, old_drivers = earlier.frames()
    fitted = fitted[[name for name in earlier.assets if name in given]]
    new = check_new_returns(fitted, given, check, tolerance)
    table = pd.concat([fitted, new]).rename_axis(None).iloc[-(window or 0) :]
    table = _with_assets_of(given, table, len(new), tolerance.gaps)
    assets, changed = list(table), tuple(table) != earlier.assets
    table = check_returns(table, check and changed, tolerance)

    def joined(old: Any, later: Any) -> pd.DataFrame | None:
        if not isinstance(old, pd.DataFrame):
            return None
        return pd.DataFrame(np.vstack([old, later])[-len(table) :], table.index, old.columns)

    if old_drivers is not None and changed:
        drivers = _drivers(activeness_data, assets, table.index)
        activeness_data = pd.DataFrame(0.0, new.index, earlier.assets)
    days = observed_days(earlier, new, covariates, activeness_data, factors)
    if old_drivers is None or not changed:
        drivers = joined(old_drivers, days.activeness_data)
    spec = Spec.from_frames(
        table,
        joined(old_covariates, days.covariates),
        drivers,
        options_for(assets, earlier.options),
        joined(earlier.factors, days.factors),
        anchor_for(table, earlier),
    )
    if changed:
        _tell_of_changes(earlier.assets, assets)
    return spec, len(new)


def _named(returns: Any, earlier: Spec) -> pd.DataFrame:
    """The table with the names and the labels that a fit would give it."""
    returns = returns.to_pandas() if hasattr(returns, "to_pandas") else returns
    if not isinstance(returns, pd.DataFrame):
        raise InputError("The new returns must be a DataFrame, as read_returns gives it.")
    if isinstance(returns.columns, pd.RangeIndex):  # Without names, no asset can come or go.
        returns = columns_named(returns, earlier.assets, "new returns", "asset")
    names = pd.Index([column_name(column) for column in returns.columns])
    for name in names[names.duplicated()]:
        raise InputError(f"The new returns have two columns named {name!r}. Rename or drop one.")
    missing = [name for name in earlier.assets if name not in names]
    if len(missing) > earlier.n_assets / 2:
        raise InputError(
            f"The new returns lack most of the fit's assets: {listing(missing)}. Check that they "
            "are the right ones, or make a new fit."
        )
    return returns.set_axis(names, axis=1).set_axis(plain_index(returns.index))


def _with_assets_of(
    given: pd.DataFrame, table: pd.DataFrame, new_days: int, gaps: bool
) -> pd.DataFrame:
    """With returns that came late and the columns that enter, and without those that ran out."""
    days = table.index
    if is_daily(days):
        given, days = given.set_axis(given.index.normalize()), days.normalize()
    given = given[given.index.isin(days) & ~given.index.duplicated()].reindex(days)
    given = given.set_axis(table.index)

    # After an asset's last fitted return, no later one spans the gap, so it can still be filled.
    fitted = table.iloc[:-new_days]
    late = fitted.bfill().isna()
    if late.any(axis=None):
        found = align_by_date(given[table.columns], fitted.index, "new returns", gaps=True)
        table = table.fillna(found.where(late))

    others = given.drop(columns=table.columns)
    ready = others.count() >= (min(ENTRY_DAYS, len(table)) if gaps else len(table))
    if len(waiting := others.columns[~ready & others.iloc[-1].notna()]):
        need = f"{ENTRY_DAYS} returns" if gaps else "a return on every day of the window"
        warnings.warn(
            f"Left out for now: {listing(waiting)}. A new asset needs {need} in the table that "
            "you pass.",
            DataWarning,
            4,
        )
    return pd.concat([table.loc[:, table.count() >= MIN_DAYS], others.loc[:, ready]], axis=1)


def _drivers(given: Any, assets: Sequence[str], days: pd.Index) -> pd.DataFrame:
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
        4,
    )
