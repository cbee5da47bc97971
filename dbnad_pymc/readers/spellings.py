"""The days and the time that one cell can name, as people spell them."""

import re
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

# The first letters of each month in English, the larger languages of Europe, and Turkish.
_MONTH_STARTS = (
    "jan jän ene gen sty oca янв",
    "feb fév fev lut şub фев",
    "mar mär mrz mrt maa мар",
    "apr avr abr kwi nis апр",
    "may mai mag mei maj мая май",
    "jun juin giu cze haz июн",
    "jul juil lug lip tem июл",
    "aug aoû aou ago sie ağu авг",
    "sep set wrz eyl сен",
    "oct okt ott out paź eki окт",
    "nov lis kas ноя",
    "dec dez déc dic gru ara дек",
)
_ISO = re.compile(r"(1[7-9]|2[01])[0-9]{2}-[0-9]{2}-[0-9]{2}")
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b\.?,?|\([^\W\d]{1,3}\)")
_ZONE = r"(?P<zone>z|[a-z]{3,4}|(?:utc|gmt)?\s?[+-]\d\d?(?::?\d\d)?)"
_TIME = re.compile(
    r"(?:^|[t_]|(?<=\d{4}):|,?\s+(?:at\s+)?)"
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    rf"\s*(?P<half>[ap]\.?m\b\.?)?\s*{_ZONE}?(?:\s?[\[(]?[a-z]+/[a-z_/]+[\])]?|\s[a-z]{{3,4}}$)?"
)
# Times without a colon, at the end of a cell: 16h30, 16時30分, 4 PM, and 16.30 after a date.
_OTHER_TIME = re.compile(
    r"(?:(?:^|(?<=[\s日]))(\d\d?)(?:[h時时](\d\d)?分?|(?=\s?[ap]m$))"
    r"|(?:(?<=\d{4}\s)|(?<=[./-]\d\d\s))(\d\d?)\.(\d\d)(?:\.(\d\d))?)(\s?[ap]m)?$"
)
# Thirteen digits are a Unix time in milliseconds, however much they look like a date.
_COMPACT = re.compile(r"(?!\d{13}$)(\d{4})(\d\d)(\d\d)(?:\.0|[t _-]?([0-2]\d)([0-5]\d)(\d\d?)?z?)?")
_BARE_ZONE = re.compile(r"(?<=\d)\s?(z|utc|gmt|[+-]\d\d:\d\d)$")
_UTC = re.compile(r"z|utc|gmt|(utc|gmt)?\s?\+00(:?00)?")
_FILLER = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|\b(de|of)\b|[年月日년월일]")
_EXCEL_EPOCH, _UNIX_EPOCH = datetime(1899, 12, 30), datetime(1970, 1, 1)


class Spelling(NamedTuple):
    """The day that a cell names under each possible order ("any" if it has only one)."""

    days: dict[str, date]
    seconds: float = 0
    utc_evening: bool = False
    short_year: bool = False


def is_month(text: str) -> bool:
    """Whether the text is a month such as 202103 or 2021-03."""
    return bool(re.fullmatch(r"(19|20)\d\d[-/m]?(0[1-9]|1[0-2])", text.lower()))


@lru_cache(maxsize=2**12)
def is_date(text: str, numbers: bool = False) -> bool:
    """Whether the text can be a date. ``numbers`` admits day numbers, Unix times and 210305."""
    return bool(spell(text, numbers).days)


def time_of_day(text: str) -> float | None:
    """The seconds since midnight, if the text is a time such as 16:00 or 4:00 PM and no more."""
    time = _TIME.fullmatch(_with_colons(text.lower())) if len(text) <= 64 else None
    return _seconds(time) if time else None


def is_moment(text: str) -> bool:
    """Whether the text is a date or a time of day."""
    return is_date(text) or time_of_day(text) is not None


def month_number(word: str) -> int:
    """The number of the month with this name, or 0."""
    months = enumerate(_MONTH_STARTS, start=1)
    return next((n for n, starts in months if word.lower().startswith(tuple(starts.split()))), 0)


def spell(text: str, numbers: bool) -> Spelling:
    """What a cell can mean. A day number counts as Excel's, and a two-digit year as 1950-2049."""
    text = text.lower().removeprefix("'")
    if len(text) > 64:
        return Spelling({})
    if _ISO.fullmatch(text):
        try:
            return Spelling({"any": date.fromisoformat(text)})
        except ValueError:
            return Spelling({})
    if (compact := _COMPACT.fullmatch(text)) and (days := _valid(any=compact.groups()[:3])):
        hour, minute, second = (int(part or 0) for part in compact.groups()[3:])
        return Spelling(days, 3600 * hour + 60 * minute + second)
    if numbers and re.fullmatch(r"\d{6}", text):
        a, b, c = text[:2], text[2:4], text[4:]
        return Spelling(_valid(day=(c, b, a), month=(c, a, b), year=(a, b, c)), short_year=True)
    if re.fullmatch(r"\d+(\.\d+)?", text):
        return _from_number(float(text)) if numbers else Spelling({})
    seconds, evening = 0.0, False
    if time := _TIME.search(text := _with_colons(text)):
        seconds = _seconds(time)
        evening = bool(_UTC.fullmatch(time["zone"] or "")) and _is_evening(seconds)
        text = f"{text[: time.start()]} {text[time.end() :]}".strip()
    text = _FILLER.sub(" ", _WEEKDAY.sub(" ", _BARE_ZONE.sub("", text)))
    return Spelling(_from_words(text), seconds, evening, not re.search(r"\d{4}", text))


def _with_colons(text: str) -> str:
    def usual(time: re.Match[str]) -> str:
        hour, minute = time[1] or time[3], time[2] or time[4] or "00"
        return f" {hour}:{minute}:{time[5] or '00'}{time[6] or ''}"

    return _OTHER_TIME.sub(usual, text)


def _seconds(time: re.Match[str]) -> float:
    hour = int(time["hour"])
    if time["half"]:
        hour = hour % 12 + 12 * time["half"].startswith("p")
    return 3600 * hour + 60 * int(time["minute"]) + float((time["second"] or "0").replace(",", "."))


def _is_evening(seconds: float) -> bool:
    return seconds >= 11 * 3600 and seconds // 60 % 30 == 0


def _from_number(number: float) -> Spelling:
    if 10_000 <= number < 80_000:
        return Spelling({"any": (_EXCEL_EPOCH + timedelta(number)).date()}, number % 1 * 86_400)
    for per_second in (1, 1e3, 1e6, 1e9):
        if 1e8 <= number / per_second < 4e9:
            moment = _UNIX_EPOCH + timedelta(seconds=number / per_second)
            seconds = number / per_second % 86_400
            return Spelling({"any": moment.date()}, seconds, _is_evening(seconds))
    return Spelling({})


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
        month = str(month_number(next(word for word in words if not word.isdecimal())))
        day, year = reversed(digits) if len(digits[0]) == 4 else digits
        return _valid(any=(year, month, day))
    if len(set(re.findall(r"[/.,\-]", text))) > 1 or "," in text:
        return {}  # a number with separators, such as 1,234.56
    a, b, c = words
    if len(a) == 4:
        return _valid(any=(a, b, c))
    return _valid(day=(c, b, a), month=(c, a, b), year=(a, b, c))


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
