"""The rows of each asset in a long table."""

import unicodedata
from collections import defaultdict
from collections.abc import Collection

import numpy as np

from dbnad_pymc.errors import InputError
from dbnad_pymc.readers import headings
from dbnad_pymc.readers.headings import key
from dbnad_pymc.readers.numerals import is_missing, is_number
from dbnad_pymc.readers.spellings import is_moment
from dbnad_pymc.readers.table import Table
from dbnad_pymc.storage.spreadsheet import unguarded
from dbnad_pymc.validation import listing


def ticker_column(table: Table, columns: list[int]) -> int | None:
    """The column that names each row's asset, if the table is long."""
    if len(columns) < 2 or table.owners:
        return None

    def is_text(column: int) -> bool:
        cells = table.grid[:200].column(column).to_pylist()
        text = {c for c in set(cells) if not (is_number(c) or is_missing(c) or is_moment(c))}
        return 2 * sum(cell in text for cell in cells) > len(cells)

    words = {column: key(table.names[column]) for column in columns}
    named = sorted(
        (column for column in columns if words[column] in headings.TICKER),
        key=lambda column: headings.TICKER.index(words[column]),
    )
    if named and words[named[0]] in ("ticker", "symbol", "permno"):
        return named[0]  # even if the tickers are numbers
    if len(table.calendar) <= 0.75 * len(table.day):
        rows = np.flatnonzero(table.day % (1 + len(table.day) // 100_000) == 0)  # whole days
        identifiers = [column for column in columns if words[column] in headings.IDENTIFIER]
        texts = [column for column in columns if is_text(column)]
        numbers = [column for column in columns[:20] if _numbers_assets(table, rows, column)]
        pairs = {
            column: _count_pairs(table.day[rows], table.grid[rows].distinct(column)[1])
            for column in dict.fromkeys(named + texts + identifiers + numbers)
        }
        # A sector tells some of a day's rows apart, and a ticker tells them all apart.
        enough = max(1.2 * len(np.unique(table.day[rows])), 0.9 * max(pairs.values(), default=0))
        for column, count in pairs.items():
            if count > enough:
                return column
    return next((column for column in named if is_text(column)), None)


def field_column(table: Table, columns: list[int]) -> int | None:
    """The column that names each row's field, if fields stand below each other too."""
    if len(table.calendar) >= len(table.day):
        return None
    for column in columns:
        words = {key(text) for text in table.grid[:200].texts(column)}
        if 2 * len(words & headings.FIELDS) > len(words):
            words = {key(text) for text in table.grid.texts(column)}
            if len(words & headings.FIELDS) > max(1, len(words) / 2):
                return column
    return None


def rows_by_asset(table: Table, ticker: int, wanted: Collection[str]) -> dict[str, np.ndarray]:
    """Each asset's rows. An identifier follows a change of ticker, and parts a shared one."""
    names, codes = table.grid.distinct(ticker)
    names = list(map(unguarded, names))
    _join_spellings(table, names, codes)
    identifier = _identifier_column(table, ticker, codes)
    if identifier is not None:
        ids, id_codes = table.grid.distinct(identifier)
        renamed: dict[str, str] = {}
        for label, rows in zip(ids, _groups(id_codes, len(ids)), strict=True):
            if label and np.ptp(codes[rows]) and len(np.unique(table.day[rows])) == len(rows):
                own = [c for c in dict.fromkeys(codes[table.in_order(rows)][::-1]) if names[c]]
                codes[rows] = kept = next((c for c in own if names[c] in wanted), own[0])
                renamed |= {names[c]: names[kept] for c in own if c != kept}
        if changes := [f"{a} as {b}" for a, b in renamed.items() if not wanted or b in wanted]:
            table.notes.append(
                f"{table.title(identifier)} shows changes of ticker, so it read {listing(changes)}"
            )
    assets = {}
    for name, rows in zip(names, _groups(codes, len(names)), strict=True):
        if not len(rows):
            continue
        if not name and (identifier is None or not all(ids[c] for c in set(id_codes[rows]))):
            where = table.where(rows[0], ticker)
            raise InputError(f"{where}: the asset's name is missing. Fill it in.")
        if identifier is not None and (not name or _overlap(table.day[rows], id_codes[rows])):
            for code in dict.fromkeys(id_codes[rows].tolist()):
                assets[f"{name} {ids[code]}".strip()] = rows[id_codes[rows] == code]
        else:
            assets[name] = rows
    return assets


def _join_spellings(table: Table, names: list[str], codes: np.ndarray) -> None:
    """Tickers that differ only in case or a last full stop are one, unless they share a day."""
    spellings = defaultdict(list)
    for code, name in enumerate(names):
        spellings[unicodedata.normalize("NFKC", name).casefold().rstrip(".")].append(code)
    for own in spellings.values():
        if len(own) == 1:
            continue
        rows = np.flatnonzero(np.isin(codes, own))
        if not _overlap(table.day[rows], codes[rows]):
            usual = np.bincount(codes[rows]).argmax()
            others = listing(repr(names[code]) for code in own if code != usual)
            table.notes.append(f"read the ticker {others} as {names[usual]!r}")
            codes[rows], names[own[0]] = own[0], names[usual]  # in the place of its first row


def _numbers_assets(table: Table, rows: np.ndarray, column: int) -> bool:
    """Whether a few whole numbers come back day after day, each once a day."""
    if not all(map(str.isdecimal, table.grid[:200].texts(column))):
        return False
    texts, codes = table.grid[rows].distinct(column)
    days, pairs = len(np.unique(table.day[rows])), _count_pairs(table.day[rows], codes)
    return days >= 5 and pairs > 0.98 * len(rows) and len(texts) * days < 2 * pairs


def _identifier_column(table: Table, ticker: int, codes: np.ndarray) -> int | None:
    """The best column of identifiers. One that changes from row to row only counts the rows."""
    words = [key(name) for name in table.names]
    columns = [words.index(word) for word in headings.IDENTIFIER if word in words]
    if ticker in columns:
        return None
    for column in columns:
        sample = table.grid[np.flatnonzero(codes == codes[0])[:200]]
        if 4 * len(set(sample.texts(column))) <= len(sample):
            return column
    return None


def _groups(codes: np.ndarray, count: int) -> list[np.ndarray]:
    ends = np.cumsum(np.bincount(codes, minlength=count))
    return np.split(np.argsort(codes, kind="stable").astype(np.int32), ends[:-1])


def _overlap(days: np.ndarray, ids: np.ndarray) -> bool:
    """Whether two identifiers share a day."""
    return bool(np.ptp(ids)) and _count_pairs(days, ids) > len(np.unique(days))


def _count_pairs(a: np.ndarray, b: np.ndarray) -> int:
    return len(np.unique(a.astype(np.int64) * (int(b.max()) + 1) + b))
