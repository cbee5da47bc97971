"""The constraints that a user puts on the networks."""

from typing import NamedTuple

import numpy as np


class Rules(NamedTuple):
    """Which edges a network may and must hold; both matrices are (parent, child)."""

    allowed: np.ndarray
    required: np.ndarray
    max_parents: int


def no_rules(n: int) -> Rules:
    """The rules that admit every network on ``n`` nodes."""
    return Rules(~np.eye(n, dtype=bool), np.zeros((n, n), dtype=bool), n - 1)
