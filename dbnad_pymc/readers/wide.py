"""The assets of a wide table, whose columns may be assets, fields of assets, or neither."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dbnad_pymc.readers import headings
from dbnad_pymc.readers.bars import find_bars
from dbnad_pymc.readers.companions import is_derived
from dbnad_pymc.readers.fields import (
    Request,
    Sample,
    choose_field,
    field_of,
    first_wanted,
    no_value_column,
)
from dbnad_pymc.readers.headings import key, split_heading
from dbnad_pymc.readers.table import Table
from dbnad_pymc.validation import MAX_ASSETS

Chosen = list[tuple[str, int]]
_ASSET_FIRST = re.compile(r"(?P<asset>[^\s._:|]+)[\s._:|]+(?P<field>.+)")
_ASSET_LAST = re.compile(r"(?P<field>.+)[\s._:|]+(?P<asset>[^\s._:|]+)")


def wide_series(table: Table, columns: list[int], request: Request) -> Chosen:
    """Each asset's name and column.

    The headings decide where they name fields. The numbers then show the bars that the headings
    do not, and the columns that are no assets. A column that the user names is read as it is.
    """
    if len(columns) == 1 and not table.names[columns[0]]:
        return [(table.grid.stem, columns[0])]
    if table.owners:
        return _by_owner(table, {column: table.owners[column] for column in columns}, request)
    assets = _with_fields(table, columns, request)
    named = any(table.names[column] in request.names for column in columns)
    if len(columns) == 1 or len(columns) > 10 * MAX_ASSETS or (named and "" not in assets):
        return _by_headings(table, columns, assets, request)
    sample = Sample.of(table, columns, np.arange(len(table.grid)))
    if chosen := _by_bars(sample, assets, request):
        return chosen
    if request.kind != "covariates" and request.value_column is None:
        columns = _without_companions(sample, assets, request)
        assets = _with_fields(table, columns, request)
    if "" in assets:
        assets = {a: own for a, own in assets.items() if _is_asset(a, assets, sample, request)}
    return _by_headings(table, columns, assets, request)


def _without_companions(
    sample: Sample, assets: dict[str, dict[int, str]], request: Request
) -> list[int]:
    """Leave out, aloud, the columns that would pass for an asset or its close and are neither."""
    table = sample.table
    reasons = sample.companions(request.kind == "prices")
    closes = [c for c in sample.columns if field_of(table, c) in headings.ADJUSTED + headings.CLOSE]
    if request.kind == "prices" and len(closes) == 1 and "" not in assets:
        for column in set(sample.columns) - {*closes, *reasons}:
            if is_derived(sample.column(column), sample.column(closes[0])):
                reasons[column] = f"is no traded price apart from {table.names[closes[0]]!r}"
    # The other fields of a known asset need no screening, and they go if its close goes.
    read = {first_wanted(table, own, request): asset for asset, own in assets.items()}
    fields = {column for own in assets.values() for column in own} - set(read)
    gone: set[int] = set()
    for column, reason in sorted(reasons.items()):
        if column in read or not (column in fields or "" in assets):
            table.notes.append(f"{table.title(column)} {reason}, and was left out")
            gone |= set(assets[read[column]]) if read.get(column) else {column}
    return [column for column in sample.columns if column not in gone] or sample.columns


def _by_owner(table: Table, owners: dict[int, str], request: Request) -> Chosen:
    """The series of a table in which each column is known to be a field of some asset."""
    assets: dict[str, list[int]] = defaultdict(list)
    for column, owner in owners.items():
        assets[owner].append(column)
    rows, chosen = np.arange(len(table.grid)), []
    for asset, columns in assets.items():
        if len(columns) == 1 and field_of(table, columns[0]) in headings.FIELDS - {*request.fields}:
            raise no_value_column(table, columns, request)
        chosen.append((asset or table.grid.stem, choose_field(table, columns, rows, request)))
    return sorted(chosen, key=lambda pair: pair[1])


def _with_fields(table: Table, columns: list[int], request: Request) -> dict[str, dict[int, str]]:
    """The field of each column, for the assets whose headings name fields. "" is the file's own."""
    assets: dict[str, dict[int, str]] = defaultdict(dict)
    given = request.fields[0] if request.value_column is not None else None
    for column in columns:
        asset, field = split_heading(table.names[column])
        if field_of(table, column) == given:
            asset, field = "", given
        assets[asset][column] = field
    return {
        asset: fields
        for asset, fields in assets.items()
        if given in fields.values() or _are_fields(asset, list(fields.values()), len(columns))
    }


def _are_fields(asset: str, fields: list[str], n_columns: int) -> bool:
    """Whether columns are one asset's fields, and not assets such as LOW or "T Rowe Price"."""
    if any(field in headings.ADJUSTED + headings.CLOSE for field in fields):
        return bool(asset) or len(fields) > 1 or n_columns == 1
    if asset:
        return len(fields) > 1 and bool({"open", "high", "low", "volume"} & set(fields))
    if n_columns == 1:
        return fields[0] in headings.LEVEL + headings.RETURN
    valued = any(field in headings.LEVEL + headings.RETURN for field in fields)
    return {"open", "high", "low"} <= set(fields) or (valued and 2 * len(fields) > n_columns)


def _by_headings(
    table: Table, columns: list[int], assets: dict[str, dict[int, str]], request: Request
) -> Chosen:
    if request.value_column is not None and not assets:
        raise no_value_column(table, columns, request)
    chosen = {}
    for asset, fields in assets.items():
        if (best := first_wanted(table, fields, request)) is None:
            raise no_value_column(table, list(fields), request)
        chosen[asset] = best
    claimed = {column for fields in assets.values() for column in fields}
    rest = [column for column in columns if column not in claimed and request.value_column is None]
    series = [(asset or table.grid.stem, column) for asset, column in chosen.items()]
    if "" not in assets:
        series += [(table.names[column], column) for column in rest]
    elif rest:
        table.notes.append(
            f"read {table.title(chosen[''])} as one asset's values, and left out "
            f"{table.listed(rest)}"
        )
    return sorted(series, key=lambda pair: pair[1])


def _by_bars(sample: Sample, assets: dict[str, dict[int, str]], request: Request) -> Chosen:
    """The series, if the columns are bars that their headings do not explain."""
    table, columns = sample.table, sample.columns
    readable = {
        a: own for a, own in assets.items() if first_wanted(table, own, request) is not None
    }
    explained = {column for own in readable.values() if len(own) > 1 for column in own}
    if "" in readable or len(explained) == len(columns):
        return []
    for group in _joined_headings(table, columns):
        first = [i for i, column in enumerate(columns) if group[column][0] == group[columns[0]][0]]
        bars = find_bars(sample.values[:, first])
        if bars and columns[first[bars.high]] not in explained:
            fields = [group[c][1] if c in group else name for c, name in enumerate(table.names)]
            owners = {column: group[column][0] for column in columns}
            return _by_owner(replace(table, names=fields), owners, request)
    if not (bars := find_bars(sample.values)) or columns[bars.high] in explained:
        return []
    if request.value_column is not None:
        return [(table.grid.stem, choose_field(table, columns, sample.rows, request))]
    return [(table.grid.stem, sample.close(bars, request))]


def _joined_headings(table: Table, columns: list[int]) -> Iterator[dict[int, tuple[str, str]]]:
    """Ways to read each heading as an asset and a field, if several assets repeat their fields."""
    for pattern in (_ASSET_FIRST, _ASSET_LAST):
        matches = {column: pattern.fullmatch(table.names[column]) for column in columns}
        pairs = {column: (m["asset"], m["field"]) for column, m in matches.items() if m}
        assets, fields = ({pair[i] for pair in pairs.values()} for i in (0, 1))
        complete = len(set(pairs.values())) == len(assets) * len(fields) == len(columns)
        if len(assets) > 1 and complete:
            yield pairs


def _is_asset(
    asset: str, assets: dict[str, dict[int, str]], sample: Sample, request: Request
) -> bool:
    """Whether a heading such as "SPY Close" or "Prior Close", beside "Close", is another asset."""
    table = sample.table
    if not asset or asset in request.names:
        return True
    own, close = (first_wanted(table, assets[name], request) for name in (asset, ""))
    if own is None or close is None or key(asset) in (*headings.FIELDS, *headings.DATE):
        return False
    if request.kind != "prices":
        return own not in sample.companions(prices=True)
    return not is_derived(sample.column(own), sample.column(close))
