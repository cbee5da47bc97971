"""All that the model carries from one day to the next."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from dbnad_pymc.paper.changes import Network
from dbnad_pymc.paper.kernels.vine import Past

Nested = TypeVar("Nested", bound=tuple)


class State(NamedTuple):
    """The state on one day. In ``Particles`` every array has a leading axis of paths.

    ``next_variance`` and ``past`` take in the day once its returns are observed.
    """

    variance: np.ndarray
    next_variance: np.ndarray
    network: Network
    correlation: np.ndarray
    past: Past


def map_arrays(function: Callable[..., np.ndarray], first: Nested, *others: Nested) -> Nested:
    """Apply ``function`` to the matching arrays of named tuples, which may be nested."""
    fields = [
        map_arrays(function, *each) if isinstance(each[0], tuple) else function(*each)
        for each in zip(first, *others, strict=True)
    ]
    return type(first)(*fields)
