"""Checks on the returns that are to continue those of a fit."""

from collections.abc import Iterator
from warnings import warn

import numpy as np
import pandas as pd

from dbnad_pymc.errors import DataWarning, InputError
from dbnad_pymc.forecasting.spacing import doubts_about_spacing
from dbnad_pymc.validation import (
    MIN_DAYS,
    SKIP_GUESS,
    USUAL,
    Tolerance,
    align_by_date,
    columns_named,
    halts,
    is_daily,
    label,
    listing,
    plain_index,
    refuse_prices,
)

_WHAT = "new returns"
#: A vendor's rounding moves a return by less than this share of the asset's usual move.
ROUNDING = 0.2
# Returns this many times larger or smaller than the fitted ones are in other units. It takes
# several of them to tell that from a quiet day.
_OTHER_UNITS, _ENOUGH_RETURNS = 20, 8
# No market has risen by this many percent in a day, and by this many of its usual moves.
_PRICE, _PRICE_MOVES = 15, 10
# A single return beyond both is more often a price or a split than news.
_WILD, _WILD_MOVES = 20, 25
# A halt is judged on the new days and on this many before them.
_RECENT_DAYS = 50


def check_new_returns(
    fitted: pd.DataFrame, given: object, plausibility: bool = True, tolerance: Tolerance = USUAL
) -> pd.DataFrame:
    """The rows of ``given`` that follow ``fitted``, in order of time and with its columns.

    ``given`` may hold the fitted days again, and other columns. ``plausibility=False`` skips the
    comparison with those days, the guesses about units, and the warnings.
    """
    if not isinstance(given, pd.DataFrame):
        raise InputError("The new returns must be a DataFrame with the fit's assets as columns.")
    table = columns_named(given, list(fitted.columns), _WHAT, "asset")
    table = table.set_axis(plain_index(given.index))
    known, days = comparable(fitted.index, table.index)
    later = table.index[_follow(known, days)]
    if not len(later):
        raise InputError(f"The new returns have no day after the fit's last, {label(known[-1])}.")
    ordered = later.sort_values() if _are_ordered(known, days) else later
    new = align_by_date(table, ordered, _WHAT, tolerance.gaps)
    if plausibility:
        again = table.set_axis(days)[days.isin(known)]
        doubts = list(_compare_shared_days(fitted.set_axis(known), again, new))
        refuse_new_prices(fitted, new)
        doubts += [
            *(list(doubts_about_units(fitted, new)) or _wild_returns(fitted, new)),
            *doubts_about_spacing(fitted.index, new.index, known[-1] in days),
            *new_halts(fitted, new, tolerance),
        ]
        for doubt in doubts:
            warn(f"{doubt} {SKIP_GUESS}", DataWarning, stacklevel=4)
    return new


def new_halts(fitted: pd.DataFrame, new: pd.DataFrame, tolerance: Tolerance) -> list[str]:
    """A sentence for each asset that stands still for long, if the new days have a part in it."""
    both = pd.concat([fitted, new], ignore_index=True)
    found = halts(both.iloc[-len(new) - _RECENT_DAYS :], tolerance)
    return [sentence for name, sentence in found.items() if (new[name] == 0).any()]


def comparable(fitted: pd.Index, given: pd.Index) -> tuple[pd.Index, pd.Index]:
    """Both sets of labels. After a fit of one row a day, only their dates count."""
    if isinstance(fitted, pd.DatetimeIndex) != isinstance(given, pd.DatetimeIndex):
        raise InputError("The new returns must be indexed like the fitted ones: by date, or not.")
    if not is_daily(fitted):
        return fitted, given
    days = given.normalize()
    if len(twice := days[days.duplicated() & days.notna()]):
        raise InputError(f"The new returns have more than one row for {label(twice[0])}. Keep one.")
    return fitted.normalize(), days


def _are_ordered(known: pd.Index, days: pd.Index) -> bool:
    return known.dtype.kind in "iufM" and days.dtype.kind in "iufM"


def _follow(known: pd.Index, days: pd.Index) -> np.ndarray:
    return days > known[-1] if _are_ordered(known, days) else ~days.isin(known)


def _usual_move(fitted: pd.DataFrame) -> pd.Series:
    """The mean size of each asset's return on the days on which it moved."""
    return fitted.abs().where(fitted != 0).mean()


def refuse_other_history(fitted: pd.DataFrame, again: pd.DataFrame, least_days: int) -> None:
    """Refuse a table in which an asset differs on most shared days, and on at least so many."""
    ours, differs = fitted.loc[again.index], _differing(fitted, again)
    moved = ours.abs() > ROUNDING * _usual_move(fitted)
    count = (differs & (ours != 0)).sum()
    if ((count > (again.notna() & moved).sum() / 2) & (count >= least_days)).any():
        raise InputError(
            f"{_difference(ours, again, differs)} Check that they are percent log returns of the "
            "same assets, that their index continues the fit's, and that their dates are those of "
            f"the same time zone. {SKIP_GUESS}"
        )


def _differing(fitted: pd.DataFrame, again: pd.DataFrame) -> pd.DataFrame:
    return (again - fitted.loc[again.index]).abs() > ROUNDING * _usual_move(fitted)


def _difference(ours: pd.DataFrame, theirs: pd.DataFrame, differs: pd.DataFrame) -> str:
    asset = differs.sum().idxmax()
    row = np.flatnonzero(differs[asset])[-1]
    return (
        f"The new returns differ from the fit's own on {differs.any(axis=1).sum()} of the "
        f"{len(ours)} days that they share: {asset} has {theirs[asset].iloc[row]:.4g} on "
        f"{label(ours.index[row])}, and the fit has {ours[asset].iloc[row]:.4g}."
    )


def _compare_shared_days(
    fitted: pd.DataFrame, again: pd.DataFrame, new: pd.DataFrame
) -> Iterator[str]:
    """Refuse a table that tells another history than the fit's, and name mere corrections."""
    again, last = again.apply(pd.to_numeric, errors="coerce").astype(float), fitted.iloc[-1]
    if (differs := _differing(fitted, again)).any(axis=None):
        if len(again) > 2 or differs.any().all():
            refuse_other_history(fitted, again, least_days=1)
        message = _difference(fitted.loc[again.index], again, differs)
        yield f"{message} The fit's values are used, and update would replace them."
    if (last.abs() > 0).sum() > 1 and np.allclose(new.iloc[0], last, equal_nan=True):
        raise InputError(
            f"The new returns of {label(new.index[0])} are those of the fit's last day, "
            f"{label(fitted.index[-1])}, which would count twice. Give both the dates of the "
            f"same time zone. {SKIP_GUESS}"
        )


def refuse_new_prices(fitted: pd.DataFrame, new: pd.DataFrame) -> None:
    """Refuse new rows that hold prices in place of returns."""
    rising = (new.min(axis=1) > 0) & (new.median(axis=1) > _PRICE)
    rising &= (new / _usual_move(fitted)).median(axis=1) > _PRICE_MOVES
    falls_as_far = (new < -_PRICE).mean(axis=None) > 0.1  # as basis points do
    if rising.any() and not falls_as_far:
        day = rising.idxmax()
        raise InputError(
            f"The new returns of {label(day)} look like prices: all are positive, and their median "
            f"is {new.loc[day].median():.4g}. Use read_returns(prices). {SKIP_GUESS}"
        )
    if len(new) >= MIN_DAYS:
        refuse_prices(new)


def doubts_about_units(fitted: pd.DataFrame, new: pd.DataFrame) -> Iterator[str]:
    """Refuse decimals, and name basis points and the columns that may be decimals."""
    usual, sizes = _usual_move(fitted), new.abs().where(new != 0)
    # The total lets the assets that move most decide, since a peg's size means little.
    expected = (sizes.count() * usual).sum()
    scale = np.nansum(sizes) / expected if expected else 1.0
    if not 1 / _OTHER_UNITS < scale < _OTHER_UNITS:
        message = (
            f"The new returns are {scale:.2g} times the size of the fitted ones, as "
            f"{'decimals' if scale < 1 else 'basis points'} would be. The model expects percent."
        )
        if scale < 1 and sizes.count().sum() >= _ENOUGH_RETURNS:
            raise InputError(f"{message} {SKIP_GUESS}")
        yield message
        return
    calm = (sizes.mean() < usual / _OTHER_UNITS) & (sizes.count() >= _ENOUGH_RETURNS)
    if calm.any():
        yield (
            f"The new returns of {listing(new.columns[calm])} are under 1/{_OTHER_UNITS} of their "
            "fitted size, as decimals would be, and the model expects percent."
        )


def doubts_about_levels(fitted: pd.DataFrame, new: pd.DataFrame) -> Iterator[str]:
    """Name the new measurements that lie far beyond all the fitted ones."""
    low, high = fitted.min(), fitted.max()
    far = (new < low - (high - low)) | (new > high + (high - low))
    for name in new.columns[far.any()]:
        day = far[name].idxmax()
        yield (
            f"{name} is {new.at[day, name]:.4g} on {label(day)}, and lay between {low[name]:.4g} "
            f"and {high[name]:.4g} before. Check its units, and that this is no code for a gap."
        )


def _wild_returns(fitted: pd.DataFrame, new: pd.DataFrame) -> Iterator[str]:
    usual, sizes = _usual_move(fitted), new.abs()
    wild = (sizes > _WILD) & (sizes > _WILD_MOVES * usual)
    if wild.any(axis=None):
        row, column = np.argwhere(wild.to_numpy())[0]
        yield (
            f"The new return of {new.columns[column]} on {label(new.index[row])} is "
            f"{new.iloc[row, column]:.4g} percent, and it usually moves by "
            f"{usual.iloc[column]:.2g}. Check that this is no price, and no split."
        )
