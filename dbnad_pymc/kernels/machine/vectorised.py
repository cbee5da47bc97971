"""Compilation for kernels whose sums may be reordered, so that LLVM can vectorise their loops."""

from collections.abc import Callable
from typing import Any

from numba import njit

from dbnad_pymc.kernels.machine.cache import cached

# NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
}


def vectorised(function: Callable[..., Any]) -> Callable[..., Any]:
    """An entry point, which may allocate arrays."""
    return cached(njit(**_OPTIONS)(function))


def vectorised_part(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that allocates nothing and that is compiled into the body of each caller."""
    return njit(no_cpython_wrapper=True, forceinline=True, _nrt=False, **_OPTIONS)(function)


def vectorised_nested(function: Callable[..., Any]) -> Callable[..., Any]:
    """As ``vectorised_part``, but LLVM decides whether to inline it, which compiles faster."""
    return njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)
