"""Evaluating the vine again after a change, with the help of the evaluation before it."""

import numpy as np

from dbnad_pymc.kernels.machine.jit import compiled, in_place, inlined, nested
from dbnad_pymc.paper.kernels.parent_order import Families
from dbnad_pymc.paper.kernels.vine import Inputs, Vine, correlate_day, new_scratch


@in_place
def first_difference(path: np.ndarray, other: np.ndarray) -> int:
    """The first day on which two paths differ, or their length."""
    for k in range(path.size):
        if path.flat[k] != other.flat[k]:
            return k // path[0].size
    return len(path)


@inlined
def _copy(source: np.ndarray, target: np.ndarray, size: int) -> None:
    for k in range(size):
        target.flat[k] = source.flat[k]


@in_place
def copy_families(source: Families, target: Families, begin: int, end: int) -> None:
    n = source.order.shape[1]
    for t in range(begin, end):
        _copy(source.order[t], target.order[t], n)
        _copy(source.first[t], target.first[t], n + 1)
        _copy(source.members[t], target.members[t], np.int64(source.first[t, n]))
        _copy(source.age[t], target.age[t], n)


@nested
def _sort_out(
    old: Vine,
    old_families: Families,
    new: Vine,
    families: Families,
    t: int,
    stale: np.ndarray,
    children: np.ndarray,
) -> int:
    """Copy day t for the nodes that are as before, and list the others in ``children``."""
    count = 0
    for child in families.order[t]:
        now, then = families.first[t, child], old_families.first[t, child]
        size = families.first[t, child + 1] - now
        changed = stale[child] or size != old_families.first[t, child + 1] - then
        if not changed:
            for k in range(size):
                member = families.members[t, now + k]
                changed |= stale[member] | (member != old_families.members[t, then + k])
        if changed:
            stale[child], children[count] = True, child
            count += 1
        else:
            _copy(old.edges[t, then:], new.edges[t, now:], np.int64(size - 1) * old.edges.shape[2])
    _copy(old.correlation[t], new.correlation[t], old.correlation[t].size)
    _copy(old.nodes[t], new.nodes[t], old.nodes[t].size)
    return count


@compiled
def revise(old: Vine, before: Inputs, new: Vine, given: Inputs, begin: int) -> None:
    """Fill ``new`` from day ``begin`` on, for the same dynamics as ``old``.

    A node is stale, and computed again, from the first day on which its scale or its family
    differs or one of its parents is stale.
    """
    (old_families, old_z, old_sigma, _), (families, z, sigma, _) = before, given
    n = z.shape[1]
    scratch, stale, children = new_scratch(n), np.zeros(n, np.bool_), np.zeros(n, np.uint16)
    for t in range(begin, len(z)):
        for node in range(n):
            stale[node] |= z[t, node] != old_z[t, node] or sigma[t, node] != old_sigma[t, node]
        count = _sort_out(old, old_families, new, families, t, stale, children)
        correlate_day(new, given, t, children[:count], scratch)
