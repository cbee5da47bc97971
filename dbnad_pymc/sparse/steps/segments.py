"""The links as the samplers' kernels hold them: rows for stretches of days, in any order."""

import numpy as np

from dbnad_pymc.kernels.machine.vectorised import vectorised_nested, vectorised_part
from dbnad_pymc.sparse.kernels.form import Form, diagonal, joined

#: The columns of a segment are those of an event, and the day after its last.
PARENT, CHILD, DAY, LEVEL, END = range(5)


@vectorised_part
def is_of(segments: np.ndarray, row: int, parent: int, child: int) -> bool:
    return segments[row, PARENT] == parent and segments[row, CHILD] == child


@vectorised_part
def acting_on(form: Form, segments: np.ndarray, row: int, i: int) -> int:
    """The asset whose residual this segment brings into the innovation of asset i, or −1."""
    if segments[row, CHILD] == i and segments[row, LEVEL]:
        return segments[row, PARENT]
    if form.mutual and segments[row, PARENT] == i and segments[row, LEVEL]:
        return segments[row, CHILD]
    return -1


@vectorised_nested
def diagonal_by_day(
    form: Form, segments: np.ndarray, span: np.ndarray, i: int, out: np.ndarray, work: np.ndarray
) -> None:
    """Write asset i's entry of A on each day to ``out``."""
    linked = False
    for t in range(len(out)):
        out[t] = work[t] = 0.0
    for row in range(len(segments)):
        j = acting_on(form, segments, row, i)
        if j >= 0:
            a, b, level = segments[row, DAY], segments[row, END], segments[row, LEVEL]
            weight, size, linked = abs(form.weight[level]), form.size[level], True
            weights, sizes, own, other = out[a:b], work[a:b], span[i, a:b], span[j, a:b]
            for t in range(len(own)):
                acts = (own[t] == other[t]) & (own[t] > 0)
                weights[t] += weight if acts else 0.0
                sizes[t] = joined(sizes[t], size if acts else 0.0, form.mutual)
    for t in range(len(out)):
        out[t] = diagonal(out[t], work[t], form.mutual) if linked else 1.0
