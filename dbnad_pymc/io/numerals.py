"""Numbers as people spell them. The decimal mark is proved by the table or asked for."""

import math
import re
import unicodedata
from collections.abc import Callable

import numpy as np

from dbnad_pymc.errors import InputError

_MISSING = {"", ".", "..", "-", "--", "–", "—", "na", "n/a", "n.a.", "nan", "nd", "null", "none"}
_MISSING |= {"#n/a", "#na", "#nv", "#n/a n/a", "<na>", "\\n"}
_CODES = (
    "usd|eur|gbp|gbx|jpy|chf|cad|aud|nzd|cny|rmb|hkd|sgd|inr|krw|twd|sek|nok|dkk|pln|czk|huf|brl|"
    r"mxn|zar|rub|try|ils|kr\.?|zł|kč|ft|fr\.?|rs\.?|円|元"
)
_CURRENCY = rf"(?:(?:us|ca?|au?|nz|hk|nt|mx|r|s)?\$|[¢-¥\u20a0-\u20bf฿￥]|{_CODES})"
_DRESSED = re.compile(
    rf"(?P<sign>[+-]?)\s*{_CURRENCY}?\s*(?P<inner_sign>-?)"
    r"(?P<digits>[.,]?\d(?:[\d.,'’\s]*[\d.,])?)(?P<exponent>e[+-]?\d+)?"
    rf"(?P<last_sign>-?)\s*(?:{_CURRENCY}|(?P<percent>%))?"
)
_GROUPED = r"[1-9]\d{{0,2}}(?:[{0}]\d{{2,3}})*[{0}]\d{{3}}"
_DIGITS = {
    mark: re.compile(rf"(?:{_GROUPED.format(separators)}|\d*)(?:[{mark}]\d*)?")
    for mark, separators in ((".", r",'’\s"), (",", r".'’\s"))
}
_PLAIN = re.compile(r"[0-9.eE+\-]*")


class Typed(str):
    """The text of a number that its source stored as a number: its point is a decimal point."""

    __slots__ = ()


def is_number(text: str) -> bool:
    """Whether the text is a number under either decimal mark."""
    return not is_missing(text) and any(v is not None for v in _readings(text, percent=1))


def is_missing(text: str) -> bool:
    """Whether the text is one of the usual marks of a missing value."""
    return text.lower() in _MISSING


def parse_numbers(
    cells: list[str],
    where: Callable[[int], str],
    *,
    decimal: str | None,
    point_is_usual: bool,
    percent: float | None,
) -> np.ndarray:
    """The value of each cell, NaN where it is marked as missing.

    ``point_is_usual`` lets 1.234 pass as a fraction when no other cell proves it one. ``percent``
    multiplies the numbers that bear a percent sign; None refuses them.
    """
    if (decimal == "." or (decimal is None and point_is_usual)) and (
        (values := _plain_numbers(cells)) is not None
    ):
        return values
    pairs = [_readings(cell, percent) for cell in cells]
    readings = {".": [pair[0] for pair in pairs], ",": [pair[1] for pair in pairs]}
    mark = decimal or min(readings, key=lambda mark: readings[mark].count(None))
    if None in readings[mark]:
        bad = readings[mark].index(None)
        raise InputError(f"{where(bad)}: {_fault(cells[bad], pairs[bad], mark)}")
    if decimal is None and None not in readings["."] and None not in readings[","]:
        for i, (point, comma) in enumerate(pairs):
            if (
                point != comma
                and not is_missing(cells[i])
                and ("," in cells[i] or not point_is_usual)
            ):
                raise InputError(
                    f"{where(i)}: {cells[i]!r} is ambiguous: it could be {point:g} or {comma:g}, "
                    "and no other number settles it. Pass decimal='.' or decimal=',' (--decimal)."
                )
    return np.array(readings[mark], dtype=float)


def _plain_numbers(cells: list[str]) -> np.ndarray | None:
    if not _PLAIN.fullmatch("".join(cells)):
        return None
    try:
        values = np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def _fault(cell: str, pair: tuple[float | None, float | None], mark: str) -> str:
    if pair != (None, None):
        name = {".": "point", ",": "comma"}[mark]
        return (
            f"{cell!r} does not fit the decimal {name} of this table. Correct it, or set "
            "decimal= (--decimal)."
        )
    if "%" in cell and is_number(cell):
        return f"{cell!r} is a percentage, not a price. For returns, set kind= (--kind)."
    return (
        f"{cell[:60]!r} is not a finite number. Correct it, empty the cell to mark it as missing, "
        "or choose the columns to read with assets= or columns= (--assets)."
    )


def _readings(cell: str, percent: float | None) -> tuple[float | None, float | None]:
    """The cell's value under a decimal point and under a decimal comma; None where it has none."""
    if isinstance(cell, Typed):
        return (float(cell),) * 2 if math.isfinite(float(cell)) else (None, None)
    if is_missing(cell):
        return np.nan, np.nan
    text = unicodedata.normalize("NFKC", cell) if cell[:1] > "\uff00" else cell  # full-width digits
    text = text.lower().removeprefix("'").replace("−", "-").replace("–", "-")
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    match = _DRESSED.fullmatch(text) if len(text) <= 64 else None
    if not match or (match["percent"] and percent is None):
        return None, None
    signs = match["sign"] + match["inner_sign"] + match["last_sign"]
    if len(signs) > 1:
        return None, None
    scale = (-1 if signs == "-" else 1) * (percent if match["percent"] and percent else 1)

    def under(mark: str) -> float | None:
        if not _DIGITS[mark].fullmatch(match["digits"]):
            return None
        digits = re.sub(rf"[^\d{mark}]", "", match["digits"]).replace(",", ".")
        value = scale * float(digits + (match["exponent"] or ""))
        return value if math.isfinite(value) else None

    return under("."), under(",")
