"""The determinant of A as a move sees it: that of the patch of assets around the links that change.

A patch grows by whole layers of neighbours, so it does not depend on the links among its seeds. A
move and its reverse thus assume the same ratio of determinants. Where a patch stops short of all
that is tied to its seeds, that ratio is slightly off, and the caller corrects a whole batch of
moves with the exact one.
"""

import math
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels.machine.vectorised import vectorised_nested
from dbnad_pymc.sparse.kernels.form import Form, diagonal, joined
from dbnad_pymc.sparse.kernels.network import eliminate_rows
from dbnad_pymc.sparse.steps.segments import CHILD, DAY, END, LEVEL, PARENT

#: A layer beyond the first is left out if it would take the patch over this many assets.
LARGEST = 24
#: The rows of `Patch.sums`, and the entries of `Patch.state`.
WEIGHTS, SIZES, COUNTS = range(3)
MEMBERS, ROWS, CUT_SHORT = range(3)


class Patch(NamedTuple):
    """What the patches of one move share, and the present patch.

    Attributes
    ----------
    span, whole
        The spans of the returns (asset, day), and whether an asset has one on every day.
    most, largest
        The most links that may act on an asset, and the limit on the patch's size.
    members, place, rows
        The patch's assets, each asset's position among them or −1, and the segments at them.
    fresh
        The days on which the patch's matrix differs from the day before.
    a, sums, near
        One day's matrix, the members' sums over their links, and working memory.
    state
        The numbers of members and of rows, and whether any patch so far was cut short.
    """

    form: Form
    span: np.ndarray
    whole: np.ndarray
    most: int
    largest: int
    members: np.ndarray
    place: np.ndarray
    rows: np.ndarray
    fresh: np.ndarray
    a: np.ndarray
    sums: np.ndarray
    near: np.ndarray
    state: np.ndarray


def new_patch(form: Form, span: np.ndarray, most: int, rows: int) -> Patch:
    """The working memory for moves among at most so many segments."""
    n, days = span.shape
    return Patch(
        form=form,
        span=span,
        whole=(span == 1).all(axis=1),
        most=most,
        largest=LARGEST,
        members=np.empty(n, np.int64),
        place=np.full(n, -1),
        rows=np.empty(rows, np.int64),
        fresh=np.empty(days, bool),
        a=np.empty((n, n)),
        sums=np.empty((3, n)),
        near=np.empty(n, np.int64),
        state=np.zeros(3, np.int64),
    )


@vectorised_nested
def _shrink(patch: Patch, size: int) -> None:
    for k in range(size, patch.state[MEMBERS]):
        patch.place[patch.members[k]] = -1
    patch.state[MEMBERS] = size


@vectorised_nested
def _admit(patch: Patch, i: int) -> None:
    if patch.place[i] < 0:
        patch.place[i] = patch.state[MEMBERS]
        patch.members[patch.place[i]] = i
        patch.state[MEMBERS] += 1


@vectorised_nested
def gather(patch: Patch, segments: np.ndarray, seeds: np.ndarray) -> None:
    """Make the patch that of these seeds, which become its first members."""
    place, state = patch.place, patch.state
    _shrink(patch, np.int64(0))
    for k in range(len(seeds)):
        _admit(patch, seeds[k])
    inner, n_seeds = 0, state[MEMBERS]
    # The determinant of a directed network is the product of its diagonal.
    while patch.form.mutual and inner < state[MEMBERS]:
        inner = state[MEMBERS]
        for row in range(len(segments)):
            one, other = segments[row, PARENT], segments[row, CHILD]
            if 0 <= place[one] < inner:
                _admit(patch, other)
            elif 0 <= place[other] < inner:
                _admit(patch, one)
        if state[MEMBERS] > max(patch.largest, inner) and inner > n_seeds:
            _shrink(patch, inner)
            state[CUT_SHORT] = 1

    for t in range(len(patch.fresh)):
        patch.fresh[t] = t == 0
    state[ROWS] = 0
    for row in range(len(segments)):
        j, i = segments[row, PARENT], segments[row, CHILD]
        if place[i] >= 0 or (patch.form.mutual and place[j] >= 0):
            patch.rows[state[ROWS]] = row
            state[ROWS] += 1
            patch.fresh[segments[row, DAY]] = True
            if not (patch.whole[i] and patch.whole[j]):
                for t in range(segments[row, DAY] + 1, segments[row, END]):
                    patch.fresh[t] |= acts(patch, i, j, t) != acts(patch, i, j, t - 1)


@vectorised_nested
def acts(patch: Patch, i: int, j: int, t: int) -> bool:
    """Whether the two assets have returns that span the same days."""
    return patch.span[i, t] == patch.span[j, t] > 0


@vectorised_nested
def fill(patch: Patch, segments: np.ndarray, t: int) -> None:
    """Set the patch's sums and the lower triangle of its matrix to those of day t."""
    a, sums, form, size = patch.a, patch.sums, patch.form, patch.state[MEMBERS]
    for k in range(size):
        sums[WEIGHTS, k] = sums[SIZES, k] = sums[COUNTS, k] = 0.0
        for j in range(k):
            a[k, j] = 0.0
    for number in range(patch.state[ROWS]):
        row = patch.rows[number]
        j, i, level = segments[row, PARENT], segments[row, CHILD], segments[row, LEVEL]
        if not (level and segments[row, DAY] <= t < segments[row, END]):
            continue
        x, y = patch.place[i], patch.place[j] if form.mutual else -1
        level = level if acts(patch, i, j, t) else 0
        for end in (x, y):
            if end >= 0:
                sums[WEIGHTS, end] += abs(form.weight[level])
                sums[SIZES, end] = joined(sums[SIZES, end], form.size[level], form.mutual)
                sums[COUNTS, end] += 1
        if min(x, y) >= 0:
            a[max(x, y), min(x, y)] = -form.weight[level]
    for k in range(size):
        a[k, k] = diagonal(sums[WEIGHTS, k], sums[SIZES, k], form.mutual)


@vectorised_nested
def log_determinant(patch: Patch, segments: np.ndarray, seeds: np.ndarray) -> float:
    """The patch's log determinant over all days, or −inf if a member has too many links."""
    gather(patch, segments, seeds)
    total, today, size = 0.0, 0.0, patch.state[MEMBERS]
    for t in range(len(patch.fresh)):
        if patch.fresh[t]:
            fill(patch, segments, t)
            for k in range(size):
                if patch.sums[COUNTS, k] > patch.most:
                    return -math.inf
            today = eliminate_rows(patch.a, size, np.int64(0), patch.near)
        total += today
    return total
