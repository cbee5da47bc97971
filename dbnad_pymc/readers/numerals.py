"""Numbers as people spell them. The decimal mark is proved by the table or asked for."""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache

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
# Accountants write a negative number in brackets, with any currency or percent sign in or beside.
_BRACKETS = re.compile(r"^([^\d(]*)\((.+)\)([^\d)]*)$")
_GROUPED = r"[1-9]\d{{0,2}}(?:[{0}]\d{{2,3}})*[{0}]\d{{3}}"
_DIGITS = {
    mark: re.compile(rf"(?:{_GROUPED.format(separators)}|\d*)(?:[{mark}]\d*)?")
    for mark, separators in ((".", r",'’\s"), (",", r".'’\s"))
}
# The codes of research databases (C, NC, .a, n.s.), lone signs, and a spreadsheet's errors.
_LETTER_CODE = re.compile(r"[A-Z]{1,2}|\.[A-Za-z]|([a-z]\.){2}|[?*:…]{1,3}|#[^\W\d][\w/]*[!?]")


def is_number(text: str) -> bool:
    """Whether the text is a number under either decimal mark."""
    return not np.isnan(rough_value(text))


@lru_cache(maxsize=2**12)
def rough_value(text: str) -> float:
    """A cell's number under the decimal point, or else under the comma. NaN if it has none."""
    values = (parse_number(text, mark, percent=1) for mark in ".,")
    return next((value for value in values if abs(value) != np.inf), np.nan)


def is_missing(text: str) -> bool:
    """Whether the text is one of the usual marks of a missing value."""
    return text.lower() in _MISSING or bool(_NOT_AVAILABLE.fullmatch(text.lower()))


def is_currency(text: str) -> bool:
    """Whether the text is a currency's sign or code."""
    return bool(re.fullmatch(rf"{_CURRENCY}|[a-z]{{1,2}}\$", text.lower()))


def currency_of(text: str) -> str:
    """The currency's sign or code that stands in the text, or "" if none does."""
    found = re.search(rf"(?<![^\W\d]){_CURRENCY}(?![^\W\d])", text.lower())
    return found[0].upper() if found else ""


def is_letter_code(text: str) -> bool:
    """Whether the text is a research database's or a spreadsheet's code for a missing value."""
    return bool(_LETTER_CODE.fullmatch(text)) and not is_missing(text)


def parse_number(text: str, mark: str, percent: float | None) -> float:
    """A cell's value under a decimal mark: NaN if it is missing, and infinite if it has none.

    ``percent`` multiplies a number that bears a percent sign, and None refuses it.
    """
    if is_missing(text) or is_letter_code(text):
        return np.nan
    text = unicodedata.normalize("NFKC", text) if text[:1] > "\uff00" else text  # full-width digits
    text = text.lower().removeprefix("'").replace("−", "-").replace("–", "-")
    match = _DRESSED.fullmatch(_BRACKETS.sub(r"-\1\2\3", text)) if len(text) <= 64 else None
    if not match or not _DIGITS[mark].fullmatch(match["digits"]):
        return np.inf
    signs = match["sign"] + match["inner_sign"] + match["last_sign"]
    scale = percent if match["percent"] else 1
    if len(signs) > 1 or scale is None:
        return np.inf
    digits = re.sub(rf"[^\d{mark}]", "", match["digits"]).replace(",", ".")
    return scale * float(signs + digits + (match["exponent"] or ""))


def parse_cells(grid: Grid, positions: np.ndarray, mark: str, percent: float | None) -> np.ndarray:
    """The values that `parse_number` gives for many cells. Arrow converts the bare numbers."""
    cells = grid.take(positions)
    if mark == "," and grid.typed is not None:
        with_commas = compute.replace_substring(cells, ".", ",")
        cells = compute.if_else(grid.typed[positions], with_commas, cells)
    bare = compute.match_substring_regex(cells, rf"^-?[0-9]+([{mark}][0-9]+)?$")
    numbers, rest = cells.filter(bare), cells.filter(compute.invert(bare)).dictionary_encode()
    if mark == ",":
        numbers = compute.replace_substring(numbers, ",", ".")
    others = np.array([parse_number(text, mark, percent) for text in rest.dictionary.to_pylist()])
    values, bare = np.empty(len(cells)), np.asarray(bare)
    values[bare], values[~bare] = numbers.cast(pa.float64()), others[rest.indices.to_numpy()]
    return values


def sample_numbers(grid: Grid, columns: list[int]) -> np.ndarray:
    """The values of a few rows as best they can be read, with NaN for all that is no number."""
    positions = np.concatenate([grid.positions(column) for column in columns])
    values = parse_cells(grid, positions, _likelier_mark(grid, positions)[0], percent=1)
    return np.where(abs(values) < 1e100, values, np.nan).reshape(len(columns), -1).T


def read_numbers(
    grid: Grid,
    positions: np.ndarray,
    where: Callable[[int], str],
    decimal: str | None,
    percent: float | None,
) -> np.ndarray:
    """The values of cells that share a decimal mark, or an error that names a cell.

    ``where(i)`` is the place of cell i. Unless semicolons part the cells, 1.234 passes as a
    fraction when no other cell proves it one.
    """
    mark, proved = (decimal, True) if decimal else _likelier_mark(grid, positions)
    values = parse_cells(grid, positions, mark, percent)
    if not proved:
        rival = parse_cells(grid, positions, ",", percent)
        if np.isinf(rival).sum() < np.isinf(values).sum():
            mark, values, proved = ",", rival, True
        proved |= bool(np.isinf(rival).any())
    for i in np.flatnonzero(np.isinf(values))[:1].tolist():
        raise InputError(f"{where(i)}: {_fault(grid.take(positions[[i]])[0].as_py(), mark)}")
    if not proved:
        doubtful = abs(values) > abs(rival)  # the cells with a comma
        if grid.delimiter == ";":
            doubtful |= abs(values) < abs(rival)
        for i in np.flatnonzero(doubtful)[:1].tolist():
            raise InputError(
                f"{where(i)}: {grid.take(positions[[i]])[0].as_py()!r} is ambiguous: it could be "
                f"{values[i]:g} or {rival[i]:g}, and no other number settles it. Pass decimal='.' "
                "or decimal=',' (--decimal)."
            )
    return values


def _likelier_mark(grid: Grid, positions: np.ndarray) -> tuple[str, bool]:
    """The mark under which more of a sample of the cells are numbers, and whether it wins."""
    sample = positions[:: 1 + len(positions) // 200]
    point, comma = (np.isinf(parse_cells(grid, sample, mark, percent=1)).sum() for mark in ".,")
    return "," if comma < point else ".", point != comma


def _fault(cell: str, mark: str) -> str:
    if any(np.isfinite(parse_number(cell, other, None)) for other in ".,"):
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
