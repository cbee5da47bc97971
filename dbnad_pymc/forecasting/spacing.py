"""How far apart the rows of a table of returns are, and whether later rows keep that pace."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dbnad_pymc.validation import is_daily, label

TRADING_DAYS = 252
_DAY, _YEAR = pd.Timedelta(days=1), pd.Timedelta(days=365.25)
# Markets close for up to 13 days around the lunar new year.
_LONGEST_HOLIDAY = 15 * _DAY
# Most exchanges close on these days, which a fit of a year or less may not have seen on a weekday.
_USUAL_HOLIDAYS: set[tuple] = {
    *(("date", 1, 1), ("date", 12, 25), ("date", 12, 26)),
    *(("Easter", -2), ("Easter", 1)),
}
# Every weekday, every day but one, every day, weeks, fortnights, months, quarters and years.
_USUAL_COUNTS = np.array([TRADING_DAYS, 312, 365, 52, 26, 12, 4, 1])


def rows_a_year(index: pd.Index) -> float:
    """How many rows make a year: the customary number if the dates are within 10% of one.

    A span between two rows that is ten times the usual one is a hole in the data, and does not
    count, unless there are several rows a day. Labels that are no dates count as trading days.
    """
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return TRADING_DAYS
    if not is_daily(index):
        days = index.normalize()
        return rows_a_year(days.unique()) * float(days.value_counts().median())
    spans = np.diff(index.normalize()) / _DAY
    if np.median(spans) == 1 and index.day_of_week.nunique() <= 5 and spans.mean() < 2:
        return TRADING_DAYS  # A few weeks of trading days are too short to count by.
    count = _YEAR / _DAY / spans[spans <= 10 * np.median(spans)].mean()
    distance = np.abs(np.log(_USUAL_COUNTS / count))
    return float(_USUAL_COUNTS[distance.argmin()] if distance.min() < 0.1 else round(count, 2))


def doubts_about_spacing(fitted: pd.Index, new: pd.Index, overlaps: bool) -> Iterator[str]:
    """Name rows that seem to be missing before or among ``new``, and a pace unlike the fit's.

    ``overlaps`` says that the new table holds the fit's last row too, and so shows by itself that
    nothing came between that row and its next.
    """
    if fitted.dtype.kind not in "iufM" or new.dtype.kind not in "iufM":
        return
    if is_daily(fitted):
        fitted, new = fitted.normalize(), new.normalize()
    days = fitted[-1:].append(new)
    usual, spans = np.diff(fitted), np.diff(days)
    if _has_trading_days(fitted):
        # Within one table, a single day is more likely a holiday that the fit has not seen.
        allowed = np.ones(len(spans))
        allowed[0] = overlaps
        skipped = rows_missed(fitted, days) > allowed
    else:
        skipped = spans > 1.5 * usual.max()
    if skipped.any():
        first = int(skipped.argmax())
        others = f", and in {skipped.sum() - 1} more places" if skipped.sum() > 1 else ""
        yield (
            f"Days seem to be skipped between {label(days[first])} and {label(days[first + 1])}"
            f"{others}. The rows are taken as consecutive days, so the risk leaves out what "
            "happened between them. Pass all the days from the fit's last one on."
        )
    if np.median(spans) * 2 < usual.min():
        yield "The new rows are closer in time than any of the fit's. Use the same frequency."


def longest_break(fitted: pd.DatetimeIndex) -> pd.Timedelta:
    """The longest time between two rows that holidays, or the fit's own breaks, can explain."""
    spans = pd.TimedeltaIndex(np.diff(fitted))
    return max(_LONGEST_HOLIDAY, 4 * spans.median(), spans.max())


def rows_missed(fitted: pd.Index, days: pd.Index) -> np.ndarray:
    """For each step between ``days``, how many rows the fit's calendar would have within it."""
    if not _has_trading_days(fitted):
        spans, usual = np.diff(days), np.diff(fitted)
        return np.where(spans > 1.5 * usual.max(), np.round(spans / np.median(usual)) - 1, 0)
    share = np.bincount(fitted.day_of_week, minlength=7) / len(fitted)
    weekdays = np.flatnonzero(share > 0.05)

    def closures(index: pd.DatetimeIndex) -> pd.Series:
        """The weekdays without a row, each with the position of the row before it."""
        absent = pd.date_range(index[0], index[-1]).difference(index)
        absent = absent[absent.day_of_week.isin(weekdays)]
        return pd.Series(index.searchsorted(absent) - 1, absent)

    past, present = closures(fitted), closures(days)
    holidays = (_USUAL_HOLIDAYS if len(weekdays) < 7 else set()).union(
        *map(_anniversaries, past.index)
    )
    unknown = np.array([holidays.isdisjoint(_anniversaries(day)) for day in present.index], bool)
    return np.bincount(present[unknown], minlength=len(days) - 1)


def _has_trading_days(fitted: pd.Index) -> bool:
    return is_daily(fitted) and np.median(np.diff(fitted)) == _DAY


def _anniversaries(day: pd.Timestamp) -> set[tuple]:
    """The ways in which a holiday on this day could be fixed, so that it returns each year."""
    weekday = day.month, day.day_of_week
    names: set[tuple] = {
        ("date", day.month, day.day),
        ("from the month's start", *weekday, (day.day - 1) // 7),
        ("from the month's end", *weekday, (day.days_in_month - day.day) // 7),
    }
    after_easter = (day - (day.replace(month=1, day=1) + pd.offsets.Easter())).days
    return names | ({("Easter", after_easter)} if -3 <= after_easter <= 60 else set())
