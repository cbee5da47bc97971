"""All that the model carries from one day to the next."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from dbnad_pymc.paper.components.changes import Network
from dbnad_pymc.paper.components.dependence import Past
from dbnad_pymc.paper.kernels import variance_filter

Nested = TypeVar("Nested")


class Moments(NamedTuple):
    """The variance filter's state, and the covariance of any observed factors."""

    filter: variance_filter.State
    observed: np.ndarray


class State(NamedTuple):
    """The state on one day. In ``Particles`` every array has a leading axis of paths.

    ``tomorrow`` and ``past`` take in the day once its returns are observed.
    """

    today: Moments
    tomorrow: Moments
    network: Network
    correlation: np.ndarray
    past: Past


def map_arrays(function: Callable[..., np.ndarray], first: Nested, *others: Any) -> Nested:
    """Apply ``function`` to the matching arrays of named tuples, which may be nested."""
    if not isinstance(first, tuple):
        return function(first, *others)  # type: ignore[return-value]
    fields = zip(first, *others, strict=True)
    return type(first)(*(map_arrays(function, *each) for each in fields))


def at(state: Nested, index: Any) -> Nested:
    """Every array of a state at this index."""
    return map_arrays(lambda array: array[index], state)
