"""Priors as tables, so that compiled moves can follow any prior of a PyMC model."""

import math

import numpy as np

from dbnad_pymc.kernels.machine.jit import nested
from dbnad_pymc.paper.fast.surrogate.state import Tables

# The knots reach this many units from the centre, with this many in each unit.
REACH, DENSITY = 16, 16
KNOTS = np.arange(-REACH * DENSITY, REACH * DENSITY + 1) / DENSITY


@nested
def look_up(tables: Tables, row: int, column: int, value: float) -> tuple[float, float]:
    """The natural value and the log prior, by cubic interpolation. NaN beyond the knots."""
    place = ((value - tables.centre[row, column]) / tables.unit[row, column] + REACH) * DENSITY
    if not 1 <= place < 2 * REACH * DENSITY - 1:
        return np.nan, np.nan
    knot = math.floor(place)
    x, natural, logp = place - knot, 0.0, 0.0
    outer, inner = x * (x - 1) / 6, (x + 1) * (x - 2) / 2
    for k, weight in enumerate((outer * (2 - x), inner * (x - 1), -inner * x, outer * (x + 1))):
        natural += weight * tables.entries[row, column, knot + k - 1, 0]
        logp += weight * tables.entries[row, column, knot + k - 1, 1]
    return natural, logp
