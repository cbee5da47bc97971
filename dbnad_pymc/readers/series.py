"""Series gathered from any number of files into one table by day."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dbnad_pymc.errors import InputError
from dbnad_pymc.readers.fields import Request
from dbnad_pymc.readers.layouts import Selection, find_fields, find_series
from dbnad_pymc.readers.locate import NoTableError
from dbnad_pymc.readers.options import FileOptions
from dbnad_pymc.readers.pieces import Piece, check_repeats, merge, place_of, read_pieces
from dbnad_pymc.readers.side_by_side import read_tables
from dbnad_pymc.readers.sources import Single, Source, list_sources, read_grids
from dbnad_pymc.readers.stacked import choose_table
from dbnad_pymc.readers.table import Table
from dbnad_pymc.validation import MAX_ASSETS, listing

Found = list[tuple[Table, list[Selection]]]


@dataclass
class Gathered:
    """Values by day and series, the pieces they came from, and what the user should be told."""

    values: pd.DataFrame
    pieces: dict[str, list[Piece]]
    notes: list[str]
    duplicates: str

    @property
    def fields(self) -> list[str]:
        """The headings of the columns that were read, unless they only name their series."""
        named = [(name, piece.heading) for name, own in self.pieces.items() for piece in own]
        return list(dict.fromkeys(heading for name, heading in named if heading not in ("", name)))

    @property
    def repeated(self) -> int:
        """How many values were left out because their day had another."""
        read = sum(np.isfinite(piece.values).sum() for own in self.pieces.values() for piece in own)
        return int(read - self.values.count().sum())

    def check_repeats(
        self, first: Hashable = None, last: Hashable = None, base: Hashable = None
    ) -> None:
        """Refuse or note the repeated dates from ``first`` to ``last``.

        Each series' last price up to the day ``base`` counts too, since a return starts from it.
        """
        for name, pieces in self.pieces.items():
            earlier = None if base is None else self.values[name].loc[:base].last_valid_index()
            period = slice(first if earlier is None else earlier, last)
            check_repeats(name, pieces, period, self.duplicates, self.notes)

    def where(self, name: str, day: Hashable) -> str:
        """The file, row and column of a value."""
        return place_of(self.pieces[name], day, self.values.at[day, name])


def gather(
    source: Source, kind: str, names: Iterable[str] | None, options: FileOptions
) -> Gathered:
    """Read the named series, or all of them, from every file of ``source``."""
    names = [names] if isinstance(names, str) else names
    wanted = None if names is None else list(dict.fromkeys(map(str, names)))
    notes: list[str] = []
    request = Request(kind, options.value_column, wanted or ())
    pieces: dict[str, list[Piece]] = defaultdict(list)
    fields: dict[str, list[Piece]] = defaultdict(list)
    seen: dict[str, None] = {}
    for table, series in _tables(source, request, options):
        seen |= dict.fromkeys(own.name for own in series)
        chosen = [own for own in series if wanted is None or own.name in wanted]
        if (count := len({*pieces, *(own.name for own in chosen)})) > MAX_ASSETS:
            raise InputError(
                f"Too many series: {table.grid.source} brings them to {count:,}, and the limit is "
                f"{MAX_ASSETS}. Choose some with assets= (--assets)."
            )
        if kind == "covariates" and options.value_column is None:
            # A covariate may also be called by its heading, such as CLOSE, if no series is.
            chosen += find_fields(table, series, [n for n in wanted or () if n not in seen])
        for own, piece in zip(chosen, read_pieces(table, chosen, kind, options), strict=True):
            (pieces if own.name in seen else fields)[own.name].append(piece)
        notes += [f"{table.grid.source}: {note}." for note in table.notes]
    pieces = {**fields, **pieces}
    if unknown := [name for name in wanted or () if name not in pieces]:
        raise InputError(f"There is no {listing(unknown)} among {listing(seen, 30)}.")
    if not pieces:
        raise InputError("No file or series was given to read.")
    pieces = {name: pieces[name] for name in wanted or pieces}
    if len({type(piece.calendar) for own in pieces.values() for piece in own}) > 1:
        raise InputError("Some files label their rows with dates, and others with numbers.")
    return Gathered(merge(pieces, options.duplicates), pieces, notes, options.duplicates)


def _tables(
    source: Source, request: Request, options: FileOptions
) -> Iterator[tuple[Table, list[Selection]]]:
    for given_name, one in list_sources(source):
        found = _among(one, request, options)
        sheets = [table.grid.source for table, _ in found if ", sheet " in table.grid.source]
        several = len(sheets) > len(set(sheets)) or any(len(series) > 1 for _, series in found)
        if len(set(sheets)) > 1 and several:
            raise InputError(
                f"Several sheets hold tables: {listing(dict.fromkeys(sheets))}. Choose one with "
                "sheet= (--sheet)."
            )
        if given_name is not None:
            if sum(len(selections) for _, selections in found) > 1:
                raise InputError(f"{given_name!r} names a source that holds several series.")
            found = [(table, [own._replace(name=given_name)]) for table, (own,) in found]
        yield from found


def _among(source: Single, request: Request, options: FileOptions) -> Found:
    """The tables and series of one file's sheets or members, skipping those without dates."""
    found, errors = [], []
    for grid in read_grids(source, options):
        try:
            tables = read_tables(*choose_table(grid, options), options)
        except NoTableError as error:
            errors.append(error)
            continue
        found += _named_apart([(table, find_series(table, request)) for table in tables])
    if not found:
        raise errors[0] if errors else InputError(f"{source} has no rows of data.")
    if errors:
        found[0][0].notes.append(
            f"{len(errors)} other sheets or members have no dates, and were skipped"
        )
    return found


def _named_apart(blocks: Found) -> Found:
    """Tables side by side that share their headings are named by what stands above them."""

    def repeated(found: Found) -> list[str]:
        names = Counter(own.name for _, series in found for own in series)
        return [name for name, count in names.items() if count > 1]

    if repeated(blocks) and all(len(series) == 1 for _, series in blocks):
        blocks = [(table, [own._replace(name=table.grid.stem)]) for table, (own,) in blocks]
    for name in repeated(blocks):
        raise InputError(
            f"{blocks[0][0].grid.source} has several columns of dates, and the values beside two "
            f"of them are both called {name!r}. Write each asset's name above its values."
        )
    return blocks
