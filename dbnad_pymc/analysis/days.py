"""Find and name the days of a fit, whose index need not be dates."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from numbers import Integral
from typing import TypeAlias

import numpy as np
import pandas as pd

from dbnad_pymc.errors import InputError
from dbnad_pymc.validation import label

#: A date, a label of the index, or a position.
Day: TypeAlias = Hashable
#: A year, a quarter or a month such as "2008-10", or a first and a last day.
Period: TypeAlias = str | pd.Period | slice | Sequence[Day]
#: A day as text, which for a date leaves out a time of midnight.
day_label = label


def day_position(index: pd.Index, day: Day = None) -> int:
    """Where `day` stands in `index`. None is the last day.

    A whole number counts positions as in Python, unless the index is itself numbers. It is then
    a label, though a negative one that is not in the index still counts from the end.
    """
    if day is None:
        return len(index) - 1
    if isinstance(day, Integral):
        by_position = not pd.api.types.is_numeric_dtype(index) or (day < 0 and day not in index)
        if by_position and -len(index) <= int(day) < len(index):
            return int(day) % len(index)
    elif isinstance(index, pd.DatetimeIndex):
        return _date_position(index, day)
    if pd.api.types.is_scalar(day) and day in index:
        return int(index.get_loc(day))
    raise InputError(f"There is no day {day!r}: {_span(index)}.")


def first_position_from(index: pd.Index, day: Day) -> int:
    """The position of a day. A date that is not among the days stands for the next one that is."""
    if isinstance(index, pd.DatetimeIndex) and not isinstance(day, Integral):
        return int(index.searchsorted(_date(index, day)))
    return day_position(index, day)


def period_positions(index: pd.Index, period: Period) -> np.ndarray:
    """The positions of a period's days. Both ends count, and None is an end of the index."""
    if isinstance(period, str | pd.Period):
        ends: Sequence[Day] = period, period
    elif isinstance(period, slice) and period.step is None:
        ends = period.start, period.stop
    elif isinstance(period, tuple | list) and len(period) == 2:
        ends = period
    else:
        raise InputError(
            f"A period is a month or a year such as '2008-10', or a first and a last day such as "
            f"{day_label(index[0]), day_label(index[-1])}, not {period!r}."
        )
    first, last = 0 if ends[0] is None else _ends(index, ends[0])[0], _ends(index, ends[1])[1]
    if first > last:
        raise InputError(f"The period {period!r} holds no day: {_span(index)}.")
    return np.arange(first, last + 1)


def period_label(index: pd.Index, days: np.ndarray) -> str:
    """The first and the last day of each unbroken run of these positions."""
    runs = np.split(days, np.flatnonzero(np.diff(days) > 1) + 1)
    return " and ".join(
        f"{day_label(index[run[0]])} to {day_label(index[run[-1]])}" for run in runs
    )


def _ends(index: pd.Index, day: Day) -> tuple[int, int]:
    """The first and the last position within a day, or within a month or a year that text names."""
    if not isinstance(index, pd.DatetimeIndex) or day is None or isinstance(day, Integral):
        return (day_position(index, day),) * 2
    if isinstance(day, str):
        with suppress(ValueError):
            day = pd.Period(day)
    if not isinstance(day, pd.Period) and (date := _date(index, day)) == date.normalize():
        day = date.tz_localize(None).to_period("D")
    ends = (day.start_time, day.end_time) if isinstance(day, pd.Period) else (day, day)
    start, end = (_date(index, each) for each in ends)
    return int((index < start).sum()), int((index <= end).sum()) - 1


def _date(index: pd.DatetimeIndex, day: Day) -> pd.Timestamp:
    try:
        date = pd.Timestamp(day)
        date = date.tz_convert(index.tz) if date.tz and index.tz else date.tz_localize(index.tz)
    except (TypeError, ValueError):
        date = pd.NaT
    if pd.isna(date):
        raise InputError(f"{day!r} is not a date such as {day_label(index[-1])!r}.")
    return date


def _date_position(index: pd.DatetimeIndex, day: Day) -> int:
    date = _date(index, day)
    if date not in index:
        nearest = index[index.get_indexer([date], method="nearest")[0]]
        raise InputError(
            f"There is no day {day_label(date)}: {_span(index)}, "
            f"and the nearest is {day_label(nearest)}."
        )
    return int(index.get_loc(date))


def _span(index: pd.Index) -> str:
    return f"the {len(index)} days run from {day_label(index[0])} to {day_label(index[-1])}"
