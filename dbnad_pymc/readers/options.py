"""The options that settle what a file leaves open."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from typing import TypeAlias

from dbnad_pymc.arguments import check_choice
from dbnad_pymc.errors import InputError
from dbnad_pymc.readers.calendars import ORIGINS
from dbnad_pymc.validation import listing

#: The value of any one file option.
Option: TypeAlias = str | int | bool | None


@dataclass(frozen=True)
class FileOptions:
    """How to read a file. None leaves the matter to be worked out from the file itself."""

    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    date_column: str | None = None
    value_column: str | None = None
    duplicates: str = "error"
    table: int | str | None = None
    date_origin: str | None = None
    century: int | None = None

    def __post_init__(self) -> None:
        check_choice("dayfirst", self.dayfirst, (None, True, False))
        check_choice("decimal", self.decimal, (None, ".", ","))
        check_choice("duplicates", self.duplicates, ("error", "first", "last"))
        check_choice("date_origin", self.date_origin, (None, *ORIGINS))
        check_choice("century", self.century, (None, 1800, 1900, 2000))
        if isinstance(self.table, bool) or not isinstance(self.table, Integral | str | None):
            raise InputError(f"table must be a position from 0, or a title; got {self.table!r}.")
        for name in ("encoding", "date_column", "value_column"):
            if not isinstance(value := getattr(self, name), str | None):
                raise InputError(f"{name} must be text; got {value!r}.")


def file_options(keywords: Mapping[str, Option]) -> FileOptions:
    """The options that a reader's keywords name."""
    valid = [field.name for field in fields(FileOptions)]
    if unknown := sorted(set(keywords) - set(valid)):
        raise InputError(f"Unknown option {listing(unknown)}. File options: {', '.join(valid)}.")
    if isinstance(position := keywords.get("value_column"), Integral):
        keywords = {**keywords, "value_column": str(position)}
    return FileOptions(**keywords)  # type: ignore[arg-type]
