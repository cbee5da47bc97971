"""Dropping digits that mean nothing, so that a file compresses well."""

import numpy as np


def single_precision(values: np.ndarray) -> np.ndarray:
    """Round to seven decimal digits, but keep the type, in which sums lose no more."""
    return np.asarray(values).astype(np.float32).astype(float)
