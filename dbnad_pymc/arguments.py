"""The types and the checks of arguments that many functions take."""

from collections.abc import Hashable, Sequence
from numbers import Integral
from typing import TypeAlias

import numpy as np
import pandas as pd

from dbnad_pymc.errors import InputError

#: What ``random_seed=`` takes.
Seed: TypeAlias = int | np.random.Generator | None
#: Series by day. Whatever ``pandas.DataFrame`` takes, or has ``to_pandas``, is accepted too.
Table: TypeAlias = pd.DataFrame | pd.Series | np.ndarray


def check_count(name: str, value: object, least: int = 1) -> int:
    """``value`` as an int, if it is a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        given = f"a {type(value).__name__}" if "\n" in repr(value) else repr(value)
        raise InputError(f"{name} must be a whole number of at least {least}, not {given}.")
    return int(value)


def check_choice(name: str, value: object, choices: Sequence[object]) -> None:
    """Refuse a value that is none of the choices."""
    if not isinstance(value, Hashable) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def column_name(column: object) -> str:
    """The text by which a fit knows a column. The levels of a heading are joined by spaces."""
    return " ".join(map(str, column)) if isinstance(column, tuple) else str(column)
