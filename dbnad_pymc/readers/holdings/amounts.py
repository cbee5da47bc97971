"""Which numbers say how much is held, and in what unit."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from dbnad_pymc.errors import InputError
from dbnad_pymc.readers.holdings.rows import Position, find_positions, is_whole, signed
from dbnad_pymc.readers.holdings.table import Holdings
from dbnad_pymc.readers.holdings.words import BASE_CURRENCY, words
from dbnad_pymc.readers.numerals import currency_of, is_currency, parse_number
from dbnad_pymc.readers.spellings import is_date
from dbnad_pymc.validation import are_shares, listing

#: What a number is divided by to give a fraction. Values are divided by the portfolio's.
UNITS = {"fraction": 1, "percent": 100, "bps": 10_000, "value": None}
# Numbers without a heading are money if they add up to this, and may be counts of shares below it.
_LEAST_MONEY = 1000
# Fractions seldom add up to more than this, and percent seldom to less.
_MOST_FRACTIONS = 5


class Book(NamedTuple):
    """The positions of a table by one column's numbers, or by the product of several columns'."""

    table: Holdings
    columns: tuple[int, ...]
    positions: list[Position]
    amounts: np.ndarray

    @property
    def title(self) -> str:
        return " times ".join(map(self.table.title, self.columns))

    @property
    def role(self) -> str:
        return "value" if len(self.columns) > 1 else self.table.roles[self.columns[0]]

    @property
    def cells(self) -> list[str]:
        return self.texts(self.columns[-1])

    def texts(self, column: int) -> list[str]:
        return [self.table.rows[position.row].cell(column) for position in self.positions]

    def is_like(self, other: "Book") -> bool:
        """Whether both give the holdings the same proportions, apart from rounding."""
        rows = [[position.row for position in book.positions] for book in (self, other)]
        ours, theirs = pd.Series(self.amounts, rows[0]).align(pd.Series(other.amounts, rows[1]))
        ours, theirs = (own.fillna(0) / (own.abs().sum() or 1) for own in (ours, theirs))
        return bool((ours - theirs).abs().max() < 0.006)


def option(name: str, value: str) -> str:
    """An option of `read_weights` as a message shows it, with its form on the command line."""
    in_python = value if value.isupper() else repr(value)
    return f"{name}={in_python} (--weights FILE,{name}={value})"


def read_book(
    table: Holdings, names: int, columns: tuple[int, ...], mark: str, assets: Collection[str]
) -> Book:
    """The positions by these columns. An amount is NaN where a holding has no number."""
    factors = [[parse_number(cell, mark, 1) for cell in table.column(c)] for c in columns]
    amounts = signed(table, np.where(np.isinf(factors), np.nan, factors).prod(axis=0))
    positions = find_positions(table, names, amounts, assets)
    own = amounts[[position.row for position in positions]]
    for k, position in enumerate(positions):
        if position.cash and np.isnan(own[k]):  # Cash has a count, or nothing, and needs no price.
            own[k] = np.nan_to_num(factors[0][position.row], posinf=np.nan)
    return Book(table, columns, positions, own)


def choose_book(table: Holdings, names: int, mark: str, assets: Collection[str]) -> Book:
    """The weights, or else the market values, or else the shares times their prices."""
    numeric = [column for column in table.numeric if column != names]
    found = [
        _among([read_book(table, names, columns, mark, assets) for columns in group])
        for group in _choices(table, numeric)
    ]
    complete = [book for book in found if not np.isnan(book.amounts).any()] or found
    if not complete:
        raise InputError(
            f"{table.source} has no column of weights or market values, and no shares with their "
            f"prices. Its columns of numbers are {table.listed(numeric) or 'none'}. Add one, or "
            f"name the one to read with {option('column', 'NAME')}."
        )
    best, *others = complete
    # Weights that are each a share of one account do not add up across accounts.
    values = [book for book in others if book.role == "value"]
    if best.role == "weight" and values and not is_whole(best.amounts.sum()):
        return values[0] if _split_by(best) or not best.is_like(values[0]) else best
    return best


def _choices(table: Holdings, numeric: list[int]) -> list[list[tuple[int, ...]]]:
    """The columns that may give the amounts, in groups of equal merit, the best first."""

    def having(*roles: str) -> list[int]:
        return [column for column in table.with_role(*roles) if column in numeric]

    prices, shares, values = having("price"), having("shares"), having("value")
    converted = [c for c in values if BASE_CURRENCY.search(words(table.headings[c]))]
    market = [c for c in values if not re.search("notional|local", words(table.headings[c]))]
    multiplier = having("multiplier")[:1]
    groups: list[list[tuple[int, ...]]] = [
        [(column,) for column in having("weight")],
        [(column,) for column in converted or market or values],
        [(count, *multiplier, price) for count in shares for price in prices],
        # Beside a price, an "amount" may as well be a count of shares.
        [(column,) for column in having("amount") if shares or not prices],
        [(column,) for column in having("target")],
    ]
    vague = [c for c in shares if re.fullmatch("(position|holding)s?", words(table.headings[c]))]
    unknown: list[tuple[int, ...]] = [(column,) for column in having("", "account") + vague]
    return [group for group in (groups if any(groups) else [unknown]) if group]


def _among(books: list[Book]) -> Book:
    """The one of several columns to read: any if they agree, or the only one that is whole."""
    first = books[0]
    whole = [book for book in books if is_whole(np.nansum(book.amounts))]
    if len(whole) == 1 and first.role in ("", "weight"):
        return whole[0]
    if all(map(first.is_like, books[1:])):
        return first
    columns = dict.fromkeys(column for book in books for column in book.columns)
    raise InputError(
        f"{first.table.source}: the columns {first.table.listed(columns)} give different "
        f"portfolios. Name the one to read with {option('column', 'NAME')}."
    )


def check_book(book: Book, unit: str) -> None:
    """Refuse the rows of several portfolios or days, and values in several currencies."""
    source = book.table.source
    if split := _split_by(book) if unit != "value" else _snapshots(book):
        raise InputError(f"{source} holds a portfolio for {split}. Keep one.")
    if unit == "value" and (currencies := _currencies(book)):
        raise InputError(
            f"{source}: the values of {book.title} are in several currencies "
            f"({listing(currencies)}). Add a column of weights, or of values with their one "
            "currency in its heading, such as 'Value (USD)'."
        )


def _split_by(book: Book) -> str | None:
    """Words for the accounts, days or sections that each have whole weights, if there are any."""
    table = book.table
    for column in range(len(table.headings)):
        groups = pd.Series(book.amounts).groupby(book.texts(column))
        owners = table.roles[column] == "account" or is_date(book.texts(column)[0])
        if owners and len(groups) > 1 and all(map(is_whole, groups.sum())):
            return f"each entry of {table.title(column)}"
    total, names = book.amounts.sum(), [position.name for position in book.positions]
    ends = [k for k in range(1, len(names)) if is_whole(book.amounts[:k].sum())]
    if len(set(names)) < len(names) and any(is_whole(total / n) for n in range(2, 20)) and ends:
        return "each of its sections"
    return None


def _snapshots(book: Book) -> str | None:
    """Words for the days on each of which the same holdings are listed, if there are any."""
    names = pd.Series([position.name for position in book.positions])
    for column, heading in enumerate(book.table.headings):
        if re.fullmatch("(as of|report|position|valuation)? ?(date)?", words(heading) or "-"):
            days = names.groupby(book.texts(column)).nunique()
            if len(days) > 1 and days.min() > max(1, names.nunique() / 2):
                return f"each entry of {book.table.title(column)}"
    return None


def _currencies(book: Book) -> list[str]:
    """The currencies of the amounts if there are several, and otherwise none."""
    table, heading = book.table, book.table.headings[book.columns[-1]]
    found = set(map(currency_of, book.cells)) - {""}
    if len(found) < 2 and not (BASE_CURRENCY.search(words(heading)) or currency_of(heading)):
        for column in table.with_role("currency")[:1]:
            found = set(filter(is_currency, book.texts(column)))
    return sorted(found) if len(found) > 1 else []


def unit_of(book: Book) -> str:
    """The unit that the cells' signs, the heading and the sum show, or an error that asks."""
    heading = words(book.table.headings[book.columns[0]]).split()
    net, gross = book.amounts.sum(), abs(book.amounts).sum()
    if all("%" in cell for cell, own in zip(book.cells, book.amounts, strict=True) if own):
        return "percent"
    if "bps" in heading:
        return "bps"
    if book.role in ("value", "amount") and (gross > _MOST_FRACTIONS or len(heading) > 1):
        return "value"
    if any(map(currency_of, book.cells)) or len(book.columns) > 1:
        return "value"
    if is_whole(net) and (book.role != "shares" or net < 2):
        return "fraction" if net < 2 else "percent"
    weights = book.role in ("weight", "target")
    # Small whole numbers under an unknown heading may be counts of shares.
    fractional = weights or (book.amounts % 1).any() or gross <= 2
    is_other = "pct" in heading or book.role in ("value", "amount")
    if fractional and not is_other and are_shares(book.amounts):
        return "fraction"
    least_percent = _MOST_FRACTIONS * (1 if "pct" in heading else 4)
    if weights and gross > least_percent and are_shares(book.amounts / 100):
        return "percent"
    if not heading and gross >= _LEAST_MONEY:
        return "value"
    raise InputError(
        f"{book.table.source}: the numbers of {book.title} add up to {net:,.6g}, which does not "
        f"show what they are. Pass {option('unit', 'percent')}, 'fraction' or 'value', "
        "which is for market values. Counts of shares need a column of prices beside them."
    )
