"""The surrogate's memory: rows of days, in a current and a trial copy.

A proposal writes to the trial and marks the rows. ``settle`` makes the copies equal.
"""

import math
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels.machine.jit import inlined, nested
from dbnad_pymc.paper.kernels.simd import (
    WIDTH,
    count_from,
    lane,
    load,
    recast,
    spread,
    store,
    where,
)

# Each node has a row of each kind. KEY, POSITION and the words of PARENTS hold integers.
Z, SIGMA, REMAINING, QUADRATIC, KEY, POSITION, PARENTS = range(7)
# The copies, in ``Buffers.scores``.
NOW, TRIAL = range(2)
# Rows of ``Buffers.marks``.
TOUCHED, EARLY, STALE_FROM, FAMILY, EVER, PLACED = range(6)
# Loops may run this many days past the end.
OVERSHOOT = 4 * WIDTH


class Buffers(NamedTuple):
    """``now`` and ``trial`` are (row, day), with ``margin`` columns before the first day.

    ``bits`` is the trial as integers, and ``pairs`` holds the row of each pair's correlation.
    ``scores`` (copy, node) are the terms of -2 log density, and ``weights`` those of the days in
    them. ``units`` brings each σ near 1. ``dynamics`` holds a, b and the degrees of freedom.
    The rest is scratch space.
    """

    now: np.ndarray
    trial: np.ndarray
    bits: np.ndarray
    written: np.ndarray
    pairs: np.ndarray
    scores: np.ndarray
    weights: np.ndarray
    units: np.ndarray
    long_run: np.ndarray
    dynamics: np.ndarray
    work: np.ndarray
    marks: np.ndarray
    epochs: np.ndarray
    unions: np.ndarray
    days: int
    lags: int
    margin: int


def _aligned(rows: int, columns: int) -> np.ndarray:
    spare = np.zeros(rows * columns + 16, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][: rows * columns].reshape(rows, columns)


def new_buffers(days: int, n: int, lags: int) -> Buffers:
    margin = (lags // WIDTH + 1) * WIDTH
    width = margin + -(-days // WIDTH) * WIDTH + OVERSHOOT
    first = (PARENTS + -(-n // 32)) * n
    pairs, lower = np.full((n, n), first), np.tril_indices(n, -1)
    pairs[lower] = pairs.T[lower] = first + 1 + np.arange(len(lower[0]))
    rows = first + 1 + len(lower[0])
    now, trial, weights = _aligned(rows, width), _aligned(rows, width), _aligned(1, width)[0]
    now[first] = trial[first] = 1  # every node's correlation with itself
    weights[margin : margin + days] = 1
    return Buffers(
        now=now,
        trial=trial,
        bits=trial.view(np.int32),
        written=np.zeros(rows, np.bool_),
        pairs=pairs,
        scores=np.zeros((2, n, 2)),
        weights=weights,
        units=np.ones(n),
        long_run=np.eye(n, dtype=np.float32),
        dynamics=np.array([0.0, 0.0, np.inf]),
        work=_aligned(n + n * (n + 6 + 2 * lags) * WIDTH // width + 1, width),
        marks=np.zeros((PLACED + 1, n), np.int64),
        epochs=np.zeros((days + 1, n + 1), np.int64),
        unions=np.zeros((days + 3, n, -(-n // 64)), np.uint64),
        days=days,
        lags=lags,
        margin=margin,
    )


@inlined
def start(buffers: Buffers, kind: int, node: int) -> int:
    """The flat position of the first day in one of a node's rows."""
    return (kind * len(buffers.pairs) + node) * buffers.now.shape[1] + buffers.margin


@inlined
def pair_start(buffers: Buffers, first: int, second: int) -> int:
    return (
        buffers.pairs[np.uint64(first), np.uint64(second)] * buffers.now.shape[1] + buffers.margin
    )


@inlined
def mark(buffers: Buffers, kind: int, node: int) -> None:
    buffers.written[kind * len(buffers.pairs) + node] = True


@nested
def settle(buffers: Buffers, kept: bool, begin: int) -> None:
    """Keep the trial or undo it. It differs from the current copy from day ``begin`` on."""
    source, target = (buffers.trial, buffers.now) if kept else (buffers.now, buffers.trial)
    width, first = buffers.now.shape[1], buffers.margin + (begin & -WIDTH)
    for row in range(len(buffers.written)):
        if buffers.written[row]:
            buffers.written[row] = False
            for at in range(
                row * width + first, row * width + buffers.margin + buffers.days, WIDTH
            ):
                store(target, at, load(source, at))
    for node in range(len(buffers.pairs)):
        buffers.marks[TOUCHED, node] = 0
        for k in range(2):
            buffers.scores[1 - kept, node, k] = buffers.scores[np.int64(kept), node, k]


@nested
def sum_logs(rows: np.ndarray, at: int, days: int) -> float:
    """The sum of the logs of positive numbers, from their product and its binary exponent."""
    product, exponents = spread(1.0), spread(0)
    for t in range(0, days, WIDTH):
        bits = recast(product * where(count_from(t) < days, load(rows, at + t), 1.0))
        exponents += (bits >> 23) - 127
        product = recast((bits & 0x007FFFFF) | 0x3F800000)
    whole, exponent = 1.0, 0
    for k in range(WIDTH):
        whole *= lane(product, k)
        exponent += lane(exponents, k)
    return math.log(whole) + exponent * math.log(2)


@inlined
def add_up(lanes: np.ndarray) -> float:
    total = 0.0
    for k in range(WIDTH):
        total += lane(lanes, k)
    return total
