"""How links turn the standardised residuals u into independent innovations, e = A u.

A link of strength ρ puts minus its weight off the diagonal of A.

- Without a direction, A is symmetric. The weight is q = (1 / √(1 − ρ) − 1 / √(1 + ρ)) / 2, and
  A_ii = Σ |q| + 1 / √Π (1 + |ρ|). For a lone pair A is the inverse root of its correlation matrix,
  and for a cluster nearly so. The diagonal dominates in every network.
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
def joined(sizes: Values, size: Values, mutual: bool) -> Values:
    """The size of an asset's links with one more: Π (1 + |ρ|) − 1, or Σ b² with a direction."""
    return sizes + size * (1 + sizes) if mutual else sizes + size


@generic
def diagonal(weights: Values, sizes: Values, mutual: bool) -> Values:
    """An asset's entry of A, from the sum of its links' absolute weights and their joined size."""
    root = np.sqrt(1 + sizes)
    return weights + 1 / root if mutual else root
