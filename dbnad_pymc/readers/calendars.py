"""Which reading of a column of dates is the true one.

Markets close at weekends, files list their days in order, and prices do not come from the
future. A wrong origin, a wrong century or a swap of day and month breaks one of the three.
Days are arrays of ``datetime64[D]`` here.
"""

from datetime import date

import numpy as np
import pandas as pd

from dbnad_pymc.errors import InputError

# The day that each program counts as 0. SAS counts as Stata does.
ORIGINS = {
    "excel": np.datetime64("1899-12-30"),
    "excel1904": np.datetime64("1904-01-01"),
    "stata": np.datetime64("1960-01-01"),
    "r": np.datetime64("1970-01-01"),
    "matlab": np.datetime64("0000-01-01") - np.timedelta64(1, "D"),
    "python": np.datetime64("0000-12-31"),
}
_MONDAY, _FRIDAY, _SATURDAY, _SUNDAY = 0, 4, 5, 6
# Daily prices of single stocks are hardly to be had from before this year.
_EARLIEST_LIKELY_YEAR = 1926


def count_days(numbers: np.ndarray, origin: str | None, at: str, notes: list[str]) -> np.ndarray:
    """The days that day numbers stand for. ``at`` shows the first number in messages."""
    readings = {name: day + numbers.astype("timedelta64[D]") for name, day in ORIGINS.items()}
    possible = [name for name, days in readings.items() if _are_possible(days)]
    if not possible or origin not in (None, *possible):
        raise InputError(
            f"{at} and the numbers below it give no days between 1700 and 2200. Write them as "
            "dates, or check date_origin= (--date-origin)."
        )
    if origin is not None:
        return readings[origin]
    # The two origins of Excel are too close to tell apart, so the rare one must be asked for.
    names = [name for name in possible if name != "excel1904"] or possible
    names = [name for name in names if not _reach_the_future(readings[name])] or names[:1]
    for closed in ((_SATURDAY, _SUNDAY), (_SUNDAY,)):
        if fitting := [name for name in names if not _fall_on(readings[name], *closed)]:
            names = fitting
            break
    if len(names) > 1:
        choices = " or ".join(f"{readings[name][0]} with date_origin={name!r}" for name in names)
        raise InputError(
            f"{at} is ambiguous: it counts days, and the weekends do not show from when. It is "
            f"{choices} (--date-origin)."
        )
    days = readings[names[0]]
    odd = _reach_the_future(days) or (_fall_on(days, _SATURDAY) and _skip(days, _MONDAY))
    if names != ["excel"] or odd:
        mac = "; old workbooks for the Mac need 'excel1904'" if names == ["excel"] else ""
        notes.append(
            f"the dates are day numbers, and were read with date_origin={names[0]!r} "
            f"(--date-origin), which makes them run from {days.min()} to {days.max()}{mac}"
        )
    return days


def shift_clock(days: np.ndarray, origin: str | None, notes: list[str]) -> np.ndarray:
    """Stata and SAS count seconds from 1960, so their times look like Unix times ten years on."""
    earlier = days - (ORIGINS["r"] - ORIGINS["stata"])
    if origin is None and _reach_the_future(days) and not _is_working_week(days):
        notes.append(
            f"as Unix times the dates would reach {days.max()}, so they were counted from 1960, "
            "as Stata and SAS do; date_origin='r' (--date-origin) counts from 1970"
        )
        return earlier
    return earlier if origin == "stata" else days


def settle_century(days: np.ndarray, century: int | None, at: str, notes: list[str]) -> np.ndarray:
    """The days of dates with two-digit years. ``century`` is that of the earliest date."""
    index = pd.DatetimeIndex(days)
    short = np.asarray(index.year) % 100
    present = np.unique(short)
    if len(present) == 100:
        raise InputError(f"{at}: the dates cover a century, so write the years with four digits.")
    # The years run on from the end of the longest stretch that none of them falls in.
    first = present[np.argmax((present - np.roll(present, 1)) % 100)]
    elapsed = first + (short - first) % 100
    old, new = (_days(start + elapsed, index.month, index.day) for start in (1900, 2000))
    if century is not None:
        if (chosen := _days(century + elapsed, index.month, index.day)) is None:
            raise InputError(f"{at}: century={century} puts a 29 February in no leap year.")
        return chosen
    if old is None:
        return days if new is None else new
    if new is None or elapsed.max() >= 50 or (_reach_the_future(new) and not _is_working_week(new)):
        if (old != days).any():
            notes.append(
                f"the years have two digits, and were read as {old.min()} to {old.max()}; "
                "century= (--century) sets the century of the first"
            )
        return old
    # A week from Sunday to Thursday is real in some markets, and is Monday to Friday 100 years ago.
    if len(days) >= 10 and _fall_on(new, _SUNDAY) and not _fall_on(old, _SUNDAY):
        if 1900 + first >= _EARLIEST_LIKELY_YEAR:
            raise InputError(
                f"{at} is ambiguous: its year has two digits. From {new.min()} on the dates "
                f"include Sundays, and from {old.min()} on they do not. Pass century=1900, or "
                "century=2000 for a market that trades on Sundays (--century)."
            )
        notes.append(
            f"the years have two digits, and were read from {new.min()} on, with trading on "
            "Sundays; century=1900 (--century) gives weeks without Sundays"
        )
    return new


def unswap(days: np.ndarray, notes: list[str]) -> np.ndarray:
    """Undo a spreadsheet's swap of day and month, which it makes on days 1 to 12 of each month."""
    index = pd.DatetimeIndex(days)
    early = np.asarray(index.day <= 12)
    if min(len(np.unique(days[early])), len(np.unique(days[~early]))) < 2:
        return days
    other = days.copy()
    other[early] = _days(index.year[early], index.day[early], index.month[early])
    weekends, other_weekends = (np.sum(_weekdays(np.unique(d)) > _FRIDAY) for d in (days, other))
    turns, other_turns = _turns(days), _turns(other)
    by_order = 4 * other_turns < turns and np.ptp(other) <= np.ptp(days) and len(days) >= 8
    by_weekends = weekends >= 3 and other_weekends == 0
    if not (by_order or by_weekends):
        return days
    i = np.argmax(days != other)
    notes.append(
        f"day and month are swapped wherever both are 12 or less, as the "
        f"{'order of the rows shows' if by_order else 'weekends show'}, and were swapped back "
        f"({days[i]} became {other[i]})"
    )
    return other


def skip_weekends(numbers: np.ndarray) -> bool:
    """Whether whole numbers count days, five in a row and then a gap of two."""
    days = np.unique(numbers)
    if len(days) < 10 or np.mean(np.diff(days) == 1) < 0.6:
        return False
    return len(np.unique(days % 7)) == 5


def _days(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray | None:
    """The days with these parts, or None if one does not exist."""
    months = (12 * (np.asarray(year) - 1970) + np.asarray(month) - 1).astype("datetime64[M]")
    days = months + (np.asarray(day) - 1).astype("timedelta64[D]")
    return days if (days.astype("datetime64[M]") == months).all() else None


def _turns(days: np.ndarray) -> int:
    """How many steps from one new day to the next go against the usual direction."""
    steps = np.diff(pd.unique(days.astype(int)))
    return int(min(np.sum(steps > 0), np.sum(steps < 0)))


def _weekdays(days: np.ndarray) -> np.ndarray:
    return (days.astype(int) + 3) % 7


def _fall_on(days: np.ndarray, *weekdays: int) -> bool:
    """Whether more than the odd special session falls on these days of the week."""
    return bool(np.isin(_weekdays(days), weekdays).mean() > 0.02)


def _skip(days: np.ndarray, weekday: int) -> bool:
    return len(days) >= 20 and not _fall_on(days, weekday)


def _is_working_week(days: np.ndarray) -> bool:
    ends = _fall_on(days, _MONDAY) and _fall_on(days, _FRIDAY)
    return ends and not _fall_on(days, _SATURDAY, _SUNDAY)


def _reach_the_future(days: np.ndarray) -> bool:
    """A year ahead is allowed, for scenarios."""
    return bool(days.max() > np.datetime64(date.today()) + np.timedelta64(366, "D"))


def _are_possible(days: np.ndarray) -> bool:
    return bool(np.datetime64("1700") <= days.min() and days.max() < np.datetime64("2201"))
