"""Numbers as people spell them. The decimal mark is proved by the table or asked for."""

import math
import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import compute

from dbnad_pymc.errors import InputError
from dbnad_pymc.readers.grid import Grid

_MISSING = {"", ".", "..", "-", "--", "–", "—", "na", "n/a", "n.a.", "nan", "nd", "null", "none"}
_MISSING |= {"#na", "#nv", "<na>", "\\n", "n.a", "n.d.", "n/d", "n.v.", "k.a.", "---", "nat"}
# A spreadsheet's #N/A in any language, and the reasons that terminals write after it.
_NOT_AVAILABLE = re.compile(r"#\w[/.]\w\b.*|\$\$er\b.*")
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
# The spellings that Arrow converts in bulk, and those of them that may group thousands.
_PLAIN = r"^-?[0-9]{1,20}([.,][0-9]{1,30})?$"
_THOUSANDS = r"^-?[1-9][0-9]{0,2}[.,][0-9]{3}$"
# The codes of research databases (C, NC, .a, n.s.), lone signs, and a spreadsheet's errors.
_LETTER_CODE = re.compile(r"[A-Z]{1,2}|\.[A-Za-z]|([a-z]\.){2}|[?*:…]{1,3}|#[^\W\d][\w/]*[!?]")


class Readings(NamedTuple):
    """Cells' values under each decimal mark: NaN where missing, and infinite where there is none.

    ``letters`` are the codes among the missing values, as research databases write them.
    """

    point: np.ndarray
    comma: np.ndarray
    letters: list[str]

    def under(self, mark: str) -> np.ndarray:
        return self.point if mark == "." else self.comma


def is_number(text: str) -> bool:
    """Whether the text is a number under either decimal mark."""
    return not is_missing(text) and any(v is not None for v in _readings(text, percent=1))


def rough_value(text: str) -> float:
    """A cell's number under the decimal point, or else under the comma. NaN if it has none."""
    return next((value for value in _readings(text, percent=1) if value is not None), np.nan)


def is_missing(text: str) -> bool:
    """Whether the text is one of the usual marks of a missing value."""
    return text.lower() in _MISSING or bool(_NOT_AVAILABLE.fullmatch(text.lower()))


def is_currency(text: str) -> bool:
    """Whether the text is a currency's sign or code."""
    return bool(re.fullmatch(rf"{_CURRENCY}|[a-z]{{1,2}}\$", text.lower()))


def read_cells(grid: Grid, positions: np.ndarray, percent: float | None) -> Readings:
    """Read cells under both decimal marks.

    ``percent`` multiplies the numbers that bear a percent sign, and None refuses them.
    """
    cells = grid.cells.take(positions)
    point, comma = np.full((2, len(cells)), np.inf)
    typed = np.zeros(len(cells), dtype=bool) if grid.typed is None else grid.typed[positions]
    plain = _matches(cells, _PLAIN)
    own = cells.filter(pa.array(plain))
    as_fraction = _floats(compute.replace_substring(own, ",", "."))
    as_thousands = np.where(_matches(own, _THOUSANDS), np.round(1000 * as_fraction), np.inf)
    for values, other in ((point, ","), (comma, ".")):
        has_other = np.asarray(compute.match_substring(own, other))
        values[plain] = np.where(has_other, as_thousands, as_fraction)
    rest = cells.filter(pa.array(~plain)).dictionary_encode()
    texts = rest.dictionary.to_pylist()
    letters = [text for text in texts if _LETTER_CODE.fullmatch(text) and not is_missing(text)]
    pairs = [(np.nan, np.nan) if text in letters else _readings(text, percent) for text in texts]
    found = np.array([[np.inf if v is None else v for v in pair] for pair in pairs]).reshape(-1, 2)
    point[~plain], comma[~plain] = found[rest.indices.to_numpy()].T
    comma[typed] = point[typed]
    return Readings(point, comma, letters)


def sample_numbers(grid: Grid, columns: list[int]) -> np.ndarray:
    """The values of a few rows as best they can be read, with NaN for all that is no number."""
    readings = read_cells(grid, np.concatenate([grid.positions(i) for i in columns]), percent=1)
    values = readings.under(_likelier_mark([readings])).reshape(len(columns), -1).T
    return np.where(abs(values) < 1e100, values, np.nan)


def _likelier_mark(readings: list[Readings]) -> str:
    """The decimal mark under which more cells are numbers."""
    return min(".,", key=lambda mark: sum(np.isinf(own.under(mark)).sum() for own in readings))


def settle_mark(
    readings: list[Readings],
    locate: Callable[[int, int], tuple[str, str]],
    decimal: str | None,
    point_is_usual: bool,
) -> str:
    """The decimal mark that all the cells share, or an error that names a cell.

    ``locate(k, i)`` gives the place and the text of cell i in ``readings[k]``. ``point_is_usual``
    lets 1.234 pass as a fraction when no other cell proves it one.
    """
    mark = decimal or _likelier_mark(readings)
    for k, own in enumerate(readings):
        for i in np.flatnonzero(np.isinf(own.under(mark))):
            place, cell = locate(k, int(i))
            raise InputError(f"{place}: {_fault(cell, _readings(cell, None), mark)}")
    if decimal or any(np.isinf(own.under(m)).any() for own in readings for m in ".,"):
        return mark
    for k, own in enumerate(readings):
        doubtful = np.abs(own.point) > np.abs(own.comma)  # the cells with a comma
        if not point_is_usual:
            doubtful |= np.abs(own.point) < np.abs(own.comma)
        for i in np.flatnonzero(doubtful):
            place, cell = locate(k, int(i))
            raise InputError(
                f"{place}: {cell!r} is ambiguous: it could be {own.point[i]:g} or "
                f"{own.comma[i]:g}, and no other number settles it. Pass decimal='.' or "
                "decimal=',' (--decimal)."
            )
    return mark


def _matches(cells: pa.StringArray, pattern: str) -> np.ndarray:
    return np.asarray(compute.match_substring_regex(cells, pattern))


def _floats(cells: pa.StringArray) -> np.ndarray:
    return cells.cast(pa.float64()).to_numpy()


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
