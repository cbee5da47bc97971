"""All the file options of the readers."""

from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

from dbnad_pymc.errors import InputError
from dbnad_pymc.readers.calendars import ORIGINS
from dbnad_pymc.readers.format import Format, check_choice
from dbnad_pymc.validation import listing


@dataclass(frozen=True)
class FileOptions(Format):
    """A `Format`, with the choice of a table and the options for dates that lack their era."""

    table: int | str | None = None
    date_origin: str | None = None
    century: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("date_origin", self.date_origin, (None, *ORIGINS))
        check_choice("century", self.century, (None, 1800, 1900, 2000))
        if isinstance(self.table, bool) or not isinstance(self.table, Integral | str | None):
            raise InputError(f"table must be a position from 0, or a title; got {self.table!r}.")
        for name in ("encoding", "date_column", "value_column"):
            if not isinstance(value := getattr(self, name), str | None):
                raise InputError(f"{name} must be text; got {value!r}.")


def file_options(keywords: dict[str, Any]) -> FileOptions:
    """The options that a reader's keywords name."""
    valid = [field.name for field in fields(FileOptions)]
    if unknown := sorted(set(keywords) - set(valid)):
        raise InputError(f"Unknown option {listing(unknown)}. File options: {', '.join(valid)}.")
    if isinstance(position := keywords.get("value_column"), Integral):
        keywords = keywords | {"value_column": str(position)}
    return FileOptions(**keywords)
