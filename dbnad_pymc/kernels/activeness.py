"""What the activeness w of an asset has in common in both models."""

import numpy as np

from dbnad_pymc.kernels.machine.jit import Numbers, generic

#: The days in which a squared return loses half its weight in realised activeness.
REALISED_HALF_LIFE = 10


@generic
def log_sigmoid(logit: Numbers) -> Numbers:
    """Give log w from logit w. It stays exact where w itself rounds to 0 or 1."""
    return np.minimum(logit, 0.0) - np.log1p(np.exp(-np.abs(logit)))
