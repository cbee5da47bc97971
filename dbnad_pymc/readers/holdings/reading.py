"""`read_weights`."""

import re
from collections.abc import Collection, Iterable
from numbers import Real

import numpy as np
import pandas as pd

from dbnad_pymc.arguments import check_choice
from dbnad_pymc.errors import InputError
from dbnad_pymc.readers.headings import key
from dbnad_pymc.readers.holdings import amounts
from dbnad_pymc.readers.holdings.amounts import UNITS, Book, option
from dbnad_pymc.readers.holdings.rows import is_whole, name_column
from dbnad_pymc.readers.holdings.table import Holdings, find_holdings
from dbnad_pymc.readers.holdings.words import AMOUNTS
from dbnad_pymc.readers.numerals import is_number, parse_number
from dbnad_pymc.readers.options import FileOptions
from dbnad_pymc.readers.reading import tell
from dbnad_pymc.readers.sources import Source, list_sources, read_grids
from dbnad_pymc.validation import are_shares, listing

_UNIT_NAMES = {"fraction": "fractions", "bps": "basis points", "value": "market values"}
# Without a row of cash, long and short values that nearly cancel say nothing of the capital.
_MOST_GROSS_OVER_NET = 5


def read_weights(
    source: Source,
    *,
    assets: Iterable[str] | None = None,
    column: str | int | None = None,
    asset_column: str | int | None = None,
    unit: str | None = None,
    capital: float | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.Series:
    """Read a file of holdings, and give each holding's share of the portfolio's value.

    The file may hold weights as fractions or percent, market values, or shares with prices. Lots
    are added up, totals are skipped, and cash counts toward the portfolio's value as free of risk.

    Parameters
    ----------
    source
        One file (delimited text, Excel or Parquet) or DataFrame.
    assets
        The names of a fit's assets. They show which column names the holdings, and that a ticker
        such as CASH is an asset. "brk-b" takes the spelling of "BRK.B".
    column, asset_column
        The column of amounts and the column of names, by heading or by position from 1.
    unit
        What the amounts are: "fraction", "percent", "bps" or "value" (market values).
    capital
        The portfolio's value, by which market values are divided. By default it is their sum.
    sheet, decimal, encoding
        The file options of `read_returns`.

    Returns
    -------
    pandas.Series
        The weights by name, negative for short positions. What they leave of 1 is cash.
        ``attrs["account"]`` says which column was read, and what the weights sum to.

    Raises
    ------
    InputError
        If the file is wrong or ambiguous. The message names the option that settles it.

    Warns
    -----
    DataWarning
        With the account, unless the file is a plain list of fractions that are used as they stand.
    """
    check_choice("unit", unit, (None, *UNITS))
    if capital is not None and not (isinstance(capital, Real) and 0 < capital < np.inf):
        raise InputError(f"capital must be a number above 0, not {capital!r}.")
    known = [] if assets is None else list(map(str, assets))
    options = FileOptions(sheet=sheet, decimal=decimal, encoding=encoding)
    table, delimiter = _only_table(source, options, known)
    names = name_column(table, known) if asset_column is None else table.named(asset_column)
    book = _book(table, names, column, [decimal] if decimal else _marks(table, delimiter), known)
    unit = unit or ("value" if capital else amounts.unit_of(book))
    amounts.check_book(book, unit)
    weights = _weights(book, UNITS[unit] or capital or _capital(book), known)
    weights.attrs["account"] = _account(book, unit, weights, names)
    is_plain_list = len(set(table.numeric) - {names}) == 1 and len(weights) == len(table.rows)
    if not (is_plain_list and unit == "fraction"):
        tell([weights.attrs["account"]])
    return weights


def _only_table(
    source: Source, options: FileOptions, assets: Collection[str]
) -> tuple[Holdings, str | None]:
    """The table of holdings and its delimiter. Among sheets, one with known headings wins."""
    if len(files := list_sources(source)) != 1:
        raise InputError(f"Give one file or table of holdings, not {len(files)}.")
    grids = read_grids(files[0][1], options)
    tables = [table for grid in grids if (table := find_holdings(grid, assets))]
    tables = [table for table in tables if table.with_role(*AMOUNTS)] or tables
    if not tables:
        raise InputError(
            f"{grids[0].source if grids else source} holds no weights. Give a row such as JPM,0.25 "
            "for each holding."
        )
    if len(tables) > 1:
        raise InputError(
            f"Several sheets hold tables: {listing(table.source for table in tables)}. Choose one "
            f"with {option('sheet', 'NAME')}."
        )
    return tables[0], grids[0].delimiter


def _marks(table: Holdings, delimiter: str | None) -> list[str]:
    """The table's decimal mark, or both marks if it has only numbers such as 1,234."""
    cells = [cell for column in table.numeric for cell in table.column(column) if is_number(cell)]
    point, comma = (np.array([parse_number(cell, mark, 1) for cell in cells]) for mark in ".,")
    if faults := np.isinf(point).sum() - np.isinf(comma).sum():
        return [","] if faults > 0 else ["."]
    # Between semicolons a comma is the usual mark and either is in doubt. Elsewhere a point is.
    marks, doubtful = ([",", "."], ".,") if delimiter == ";" else (["."], ",")
    if not any(mark in cell for cell in cells for mark in doubtful):
        return marks[:1]
    for mark, values in ((".", point), (",", comma)):
        if is_whole(values.sum()):
            return [mark]
    return marks


def _book(
    table: Holdings, names: int, column: str | int | None, marks: list[str], assets: Collection[str]
) -> Book:
    """The positions under the first decimal mark. Any other must give the same proportions."""
    mark, *rivals = marks
    if column is None:
        book = amounts.choose_book(table, names, mark, assets)
    else:
        book = amounts.read_book(table, names, (table.named(column),), mark, assets)
    _refuse_gaps(book, mark)
    for rival in rivals:
        if not book.is_like(other := amounts.read_book(table, names, book.columns, rival, assets)):
            raise InputError(
                f"{table.source}: the numbers of {book.title}, such as {max(book.cells, key=len)!r}"
                f", are ambiguous. Pass {option('decimal', '.')} or ','."
            )
        if not book.role and abs(other.amounts).sum() > abs(book.amounts).sum():
            book = book if (other.amounts % 10).any() else other  # 2,000 is rather money than 2
    signs = np.array(["%" in cell for cell in book.cells])
    if signs.any() and 0 < abs(book.amounts[~signs]).max(initial=0) < 1:  # both 25% and 0.75
        return book._replace(amounts=np.where(signs, book.amounts / 100, book.amounts))
    return book


def _weights(book: Book, whole: float, assets: Collection[str]) -> pd.Series:
    """Each holding's share, where the amount ``whole`` is all of the portfolio."""
    held = np.array([not position.cash for position in book.positions])
    spelled = _spellings([position.name for position in book.positions], assets)
    weights = pd.Series(book.amounts / whole, spelled)[held].groupby(level=0, sort=False).sum()
    if not are_shares(weights.to_numpy()):
        raise InputError(
            f"{book.table.source}: {book.title} gives weights that sum to {weights.sum():,.6g}, so "
            f"they are no shares of a portfolio. Check the file, or pass "
            f"{option('unit', 'value')}."
        )
    if assets:
        weights = weights[(weights != 0) | weights.index.isin(assets)]
    return weights.rename("weight").rename_axis("asset")


def _refuse_gaps(book: Book, mark: str) -> None:
    table = book.table
    if all(position.cash for position in book.positions):
        raise InputError(f"{table.source} holds no weights, apart from any cash and totals.")
    for k in np.flatnonzero(np.isnan(book.amounts)):
        row, name, _ = book.positions[k]
        cells = {column: table.rows[row].cell(column) for column in book.columns}
        bad = next(c for c, cell in cells.items() if not np.isfinite(parse_number(cell, mark, 1)))
        kind = "number with this table's decimal mark" if is_number(cells[bad]) else "number"
        raise InputError(
            f"{table.where(row, bad)}: {name} has {cells[bad][:60]!r}, which is no {kind}. Correct "
            "it, or remove the row."
        )


def _capital(book: Book) -> float:
    """The sum of the market values and the cash."""
    net, gross = book.amounts.sum(), abs(book.amounts).sum()
    has_cash = any(position.cash for position in book.positions)
    if net <= 0 or (gross > _MOST_GROSS_OVER_NET * net and not has_cash):
        raise InputError(
            f"{book.table.source}: the values of {book.title} add up to {net:,.6g}, which cannot "
            f"be the value of a portfolio that holds {gross:,.6g} long and short. Add a row for "
            f"its cash, or give its value as {option('capital', 'NUMBER')}."
        )
    return float(net)


def _spellings(names: list[str], assets: Collection[str]) -> list[str]:
    """Each name as the assets spell it, or else as its first lot does."""

    def bare(name: str) -> str:
        return key(re.sub(r"(?i) [a-z]{2} equity$", "", name)) or name

    known = pd.Series(list(assets), list(map(bare, assets)), dtype=object)
    spellings = known[~known.index.duplicated(keep=False)].to_dict()
    first_lots: dict[str, str] = {}
    return [
        name
        if name in assets
        else spellings.get(bare(name)) or first_lots.setdefault(name.upper(), name)
        for name in names
    ]


def _account(book: Book, unit: str, weights: pd.Series, names: int) -> str:
    """Sentences on what was read, what was left out, and what the weights sum to."""
    table, rows = book.table, {position.row for position in book.positions}
    total = round(weights.sum(), 4) + 0.0  # never -0
    said = [
        f"{table.source}: read {book.title} as {_UNIT_NAMES.get(unit, unit)}. The weights of "
        f"{len(weights):,} holding{'s' * (len(weights) != 1)} sum to {total:g}."
    ]
    if cash := [position.name for position in book.positions if position.cash]:
        said.append(f"Took {listing(dict.fromkeys(cash))} as cash, which is free of risk.")
    lots = pd.Index(position.name for position in book.positions if not position.cash)
    if lots.has_duplicates:
        said.append(f"Added up the lots of {listing(lots[lots.duplicated()].unique())}.")
    skipped = [
        f"{row.number} ({row.cell(names) or 'no name'})"
        for i, row in enumerate(table.rows)
        if i not in rows and is_number(row.cell(book.columns[0]))
    ]
    if skipped:
        said.append(f"Skipped what only repeats other rows: row {listing(skipped)}.")
    return " ".join(said)
