"""What the newest table does to the stored returns. It needs no model and no draws.

What is surely wrong raises an `InputError`. What may be real is taken, and named in the `Revision`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from dbnad_pymc.errors import InputError
from dbnad_pymc.extent import Extent
from dbnad_pymc.forecasting.new_returns import (
    ROUNDING,
    comparable,
    doubts_about_units,
    new_halts,
    refuse_new_prices,
    refuse_other_history,
)
from dbnad_pymc.forecasting.spacing import doubts_about_spacing
from dbnad_pymc.trading_days import on_shared_days
from dbnad_pymc.updating import dates
from dbnad_pymc.updating.merging import SAME, merged, misdated, repeats
from dbnad_pymc.updating.moves import (
    are_large,
    describe,
    large_moves,
    refuse_impossible,
    usual_moves,
)
from dbnad_pymc.validation import SKIP_GUESS, Tolerance, align_by_date, is_ordered, label, listing

# A dividend that a vendor takes in late raises one return by up to this many percent.
_DIVIDEND = 4.0
# It takes this many differing days to tell another history from corrections.
_OTHER_HISTORY_DAYS = 5
# A price is stale once it has stood still for the first of these, and has stopped after the second.
_STILL_DAYS, _STOPPED_DAYS = 3, 5
# Parameters rest on bad prices if this share of an asset's fitted days is corrected.
MISLEADING_SHARE = 0.1


class Revision(NamedTuple):
    """The returns after an update, and what is to be said of them.

    Attributes
    ----------
    returns, changed
        All the days of the assets that stay, and whether they differ from the stored ones at all.
    added
        The days that were not stored, which include missed days that are filled in.
    corrections
        The ``day``, ``asset``, ``before`` and ``after`` of each stored return that was replaced,
        but for rounding and dividends.
    moves
        The large ones among the added and corrected returns, as `large_moves` gives them.
    doubts
        A sentence for anything else that a person should look at.
    misled
        Whether the fit's parameters rest on prices that have turned out to be far off.
    """

    returns: pd.DataFrame
    changed: bool
    added: pd.Index
    corrections: pd.DataFrame
    moves: pd.DataFrame
    doubts: list[str]
    misled: bool

    def account(self) -> str:
        """A sentence on the corrections."""
        days, assets = (self.corrections[name].unique() for name in ("day", "asset"))
        return f"Corrected the values of {listing(assets)} on {listing(map(label, days))}."

    def warnings(self) -> list[str]:
        """A sentence for each large move and each doubt."""
        return [*(describe(move) for _, move in self.moves.iterrows()), *self.doubts]


def revise(
    stored: pd.DataFrame,
    given: pd.DataFrame,
    extent: Extent,
    tolerance: Tolerance,
    check: bool = True,
    days_since_fit: int = 0,
) -> Revision:
    """Take ``given`` for the truth about the days and the assets that it has."""
    old, new, labels = aligned(stored, given, "new returns")
    new = new.sort_index() if is_ordered(new.index) else new
    leaving = old.shape[1] < stored.shape[1]
    table, doubts = _joined(old, new.dropna(how="all"), extent, tolerance, check, leaving)

    usual, before = usual_moves(old), old.reindex(table.index)
    is_added = ~table.index.isin(old.index)
    difference = (table.fillna(0) - before.fillna(0))[~is_added]
    differs = difference.abs() > ROUNDING * usual
    fresh = table.where(differs.reindex(table.index, fill_value=True))
    moves = large_moves(fresh, usual)
    if check:
        if not extent.from_prices:
            refuse_new_prices(old, table[is_added])
        refuse_impossible(moves, table)
        doubts += doubts_about_units(old, table[is_added])
        _refuse_repeated_rows(table, is_added)
        doubts += new_halts(table[~is_added], table[is_added], tolerance)
        doubts += _newly_stale(old, table)

    fitted = differs[differs.index.isin(fitted_days(old.index, days_since_fit))]
    misled = (fitted & are_large(before, usual).loc[fitted.index]).any(axis=None)
    days = pd.Index(labels[table.index].to_numpy())
    return Revision(
        table.set_axis(days),
        not table.equals(old),
        days[is_added],
        corrections_of(before, table, differs & ~_are_dividends(difference, differs)),
        moves,
        doubts,
        bool(misled or (fitted.mean() > MISLEADING_SHARE).any()),
    )


def aligned(
    stored: pd.DataFrame, given: pd.DataFrame, what: str
) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
    """Both tables with the columns that they share, and with labels that can be compared.

    The third result has the original label for each of those. ``what`` names ``given`` in errors.
    """
    known, days = comparable(stored.index, given.index)
    old = stored.set_axis(known).loc[:, stored.columns.isin(given.columns)]
    new = align_by_date(given[old.columns], given.index, what, gaps=True).set_axis(days)
    labels = pd.concat([pd.Series(stored.index, known), pd.Series(given.index, days)])
    return old, new, labels[~labels.index.duplicated()]


def fitted_days(stored: pd.Index, days_since_fit: int) -> pd.Index:
    """The stored days that the fit itself saw, before any update."""
    return stored[: max(len(stored) - days_since_fit, 0)]


def stale_assets(returns: pd.DataFrame) -> list[str]:
    """The assets that have no price on the last day, or one that seems to be carried forward."""
    last, still = returns.iloc[-1], returns.fillna(0).iloc[-_STILL_DAYS:] == 0
    together = (last == 0) & ((last == 0).mean() > 0.5)
    return list(returns.columns[last.isna() | still.all() | together])


def _joined(
    old: pd.DataFrame,
    new: pd.DataFrame,
    extent: Extent,
    tolerance: Tolerance,
    check: bool,
    leaving: bool,
) -> tuple[pd.DataFrame, list[str]]:
    """The merged table, and the doubts about the dates of the given one."""
    if new.empty:
        raise InputError("The new returns have no day with a return of the fit's assets.")
    last_row = new.index[-1] if extent.last_row is None else extent.last_row
    first_price = min(extent.first_prices.values(), default=None)
    inside = new[new.index >= old.index[0]] if is_ordered(new.index) else new
    if check:
        inside = inside[_any_move(inside)]
    old = old.drop(misdated(old, inside)) if len(inside) else old
    if check:
        dates.refuse_early_end(old.index[_any_move(old)], last_row)
        _refuse_wrong_dates(old, new, inside, first_price)
    table = merged(old, inside, extent) if len(inside) else old
    if not check:
        return table if tolerance.gaps else on_shared_days(table, extent.from_prices), []

    shared = old.index.intersection(inside.index)
    refuse_other_history(old, table.loc[shared.intersection(table.index)], _OTHER_HISTORY_DAYS)
    if leaving:
        _refuse_cut_column(old, new)
    doubts = list(dates.doubts_about_feed(table.index, last_row))
    doubts += _doubts_about_breaks(old.index, table.index, inside.index, first_price)
    if not tolerance.gaps:
        doubts += _doubts_about_waiting(table)
        table = on_shared_days(table, extent.from_prices)
    return table, doubts


def _any_move(returns: pd.DataFrame) -> pd.Series:
    """Whether any price moved on each day."""
    return (returns.abs() > SAME).any(axis=1)


def _refuse_wrong_dates(
    old: pd.DataFrame, new: pd.DataFrame, inside: pd.DataFrame, first_price: pd.Timestamp | None
) -> None:
    dates.refuse_mistyped(old.index, inside.index)
    # A row whose year is too early sorts first, and gives no return of its own.
    first = new.index[0]
    if first_price is not None and (first > old.index[0] or new.index[-1] <= old.index[-1]):
        dates.refuse_lone_start(old.index, first_price, first)
    if len(inside):
        dates.refuse_other_pace(old.index[_any_move(old)], inside.index)


def _refuse_cut_column(old: pd.DataFrame, new: pd.DataFrame) -> None:
    """A file that lists one asset after another, and is cut off, loses its last assets whole."""
    later = old.where(old != 0).notna() & new.reindex(old.index).bfill().isna()
    ended = (later.sum() > _STOPPED_DAYS) & new.notna().any() & new.iloc[-1].isna()
    for name in old.columns[ended]:
        raise InputError(
            f"The new returns lack some of the fit's assets, and those of {name} end early, on "
            f"{label(new[name].last_valid_index())}. The download seems to be cut off. {SKIP_GUESS}"
        )


def _doubts_about_breaks(
    stored: pd.Index, days: pd.Index, given: pd.Index, first_price: pd.Timestamp | None
) -> Iterator[str]:
    later = days[days > stored[-1]] if is_ordered(days) else days[:0]
    if not len(later):
        return
    if first_price is not None and first_price > stored[-1]:
        yield (
            f"The prices begin on {label(first_price)}, so the returns since the fit's last day, "
            f"{label(stored[-1])}, are skipped. A file that reaches back to it fills them in."
        )
    else:
        overlaps = stored[-1] in given or first_price is not None
        yield from doubts_about_spacing(days[: -len(later)], later, overlaps)
    yield from dates.doubts_about_weekdays(stored, later)


def _doubts_about_waiting(table: pd.DataFrame) -> Iterator[str]:
    """Under a model that takes no gaps, an asset without prices holds back all the others."""
    waiting = table.bfill().isna().sum()
    if names := listing(waiting.index[waiting > 0]):
        message = f"This model takes no gaps, so the last days wait for a price of {names}."
        if waiting.max() > _STOPPED_DAYS:
            raise InputError(f"{message} If it has stopped trading, leave out its column.")
        yield message


def _refuse_repeated_rows(table: pd.DataFrame, is_added: np.ndarray) -> None:
    again = repeats(table, table.shift()) | repeats(table, -table.shift())
    for row in np.flatnonzero(again & is_added & ((table.abs() > SAME).mean(axis=1) > 0.5)):
        raise InputError(
            f"The new returns of {label(table.index[row])} repeat or undo those of "
            f"{label(table.index[row - 1])} exactly. The feed has sent an old row again, or its "
            f"dates are those of another time zone. {SKIP_GUESS}"
        )


def _newly_stale(old: pd.DataFrame, table: pd.DataFrame) -> Iterator[str]:
    known = stale_assets(old)
    if stale := [name for name in stale_assets(table) if name not in known]:
        yield (
            f"There is no fresh price of {listing(stale)} on {label(table.index[-1])}: it is "
            "blank or carried forward, as after a holiday, a halt or a fault of the feed."
        )


def _are_dividends(difference: pd.DataFrame, differs: pd.DataFrame) -> pd.DataFrame:
    """A dividend raises one return of a few assets. A corrected price also moves a neighbour."""
    opposed = differs & (difference < 0)
    alone = ~opposed.shift(fill_value=False) & ~opposed.shift(-1, fill_value=False)
    few = differs.mean(axis=1) <= 0.5
    return (alone & (difference > 0) & (difference < _DIVIDEND)).where(few, False, axis=0)


def corrections_of(before: pd.DataFrame, after: pd.DataFrame, named: pd.DataFrame) -> pd.DataFrame:
    """The ``corrections`` of a `Revision`, for the cells that are named."""
    cells = [(named.index[row], named.columns[k]) for row, k in np.argwhere(named.to_numpy())]
    rows = [(*cell, before.at[cell], after.at[cell]) for cell in cells]
    return pd.DataFrame(rows, columns=["day", "asset", "before", "after"])
