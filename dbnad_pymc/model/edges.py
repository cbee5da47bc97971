"""The edges of many days or paths as a list, which stays small for any number of assets."""

from typing import NamedTuple

import numpy as np


class Levels(NamedTuple):
    """The pairs that are ever linked, and their levels with a column for each day or path."""

    parent: np.ndarray
    child: np.ndarray
    level: np.ndarray
