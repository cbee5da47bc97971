"""The ways in which kernels are compiled.

Entry points are cached on disk, with all that they call. Numba notices edits only to the file of
the entry point, so after editing a kernel run ``touch`` on all of them, subfolders too.
"""

from collections.abc import Callable
from typing import Any

from numba import njit

_COMMON = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Without allocation there is no need for reference counts, which would dominate short loops.
_NO_ALLOCATION = {**_COMMON, "fastmath": {"contract"}, "_nrt": False}


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """An entry point that may allocate arrays."""
    return njit(cache=True, **_COMMON)(function)


def in_place(function: Callable[..., Any]) -> Callable[..., Any]:
    """An entry point that allocates nothing."""
    return njit(cache=True, **_NO_ALLOCATION)(function)


def nested(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that allocates nothing and that only other kernels may call."""
    return njit(no_cpython_wrapper=True, **_NO_ALLOCATION)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """As ``nested``, and compiled into the body of each caller."""
    return njit(no_cpython_wrapper=True, forceinline=True, **_NO_ALLOCATION)(function)
