"""A check of arguments that several floors share."""

from numbers import Integral
from typing import Any

from dbnad_pymc.errors import InputError


def check_count(name: str, value: Any, least: int = 1) -> int:
    """``value`` as an int, if it is a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        given = f"a {type(value).__name__}" if "\n" in repr(value) else repr(value)
        raise InputError(f"{name} must be a whole number of at least {least}, not {given}.")
    return int(value)


def column_name(column: Any) -> str:
    """The text by which a fit knows a column. The levels of a heading are joined by spaces."""
    return " ".join(map(str, column)) if isinstance(column, tuple) else str(column)
