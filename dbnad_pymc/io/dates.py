"""Dates as people spell them. The order of day and month is proved by the column or asked for."""

import re
from collections.abc import Callable
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from dbnad_pymc.errors import InputError

# The first letters of each month in English, German, French, Spanish, Italian, Dutch, Portuguese.
_MONTH_STARTS = (
    "jan jän ene gen",
    "feb fév fev",
    "mar mär mrz mrt maa",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug aoû aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez déc dic",
)
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b\.?,?")
_ZONE = r"(?P<zone>z|[a-z]{3,4}|(?:utc|gmt)?\s?[+-]\d\d?(?::?\d\d)?)"
_TIME = re.compile(
    r"(?:t|,?\s+(?:at\s+)?)(?P<hour>\d\d?):(?P<minute>\d\d)(?::\d\d(?:[.,]\d+)?)?"
    rf"\s*(?P<half>[ap]\.?m\b\.?)?\s*{_ZONE}?(?:\s?[\[(]?[a-z]+/[a-z_/]+[\])]?|\s[a-z]{{3,4}}$)?"
)
_BARE_ZONE = re.compile(r"(?<=\d)\s?(z|utc|gmt|[+-]\d\d:\d\d)$")
_UTC = re.compile(r"z|utc|gmt|(utc|gmt)?\s?\+00(:?00)?")
_FILLER = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|\b(de|of)\b|[年月日년월일]")
_EXCEL_EPOCH, _UNIX_EPOCH = datetime(1899, 12, 30), datetime(1970, 1, 1)


class _Spelling(NamedTuple):
    """The day that a cell names under each possible order ("any" if it has only one)."""

    days: dict[str, date]
    utc_evening: bool = False


def is_date(text: str, numbers: bool = False) -> bool:
    """Whether the text can be a date. ``numbers`` admits Excel serial days and Unix times."""
    return bool(_spell(text, numbers).days)


def parse_dates(
    cells: list[str], where: Callable[[int], str], dayfirst: bool | None
) -> tuple[pd.DatetimeIndex, str | None]:
    """The calendar day of each cell, and a note if days were moved.

    ``where(i)`` says where cell i stands, for errors.
    """
    spellings = {text: _spell(text, numbers=True) for text in dict.fromkeys(cells)}

    def at(text: str) -> str:
        return f"{where(cells.index(text))}: {text!r}"

    for text, spelling in spellings.items():
        if not spelling.days:
            raise InputError(
                f"{at(text)} is not a date. Correct it (as 2021-03-05, say), remove the row, or "
                "name another column with date_column= (--date-column)."
            )
    open_order = {text: s.days for text, s in spellings.items() if "any" not in s.days}
    order = _settle_order(open_order, at, dayfirst) if open_order else "any"
    day_of = {text: s.days.get("any") or s.days[order] for text, s in spellings.items()}
    note = _move_utc_midnights(day_of, [text for text, s in spellings.items() if s.utc_evening])
    position = {text: i for i, text in enumerate(day_of)}
    days = np.array(list(day_of.values()), dtype="datetime64[D]").astype("datetime64[ns]")
    return pd.DatetimeIndex(days[[position[text] for text in cells]]), note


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


def _move_utc_midnights(day_of: dict[str, date], evenings: list[str]) -> str | None:
    """Midnight east of Greenwich is the evening before in UTC, so weeks run Sunday to Thursday."""
    weekdays = {day_of[text].weekday() for text in evenings}
    if 6 not in weekdays or 4 in weekdays:
        return None
    for text in evenings:
        day_of[text] += timedelta(days=1)
    return (
        f"times such as {evenings[0]!r} fall on Sundays and never on Fridays, so they were read "
        f"as local midnight of the next day ({day_of[evenings[0]]})"
    )


def _spell(text: str, numbers: bool) -> _Spelling:
    text = text.lower().removeprefix("'")
    if len(text) > 64:
        return _Spelling({})
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(\.0|t\d{4,6}z?)?", text):
        return _Spelling(_valid(any=compact.groups()[:3]))
    if re.fullmatch(r"\d+(\.\d+)?", text):
        return _from_number(float(text)) if numbers else _Spelling({})
    evening = False
    if time := _TIME.search(text):
        hour = int(time["hour"]) + (12 if (time["half"] or "").startswith("p") else 0)
        evening = bool(_UTC.fullmatch(time["zone"] or "")) and _is_evening(hour, time["minute"])
        text = f"{text[: time.start()]} {text[time.end() :]}".strip()
    text = _FILLER.sub(" ", _WEEKDAY.sub(" ", _BARE_ZONE.sub("", text)))
    return _Spelling(_from_words(text), evening)


def _is_evening(hour: int, minute: int | str) -> bool:
    return hour >= 11 and int(minute) in (0, 30)


def _from_number(number: float) -> _Spelling:
    if 10_000 <= number < 80_000:
        return _Spelling({"any": (_EXCEL_EPOCH + timedelta(days=number)).date()})
    for per_second in (1, 1e3, 1e6, 1e9):
        if 1e8 <= number / per_second < 4e9:
            moment = _UNIX_EPOCH + timedelta(seconds=number / per_second)
            return _Spelling({"any": moment.date()}, _is_evening(moment.hour, moment.minute))
    return _Spelling({})


def _from_words(text: str) -> dict[str, date]:
    if re.search(r"[^\w\s/.,'\-‐–]|_", text):
        return {}
    words = re.findall(r"\d+|[^\W\d]+", text)
    digits = [word for word in words if word.isdecimal()]
    if len(words) == 1 and len(words[0]) == 8 and digits:
        return _valid(any=(words[0][:4], words[0][4:6], words[0][6:]))
    if len(words) != 3 or len(digits) < 2:
        return {}
    if len(digits) == 2:
        month = _month_number(next(word for word in words if not word.isdecimal()))
        day, year = reversed(digits) if len(digits[0]) == 4 else digits
        return _valid(any=(year, month, day))
    if len(set(re.findall(r"[/.,\-]", text))) > 1 or "," in text:
        return {}  # a number with separators, such as 1,234.56
    a, b, c = words
    if len(a) == 4:
        return _valid(any=(a, b, c))
    return _valid(day=(c, b, a), month=(c, a, b), year=(a, b, c))


def _month_number(word: str) -> str:
    months = enumerate(_MONTH_STARTS, start=1)
    return str(next((n for n, starts in months if word.startswith(tuple(starts.split()))), 0))


def _valid(**orders: tuple[str, ...]) -> dict[str, date]:
    days = {}
    for order, (year, month, day) in orders.items():
        full_year = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 50 else 1900)
        if 1700 <= full_year <= 2200 and len(month) <= 2 and len(day) <= 2:
            try:
                days[order] = date(full_year, int(month), int(day))
            except ValueError:
                continue
    return days
