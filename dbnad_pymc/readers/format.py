"""The options that settle what a file leaves open."""

from dataclasses import dataclass
from typing import Any

from dbnad_pymc.errors import InputError


@dataclass(frozen=True)
class Format:
    """How to read a file. None leaves the matter to be worked out from the file itself."""

    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    date_column: str | None = None
    value_column: str | None = None
    duplicates: str = "error"

    def __post_init__(self) -> None:
        check_choice("dayfirst", self.dayfirst, (None, True, False))
        check_choice("decimal", self.decimal, (None, ".", ","))
        check_choice("duplicates", self.duplicates, ("error", "first", "last"))


def check_choice(name: str, value: Any, choices: tuple[Any, ...]) -> None:
    """Refuse a value that is none of the choices."""
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
