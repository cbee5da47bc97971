"""The ways in which kernels are compiled. Entry points are cached with all that they call."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numba import njit
from numba.extending import register_jitable

from dbnad_pymc.kernels.machine.cache import cached

Result = TypeVar("Result")
#: One number, or an array of them.
Numbers = TypeVar("Numbers", float, np.ndarray)

_COMMON = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Without allocation there is no need for reference counts, which would dominate short loops.
_NO_ALLOCATION = {**_COMMON, "fastmath": {"contract"}, "_nrt": False}


def compiled(function: Callable[..., Result]) -> Callable[..., Result]:
    """Compile an entry point that may allocate arrays."""
    return cached(njit(**_COMMON)(function))


def in_place(function: Callable[..., Result]) -> Callable[..., Result]:
    """Compile an entry point that allocates nothing."""
    return cached(njit(**_NO_ALLOCATION)(function))


def nested(function: Callable[..., Result]) -> Callable[..., Result]:
    """Compile a function that allocates nothing and that only other kernels may call."""
    return njit(no_cpython_wrapper=True, **_NO_ALLOCATION)(function)


def inlined(function: Callable[..., Result]) -> Callable[..., Result]:
    """Compile a function that allocates nothing into the body of each kernel that calls it."""
    return njit(no_cpython_wrapper=True, forceinline=True, **_NO_ALLOCATION)(function)


def generic(function: Callable[..., Result]) -> Callable[..., Result]:
    """Let Python call a formula on arrays, and kernels call it on numbers or SIMD vectors."""
    return register_jitable(forceinline=True, **_NO_ALLOCATION)(function)
