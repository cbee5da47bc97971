"""The DCC recursion of a partial correlation, after Tse and Tsui (2002).

ρ_t = (1 − a − b) ρ̄ + a ξ_{t−1} + b ρ_{t−1}, where ξ is the sample partial correlation of the last
days. Each function takes numbers, or SIMD vectors of consecutive days.
"""

from typing import TypeAlias

from dbnad_pymc.kernels.machine.jit import inlined
from dbnad_pymc.paper.kernels.simd import root, where

Sums: TypeAlias = tuple[float, float, float]


@inlined
def add_day(sums: Sums, child: float, parent: float) -> Sums:
    """The cross product and the two sums of squares behind ξ, with one more day's residuals."""
    return sums[0] + child * parent, sums[1] + child * child, sums[2] + parent * parent


@inlined
def xi(sums: Sums, enough_days: bool, long_run: float) -> float:
    """The sample partial correlation, or ρ̄ where that is undefined."""
    squares = sums[1] * sums[2]
    return where((squares > 0.0) & enough_days, sums[0] / root(squares), long_run)


@inlined
def forcing(long_run: float, sample: float, a: float, b: float) -> float:
    """Give ρ_t less b ρ_{t−1}."""
    return (1.0 - a - b) * long_run + a * sample
