"""The days that a column names. The column or an option settles what a cell leaves open."""

import re
from collections.abc import Callable
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from dbnad_pymc.errors import InputError
from dbnad_pymc.readers import calendars
from dbnad_pymc.readers.options import FileOptions
from dbnad_pymc.readers.spellings import is_date, is_month, spell

NOT_A_DAY = "is a month or a year, and each row must be one day. Use the daily file or table."


class Dates(NamedTuple):
    """The day of each text, its seconds since midnight, and what the user should be told."""

    days: np.ndarray
    seconds: np.ndarray
    notes: list[str]


def parse_dates(texts: list[str], where: Callable[[int], str], options: FileOptions) -> Dates:
    """Read a column's distinct texts, which are in the order of the rows.

    ``where(i)`` says where text i first stands, for errors.
    """

    def at(text: str) -> str:
        return f"{where(texts.index(text))}: {text!r}"

    notes: list[str] = []
    if all(map(is_month, texts)):
        raise InputError(f"{at(texts[0])} {NOT_A_DAY}")
    if _count_days(texts, options):
        whole, part = np.divmod(np.array(list(map(float, texts))), 1)
        days = calendars.count_days(whole.astype(int), options.date_origin, at(texts[0]), notes)
        return Dates(calendars.unswap(days, notes), 86_400 * part, notes)
    spellings = {text: spell(text, numbers=True) for text in texts}
    for text, spelling in spellings.items():
        if not spelling.days:
            raise InputError(
                f"{at(text)} is not a date. Correct it (as 2021-03-05, say), remove the row, or "
                "name another column with date_column= (--date-column)."
            )
    open_order = {text: s.days for text, s in spellings.items() if "any" not in s.days}
    order = _settle_order(open_order, at, options.dayfirst) if open_order else "any"
    day_of = {text: s.days.get("any") or s.days[order] for text, s in spellings.items()}
    moved = _move_utc_midnights(day_of, [t for t, s in spellings.items() if s.utc_evening], notes)
    seconds = np.array([s.seconds - 86_400 * (text in moved) for text, s in spellings.items()])
    days = calendars.ORIGINS["python"] + np.array([day.toordinal() for day in day_of.values()])
    if all(re.fullmatch(r"\d{9,}(\.\d+)?", text) for text in texts):
        days = calendars.shift_clock(days, options.date_origin, notes)
    days = calendars.unswap(days, notes)
    if (short := np.array([s.short_year for s in spellings.values()])).any():
        first = at(texts[short.argmax()])
        days[short] = calendars.settle_century(days[short], options.century, first, notes)
    return Dates(days, seconds, notes)


def is_day_number(text: str) -> bool:
    """Whether the text can count the days since some origin."""
    return bool(re.fullmatch(r"(\d{4}|[1-7]\d{4}|7[0-4]\d{4})(\.\d+)?", text))


def _count_days(texts: list[str], options: FileOptions) -> bool:
    """Whether the column holds day numbers. Six digits are rather a date such as 720305."""
    if options.date_origin is None and all(len(t) == 6 and is_date(t, True) for t in texts):
        return False
    return all(is_day_number(text) or re.fullmatch(r"-\d{1,5}|\d{1,3}", text) for text in texts)


def _settle_order(
    cells: dict[str, dict[str, date]], at: Callable[[str], str], dayfirst: bool | None
) -> str:
    misfits = {
        order: [text for text, days in cells.items() if order not in days]
        for order in ("day", "month", "year")
    }
    if dayfirst is not None:
        order = "day" if dayfirst else "month"
        for text in misfits[order]:
            raise InputError(
                f"{at(text)} is not a date with the {order} first. Correct it, or change "
                "dayfirst= (--dayfirst, --monthfirst)."
            )
        return order
    readings = {o: [days[o] for days in cells.values()] for o, bad in misfits.items() if not bad}
    if "year" in readings:
        # 21-03-05 reads from either end, but the wrong end scatters a month over 30 years.
        spans = {order: max(days) - min(days) for order, days in readings.items()}
        if all(spans["year"] < span for order, span in spans.items() if order != "year"):
            return "year"
        del readings["year"]
    if not readings:
        usual, other = sorted(("day", "month"), key=lambda order: len(misfits[order]))
        raise InputError(
            f"{at(misfits[usual][0])} cannot have the {usual} first, and {misfits[other][0]!r} "
            f"cannot have the {other} first. Spell all dates one way."
        )
    for text, days in cells.items():
        if len(readings) == 2 and days["day"] != days["month"]:
            raise InputError(
                f"{at(text)} is ambiguous: it could be {days['day']} (day first) or "
                f"{days['month']} (month first), and no other date settles it. Pass "
                "dayfirst=True or dayfirst=False (--dayfirst or --monthfirst)."
            )
    return next(iter(readings))


def _move_utc_midnights(day_of: dict[str, date], evenings: list[str], notes: list[str]) -> set[str]:
    """Midnight east of Greenwich is the evening before in UTC, so weeks run Sunday to Thursday."""
    weekdays = {day_of[text].weekday() for text in evenings}
    if 6 not in weekdays or 4 in weekdays:
        return set()
    for text in evenings:
        day_of[text] += timedelta(days=1)
    notes.append(
        f"times such as {evenings[0]!r} fall on Sundays and never on Fridays, so they were read "
        f"as local midnight of the next day ({day_of[evenings[0]]})"
    )
    return set(evenings)
