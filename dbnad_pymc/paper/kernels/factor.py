"""The density of standardised returns u = l f + z, with a latent factor f integrated out.

z has the vine's correlation matrix R, and f has variance 1, so u has covariance R + l l'. With the
forms A = u'R⁻¹u, B = l'R⁻¹u and C = l'R⁻¹l, the Woodbury identity gives its quadratic
A − B² / (1 + C) and its determinant |R| (1 + C). The DAG's slopes give each form in one pass.
"""

from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels.machine.jit import compiled, inlined, nested
from dbnad_pymc.paper.kernels.parent_order import Families
from dbnad_pymc.paper.kernels.vine import EDGE_SLOPE, Vine


class Streams(NamedTuple):
    """u and l by day, or the derivatives by them. Both are empty without a latent factor."""

    returns: np.ndarray
    loadings: np.ndarray


@inlined
def _innovations(
    streams: Streams, t: int, family: np.ndarray, edges: np.ndarray
) -> tuple[float, float]:
    """What the parents leave of the child's u and l."""
    child = family[len(family) - 1]
    u, load = streams.returns[t, child], streams.loadings[t, child]
    for k in range(len(family) - 1):
        u -= edges[k, EDGE_SLOPE] * streams.returns[t, family[k]]
        load -= edges[k, EDGE_SLOPE] * streams.loadings[t, family[k]]
    return u, load


@nested
def _fill_forms(vine: Vine, families: Families, streams: Streams, forms: np.ndarray) -> None:
    for t in range(len(forms)):
        for child in range(streams.returns.shape[1]):
            first = families.first[t, child]
            family = families.members[t, first : families.first[t, child + 1]]
            u, load = _innovations(streams, t, family, vine.edges[t, first:])
            precision = 1 / vine.nodes[t, child, 0]
            forms[t, 0] += u * u * precision
            forms[t, 1] += u * load * precision
            forms[t, 2] += load * load * precision


@compiled
def forms(vine: Vine, families: Families, streams: Streams) -> np.ndarray:
    """A, B and C by day."""
    found = np.zeros((len(streams.returns), 3))
    _fill_forms(vine, families, streams, found)
    return found


class LowRank(NamedTuple):
    """The streams, the derivatives by their forms, and room for those by the streams."""

    streams: Streams
    d_forms: np.ndarray
    d_streams: Streams


@inlined
def unform(
    low: LowRank,
    t: int,
    family: np.ndarray,
    edges: np.ndarray,
    remaining: float,
    d_slopes: np.ndarray,
) -> float:
    """The reverse of one node's terms. Gives the derivative by the log of its variance."""
    (streams, d_forms, d_streams), child = low, family[len(family) - 1]
    u, load = _innovations(streams, t, family, edges)
    d_u = (2 * d_forms[t, 0] * u + d_forms[t, 1] * load) / remaining
    d_load = (d_forms[t, 1] * u + 2 * d_forms[t, 2] * load) / remaining
    d_streams.returns[t, child] += d_u
    d_streams.loadings[t, child] += d_load
    for k in range(len(family) - 1):
        parent = family[k]
        d_slopes[k] -= d_u * streams.returns[t, parent] + d_load * streams.loadings[t, parent]
        d_streams.returns[t, parent] -= d_u * edges[k, EDGE_SLOPE]
        d_streams.loadings[t, parent] -= d_load * edges[k, EDGE_SLOPE]
    return -(d_u * u + d_load * load) / 2
