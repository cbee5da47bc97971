"""How links turn the standardised residuals u into independent innovations, e = A u.

A link of strength ρ puts minus its weight off the diagonal of A.

- Without a direction, A is symmetric. The weight is q = (1 / √(1 − ρ) − 1 / √(1 + ρ)) / 2, and
  A_ii = Σ |q| + 1 / √(1 + Σ |ρ|). For a lone pair A is the inverse root of its correlation matrix,
  and the diagonal dominates in every network.
- With a direction, only the child's row has the weight b = ρ / √(1 − ρ²), and A_ii = √(1 + Σ b²).
"""

from typing import NamedTuple, TypeVar

import numpy as np

from dbnad_pymc.kernels.machine.jit import generic

Values = TypeVar("Values", float, np.ndarray)


class Form(NamedTuple):
    """A link's weight and size by level, and whether it acts on both of its ends."""

    weight: np.ndarray
    size: np.ndarray
    mutual: bool


@generic
def diagonal(weights: Values, sizes: Values, mutual: bool) -> Values:
    """An asset's entry of A, from the sums of its links' absolute weights and of their sizes."""
    root = np.sqrt(1 + sizes)
    return weights + 1 / root if mutual else root
