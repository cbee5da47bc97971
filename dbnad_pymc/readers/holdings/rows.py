"""Which rows of a table are holdings, which are cash, and which only add up others."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from dbnad_pymc.errors import InputError
from dbnad_pymc.readers.headings import key
from dbnad_pymc.readers.holdings import words as vocabulary
from dbnad_pymc.readers.holdings.table import Holdings
from dbnad_pymc.readers.holdings.words import is_cash, is_cash_symbol, is_ticker, words
from dbnad_pymc.readers.numerals import is_missing, is_number, rough_value

# Rounded rows miss their total by up to this share of it.
_ROUNDING = 0.002


class Position(NamedTuple):
    """A holding or a lot: its place among the table's rows, its name, and whether it is cash."""

    row: int
    name: str
    cash: bool


def is_whole(total: float) -> bool:
    """Whether weights with this sum are the whole portfolio, as fractions or in percent."""
    return abs(total - 1) <= 0.02 or abs(total - 100) <= 2


def name_column(table: Holdings, assets: Collection[str]) -> int:
    """The column with the most known assets, or else the best heading, or else the tickers."""
    known = set(map(key, assets)) - {""}
    headed = table.with_role(*vocabulary.NAMES)

    def merit(column: int) -> tuple[int, bool, int, int, int]:
        cells = {cell for cell in table.column(column) if not is_missing(cell)}
        texts = [cell for cell in cells if not is_number(cell)]
        found = sum(key(cell) in known for cell in (cells if column in [0, *headed] else texts))
        roles = vocabulary.NAMES
        place = roles.index(table.roles[column]) if column in headed and cells else len(roles)
        is_funds_own = len(cells) == 1 and words(table.headings[column]).startswith(("fund", "etf"))
        return found, not is_funds_own, -place, sum(map(is_ticker, texts)), len(texts)

    best = max(range(len(table.headings)), key=merit)
    numbered = all(re.fullmatch(r"\d{3,}", cell) for cell in table.column(best))  # as in Tokyo
    if best in table.numeric and not (numbered or merit(best)[0] or best in headed):
        raise InputError(f"{table.source} has no column that names the holdings. Add one.")
    return best


def signed(table: Holdings, amounts: np.ndarray) -> np.ndarray:
    """The amounts, made negative where a title, a side or a count of shares says short."""
    short = np.array(table.short, dtype=bool)
    for column, heading in enumerate(table.headings):
        cells = table.column(column)
        if column in table.numeric and table.roles[column] == "shares":
            short |= np.array(list(map(rough_value, cells))) < 0
        elif vocabulary.SIDE.search(words(heading)):
            short |= [bool(vocabulary.SHORT.search(words(cell))) for cell in cells]
        elif table.roles[column] not in vocabulary.NAMES and column:
            short |= [cell.lower() == "short" for cell in cells]
    return np.where(short, -abs(amounts), amounts)


def find_positions(
    table: Holdings, column: int, amounts: np.ndarray, assets: Collection[str]
) -> list[Position]:
    """The rows that hold something. ``column`` names them, and totals show in ``amounts``."""
    names = ["" if _is_blank(cell) else cell for cell in table.column(column)]
    texts = [c for c in range(len(table.headings)) if c not in table.numeric and c != column]
    described = [c for c in table.with_role("name", "code", "shares", "") if c in texts]
    classes = [c for c in table.with_role("class") if c in texts and _gives_classes(table, c)]
    tickers = [name in assets or is_ticker(name) for name in names]
    detailed = _lots_of_summaries(table, texts)
    kept: list[Position] = []
    listed_until = 0
    for i, (name, row) in enumerate(zip(names, table.rows, strict=True)):
        if i < listed_until or i in detailed:
            continue
        figures = [cell for cell in map(row.cell, table.numeric) if cell]
        may_hold = tickers[i] or (name and figures and not any(tickers))
        if not may_hold and not any(map(is_number, figures)):
            continue  # a note, or the title of a section
        above = [position.row for position in kept]
        description = next((row.cell(c) for c in described if table.roles[c] and row.cell(c)), "")
        label = " ".join(filter(None, (row.cell(c) for c in texts)))
        prices = [rough_value(row.cell(c)) for c in table.with_role("price")]
        priced = any(price not in (0, 1, 100) for price in prices if not np.isnan(price))
        if _is_total(name, label, priced, i, above, amounts, assets):
            continue
        kinds = [row.cell(c) for c in classes]
        if name not in assets and _is_cash(name, priced, [*map(row.cell, described), *kinds]):
            kept.append(Position(i, name or description or "cash", cash=True))
            continue
        if not name and kept and (count := _run(amounts[above[-1]], amounts[i:], names[i:], "")):
            listed_until = i + count  # the lots of the holding above
            continue
        if not tickers[i] and not priced and _sums_a_group(i, name, above, amounts, tickers):
            continue
        if not name and kept and _is_same_security(table, i, above[-1], described):
            name = kept[-1].name
        if not (name := name or description) and np.isfinite(amounts[i]) and amounts[i]:
            raise InputError(
                f"{table.where(i, column)}: the holding's name is missing. Fill it in."
            )
        if any(vocabulary.OPTION.search(words(kind)) for kind in kinds):
            name = f"{name} option"  # It does not move as the stock whose ticker it may bear.
        if name:
            kept.append(Position(i, name, cash=False))
    return kept


def _is_blank(name: str) -> bool:
    """Whether a cell names nothing. NA and NAN are tickers, and a date or a "Lot 2" is a lot's."""
    is_lot = re.fullmatch(r"(?i)(tax )?lot\W*\d+|\d+[-/.]\d+[-/.]\d+", name)
    return bool(is_lot) or (is_missing(name) and not (name.isalpha() and name.isupper()))


def _gives_classes(table: Holdings, column: int) -> bool:
    """Whether "Cash" in this column is a class of assets, and not a type of account."""
    return bool(set(map(words, table.column(column))) - {"", "cash", "margin", "short"})


def _lots_of_summaries(table: Holdings, columns: list[int]) -> set[int]:
    """The rows marked "Lot", where rows marked "Summary" hold their sums."""
    for column in columns:
        if {"summary", "lot"} <= set(cells := list(map(words, table.column(column)))):
            return {i for i, cell in enumerate(cells) if cell == "lot"}
    return set()


def _is_total(
    name: str,
    label: str,
    priced: bool,
    i: int,
    above: list[int],
    amounts: np.ndarray,
    assets: Collection[str],
) -> bool:
    """Whether a row that is called a total is one. ``label`` is the rest of its text."""
    if not name:
        return bool(vocabulary.TOTAL_WORD.search(words(label)))
    adds_up = _run(amounts[i], amounts[above[::-1]]) > 0
    if not vocabulary.TOTAL.fullmatch(words(name)):  # "Total Energy", or "Total SA"
        worded = name not in assets and vocabulary.TOTAL_WORD.search(words(name))
        return bool(worded) and (adds_up or np.isnan(amounts[i]))
    if name not in assets and not is_ticker(name):
        return True
    if priced:
        return False
    if is_whole(np.nansum(amounts[above]) + np.nansum(amounts[i:])) and amounts[i] not in (1, 100):
        return False  # a company called TOTAL, without which the portfolio is not whole
    if name in assets:
        return adds_up and (len(above) > 1 or is_whole(amounts[i]))
    at_an_end = not above or not np.isfinite(amounts[i + 1 :]).any()
    return adds_up or (name == "TOTAL" and (at_an_end or bool(assets)))


def _is_cash(name: str, priced: bool, texts: list[str]) -> bool:
    """Whether a row is cash. One with a stock's price may have the ticker CASH or USD."""
    if any(map(is_cash, texts)):
        return True
    return (is_cash(name) or is_cash_symbol(name)) and not (priced and is_ticker(name))


def _sums_a_group(
    i: int, name: str, above: list[int], amounts: np.ndarray, tickers: list[bool]
) -> bool:
    """Whether a row such as "Energy" is the sum of the tickers above it or below it."""
    if name and is_whole(np.nansum(amounts)):
        return False
    if not name:
        return _run(amounts[i], amounts[above[::-1]]) + _run(amounts[i], amounts[i + 1 :]) > 0
    sums = [
        max(
            _run(amounts[j], amounts[:j][::-1], tickers[:j][::-1], True),
            _run(amounts[j], amounts[j + 1 :], tickers[j + 1 :], True),
        )
        for j in (i, *np.flatnonzero(np.logical_not(tickers))[:50])
    ]
    # One row alone may equal its neighbours by chance.
    several = np.count_nonzero(sums[1:]) > 1 or vocabulary.SECTION.fullmatch(words(name))
    return bool(sums[0] and max(sums) > 1 and several)


def _is_same_security(table: Holdings, i: int, earlier: int, described: list[int]) -> bool:
    """Whether a row without a name has the description or the price of an earlier one."""
    columns = [*(c for c in described if table.roles[c]), *table.with_role("price")]
    pairs = [(table.rows[i].cell(c), table.rows[earlier].cell(c)) for c in columns]
    return {own == other for own, other in pairs if own} == {True}


def _run(
    total: float, amounts: np.ndarray, marks: Collection[object] = (), mark: object = None
) -> int:
    """How many of the first amounts add up to ``total``, or 0. All of them must bear ``mark``."""
    end = next((i for i, own in enumerate(marks) if own != mark), len(amounts))
    finite = np.where(np.isfinite(amounts[:end]), amounts[:end], 0)
    close = abs(finite.cumsum() - total) <= _ROUNDING * abs(total)
    return int(close.argmax()) + 1 if close.any() and np.isfinite(total) else 0
