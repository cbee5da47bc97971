"""Checks on the dates of the newest table: a cut-off download, a mistyped date, another pace."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dbnad_pymc.errors import InputError
from dbnad_pymc.forecasting.spacing import longest_break, rows_missed
from dbnad_pymc.validation import SKIP_GUESS, is_ordered, label

# A feed that has repeated its prices on this many trading days is stuck.
_STUCK_DAYS = 3
# A table that lacks this share of the stored days within its span has another frequency.
_LACKING_SHARE, _LACKING_DAYS = 0.4, 3


def refuse_early_end(stored: pd.Index, last: object) -> None:
    """Refuse a table whose ``last`` day comes before the fit's."""
    if is_ordered(stored) and last < stored[-1]:
        raise InputError(
            f"The new returns end on {label(last)}, before the fit's last day, "
            f"{label(stored[-1])}. That is an old file, a download that was cut off, or an index "
            f"that does not continue the fit's. {SKIP_GUESS}"
        )


def refuse_mistyped(stored: pd.Index, days: pd.Index) -> None:
    """Refuse ``days`` that lie far from the others, in the future, or on a past closed weekday."""
    if not isinstance(stored, pd.DatetimeIndex):
        return
    added, both = days.difference(stored), stored.union(days)
    far = (np.diff(both) > longest_break(stored)) & (both[1:].isin(added) | both[:-1].isin(added))
    for k in np.flatnonzero(far):
        raise _too_far(both[k], both[k + 1])
    # Some markets are a day ahead of the clock. A fit that ends in the future is a simulation.
    tomorrow = pd.Timestamp.now() + pd.Timedelta(days=1)
    if len(future := added[added > tomorrow]) and stored[-1] < pd.Timestamp.now():
        raise InputError(f"{label(future[0])} lies in the future. Correct that date. {SKIP_GUESS}")
    closed = _on_closed_weekdays(stored, added)
    for day in closed[(closed > stored[0]) & (closed < stored[-1])]:
        raise InputError(
            f"The new returns add {label(day)} among the fit's days, none of which is a "
            f"{day.day_name()}. Correct that date. {SKIP_GUESS}"
        )


def refuse_lone_start(stored: pd.Index, first: pd.Timestamp, second: pd.Timestamp) -> None:
    """Refuse a table whose first row stands far before its second."""
    if second - first > longest_break(stored):
        raise _too_far(first, second)


def refuse_other_pace(stored: pd.Index, given: pd.Index) -> None:
    """Refuse rows that are farther apart than the stored ones, or closer together."""
    if not is_ordered(stored):
        return
    within = stored[(stored > given[0]) & (stored < given[-1])]
    lacking = (~within.isin(given)).sum()
    steps = stored[-1:].append(given[given > stored[-1]])
    wide = rows_missed(stored, steps) > 1
    sparser = lacking >= max(_LACKING_DAYS, _LACKING_SHARE * len(within))
    sparser |= wide.sum() >= max(2, 2 / 3 * len(wide))
    both = stored.union(given)
    spans = np.diff(both)[~both[1:].isin(stored)]
    denser = len(spans) and 2 * np.median(spans) < np.median(np.diff(stored))
    if sparser or denser:
        raise InputError(
            f"The new rows are {'farther apart' if sparser else 'closer'} in time than the fit's. "
            f"Use the same frequency. {SKIP_GUESS}"
        )


def doubts_about_weekdays(stored: pd.Index, added: pd.Index) -> Iterator[str]:
    """Name a day on a weekday that a daily fit never has, such as a special session."""
    for day in _on_closed_weekdays(stored, added)[:1]:
        yield f"{label(day)} is a {day.day_name()}, unlike any day of the fit. Check that date."


def doubts_about_feed(days: pd.Index, last_row: object) -> Iterator[str]:
    """Name the trading days after ``days`` on which no price moved, and refuse several of them."""
    if not is_ordered(days) or last_row <= days[-1]:
        return
    beyond = last_row + np.median(np.diff(days))
    if not (count := rows_missed(days, pd.Index([days[-1], beyond]))[0]):
        return
    message = f"The rows after {label(days[-1])}, up to {label(last_row)}, bring no new prices."
    if count >= _STUCK_DAYS:
        raise InputError(f"{message} The feed is stuck. {SKIP_GUESS}")
    yield f"{message} They were left out. Unless it was a holiday, the feed is stuck."


def _too_far(earlier: pd.Timestamp, later: pd.Timestamp) -> InputError:
    return InputError(
        f"No day lies between {label(earlier)} and {label(later)}. Correct the date if it is "
        f"mistyped, or pass all the days from the fit's last one on. {SKIP_GUESS}"
    )


def _on_closed_weekdays(stored: pd.Index, days: pd.Index) -> pd.Index:
    if not isinstance(stored, pd.DatetimeIndex) or np.median(np.diff(stored)) > pd.Timedelta("1D"):
        return days[:0]
    return days[~days.day_of_week.isin(stored.day_of_week)]
