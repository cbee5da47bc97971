"""The Markov chain of one pair's level, as the kernels read it."""

import math
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels.machine.vectorised import vectorised_part

TINY = 1e-250


class Chain(NamedTuple):
    """The law of a pair's level. Level 0 is no link, and the slabs are by level.

    On day t the hazards of birth and of a jump are ``rates[0]`` and ``rates[2]`` times both assets'
    ``up``, and that of death is ``rates[1]`` times both ``down``. ``first`` (parent, child) is the
    probability of a link on the first day. With 0 a pair is never born, and with 1 it never dies.
    ``held`` says that the first day's levels stay as they are.
    """

    slab: np.ndarray
    first_slab: np.ndarray
    first: np.ndarray
    held: bool
    rates: np.ndarray
    up: np.ndarray
    down: np.ndarray


@vectorised_part
def hazards(chain: Chain, i: int, j: int, t: int) -> tuple[float, float, float]:
    """The hazards of birth, death and a jump for child i and parent j."""
    up, down = chain.up[i, t] * chain.up[j, t], chain.down[i, t] * chain.down[j, t]
    birth = chain.rates[0, t] * up * (chain.first[j, i] > 0)
    return birth, chain.rates[1, t] * down * (chain.first[j, i] < 1), chain.rates[2, t] * up


@vectorised_part
def _chance(hazard: float) -> float:
    """1 − exp(−hazard), by its series where that is exact to rounding."""
    if hazard < 1e-3:
        return hazard * (1 - hazard / 2 * (1 - hazard / 3 * (1 - hazard / 4)))
    return -math.expm1(-hazard)


@vectorised_part
def chances(chain: Chain, i: int, j: int, t: int) -> tuple[float, float, float]:
    """The probabilities that the pair's link is born, dies and jumps on a day after the first."""
    birth, death, jump = hazards(chain, i, j, t)
    leaves = _chance(death + jump)
    dies = leaves * death / max(death + jump, TINY)
    return _chance(birth), dies, leaves - dies


@vectorised_part
def pick(weights: np.ndarray, point: float) -> int:
    """The position at which the running sum of the weights passes the point."""
    place = 0
    while place < len(weights) - 1 and point >= weights[place]:
        point, place = point - weights[place], place + 1
    return place
