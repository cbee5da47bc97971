"""Choosing one of several kernels by its number, inside another kernel."""

from collections.abc import Callable, Sequence

from numba import njit

from dbnad_pymc.kernels.machine.jit import Result

#: Pasted into each caller before it is typed. Numba optimises every other function together with
#: all that it calls, which would take quadratic time along a chain of cases.
pasted = njit(inline="always")


def switch(kernels: Sequence[Callable[..., Result]], first: int = 0) -> Callable[..., Result]:
    """A function of a number and the kernels' three arguments. Other numbers call the last."""
    own = kernels[0]
    if len(kernels) == 1:
        return pasted(lambda number, one, two, three: own(one, two, three))
    later = switch(kernels[1:], first + 1)

    def case(number: int, one: object, two: object, three: object) -> Result:
        if number == first:
            return own(one, two, three)
        return later(number, one, two, three)

    return pasted(case)
