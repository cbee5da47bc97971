"""Compilation for kernels whose sums may be reordered, so that LLVM can vectorise their loops."""

from collections.abc import Callable

from numba import njit

from dbnad_pymc.kernels.machine.cache import cached
from dbnad_pymc.kernels.machine.jit import Result

# NaN and infinity keep their meaning.
_OPTIONS: dict[str, object] = {
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
}


def vectorised(function: Callable[..., Result]) -> Callable[..., Result]:
    """Compile an entry point, which may allocate arrays."""
    return cached(njit(**_OPTIONS)(function))


def vectorised_part(function: Callable[..., Result]) -> Callable[..., Result]:
    """Compile a function that allocates nothing into the body of each kernel that calls it."""
    return njit(no_cpython_wrapper=True, forceinline=True, _nrt=False, **_OPTIONS)(function)


def vectorised_nested(function: Callable[..., Result]) -> Callable[..., Result]:
    """Compile a function that allocates nothing. LLVM decides whether to inline it."""
    return njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)
