"""The two ways in which kernels are compiled. Both are cached on disk."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that may allocate arrays."""
    return njit(cache=True, error_model="numpy")(function)


def in_place(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that allocates nothing, and so needs no reference counting."""
    return njit(cache=True, error_model="numpy", fastmath={"contract"}, _nrt=False)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile as ``in_place`` does, into the body of each caller."""
    options = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
    return njit(cache=True, forceinline=True, **options)(function)
