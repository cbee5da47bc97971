"""Which of an asset's fields to read: by its heading, or else by its numbers."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from dbnad_pymc.errors import InputError
from dbnad_pymc.readers import headings
from dbnad_pymc.readers.bars import Bars, adjusted_close, find_bars
from dbnad_pymc.readers.companions import find_companions
from dbnad_pymc.readers.headings import key, split_heading
from dbnad_pymc.readers.numerals import sample_numbers
from dbnad_pymc.readers.table import Table
from dbnad_pymc.validation import MAX_DAYS

_SAMPLED_ROWS = 250
_NAME_IT = (
    "Give the heading or the position of the one to read as value_column= (--value-column), and "
    "check kind= (--kind)."
)


class Request(NamedTuple):
    """What the user asked for: the kind of values, a field, and some series or none."""

    kind: str
    value_column: str | None
    names: Collection[str]

    @property
    def fields(self) -> tuple[str, ...]:
        """The fields that will do, the best first."""
        if self.value_column is not None:
            whole = key(self.value_column)
            return split_heading(self.value_column)[1] or whole, whole
        return (*headings.RETURN, "value") if self.kind.endswith("returns") else headings.PRICE


class Sample(NamedTuple):
    """Some columns, their rows in order of time, and the latest of those rows as numbers."""

    table: Table
    columns: list[int]
    rows: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, table: Table, columns: list[int], rows: np.ndarray) -> "Sample":
        rows = table.in_order(rows)[-MAX_DAYS:]
        return cls(table, columns, rows, sample_numbers(table.grid[rows[-_SAMPLED_ROWS:]], columns))

    def column(self, column: int) -> np.ndarray:
        return self.values[:, self.columns.index(column)]

    def companions(self, prices: bool) -> dict[int, str]:
        """The columns that are no series of their own, with the reason. Never all of them."""
        table = self.table
        days = table.calendar[table.day[self.rows[-_SAMPLED_ROWS:]]]
        names = [table.names[c] or table.title(c) for c in self.columns]
        found = find_companions(self.values, names, days, prices)
        if len(found) == len(self.columns):
            return {}
        return {self.columns[i]: reason for i, reason in sorted(found.items())}

    def close(self, bars: Bars, request: Request) -> int:
        """The column to read among the bars. The choice is noted, and so is what is left out."""
        table, names = self.table, [self.table.names[column] for column in self.columns]
        close = bars.close
        for word in reversed(headings.PRICE):
            close = next((i for i in bars.inside if split_heading(names[i])[1] == word), close)
        titles = [table.title(column) for column in self.columns]
        found = f"{titles[bars.high]} and {titles[bars.low]} are the high and the low of one asset"
        if close is None or request.kind.endswith("returns"):
            raise InputError(
                f"{table.grid.source}: {found}, and none of the columns "
                f"({table.listed(self.columns)}) is clearly the one to read. {_NAME_IT} If they "
                "are separate assets, list them with assets= (--assets)."
            )
        close = adjusted_close(sample_numbers(table.grid[self.rows], self.columns), close)
        table.notes.append(
            f"the numbers show that {found}, so {titles[close]} was read as its close and the "
            "other columns were left out; value_column= (--value-column) chooses another"
        )
        return self.columns[close]


def field_of(table: Table, column: int) -> str:
    """The field that a whole heading names."""
    asset, field = split_heading(table.names[column])
    return key(table.names[column]) if asset else field


def choose_field(table: Table, columns: list[int], rows: np.ndarray, request: Request) -> int:
    """The column to read among those of one asset, whose rows are ``rows``."""
    fields = {column: field_of(table, column) for column in columns}
    if (best := first_wanted(table, fields, request)) is not None:
        return best
    if request.value_column is not None:
        raise no_value_column(table, columns, request)
    if len(columns) == 1:
        if fields[columns[0]] in headings.ADJUSTED + headings.CLOSE:
            raise no_value_column(table, columns, request)
        return columns[0]
    sample = Sample.of(table, columns, rows)
    if bars := find_bars(sample.values):
        return sample.close(bars, request)
    companions = sample.companions(prices=request.kind != "covariates")
    varies = np.sum(abs(np.diff(sample.values, axis=0)) > 0, axis=0)  # unlike an identifier
    left = [c for c, own in zip(columns, varies, strict=True) if own and c not in companions]
    left = [column for column in left if fields[column] not in headings.OTHER]
    # A known field that is left is a price where returns are wanted, or the reverse.
    if len(left) != 1 or fields[left[0]] in headings.FIELDS:
        raise no_value_column(table, columns, request)
    others = table.listed(column for column in columns if column != left[0])
    table.notes.append(f"read {table.title(left[0])} as the values, and left out {others}")
    return left[0]


def first_wanted(table: Table, fields: dict[int, str], request: Request) -> int | None:
    """The column with the best of the wanted fields, if there is one."""
    if request.kind == "prices" and request.value_column is None:
        # "Close %" beside "Price" holds changes, whereas a bond's "Price %" may stand alone.
        levels = {c: field for c, field in fields.items() if "%" not in table.names[c]}
        fields = levels if set(levels.values()) & set(request.fields) else fields
    for word in request.fields:
        columns = [column for column, field in fields.items() if field == word]
        bare = [column for column in columns if table.names[column].replace(" ", "").isalpha()]
        if len(columns) > 1 and len(bare) == 1:  # "Close" beside "Close (t-1)"
            others = table.listed(column for column in columns if column not in bare)
            table.notes.append(f"read {table.title(bare[0])}, and left out {others}")
            return bare[0]
        if len(columns) > 1:
            raise InputError(
                f"{table.grid.source} has {table.title(columns[0])} twice. Keep one, or give each "
                "its asset's name."
            )
        if columns:
            return columns[0]
    # "AAPL" beside "AAPL Volume" is the asset's value.
    plain = [c for c, field in fields.items() if not field and split_heading(table.names[c])[0]]
    return plain[0] if len(plain) == 1 and request.value_column is None else None


def no_value_column(table: Table, columns: list[int], request: Request) -> InputError:
    """The error for columns among which none is the field to read."""
    wanted = request.fields
    found = table.listed(columns)
    sought = {headings.PRICE[0]: "a close", headings.RETURN[0]: "a return"}.get(wanted[0])
    return InputError(
        f"{table.grid.source}: none of the columns ({found}) is {sought or repr(wanted[0])}. "
        f"{_NAME_IT}"
    )
