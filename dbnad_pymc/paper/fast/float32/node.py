"""One node's days: the DCC recursion of its edges, its terms of the density, its correlations."""

import numpy as np

from dbnad_pymc.kernels.machine.jit import inlined, nested
from dbnad_pymc.paper.fast.float32 import ordering
from dbnad_pymc.paper.fast.float32.buffers import (
    FAMILY,
    OVERSHOOT,
    QUADRATIC,
    REMAINING,
    SIGMA,
    Buffers,
    Z,
    mark,
    pair_start,
    start,
)
from dbnad_pymc.paper.kernels import dcc
from dbnad_pymc.paper.kernels.simd import (
    WIDTH,
    count_from,
    delayed,
    following,
    lane,
    larger,
    load,
    opaque,
    root,
    spread,
    store,
    where,
)

FLOOR = 1e-6
# Rows of ``Buffers.work``, n of each: slopes by parent, and raw residuals by place in the family.
SLOPES, BLOCK = range(2)
# After them come rows of lanes: the parents' Cholesky factor, and then these.
WHITE, READ, INVERSE, LOADING, LONG_RUN, LAST, LAGGED = range(7)


@inlined
def _read_lags(
    buffers: Buffers, child: int, family: np.ndarray, ever: np.ndarray, t: int, epoch: int, to: int
) -> None:
    """The child's correlations with a new family, on days that earlier runs or epochs filled."""
    trial, work = buffers.trial, buffers.work
    for k in range(len(family)):
        node, total = family[k], spread(0.0)
        for other in ever:
            slope = load(work, start(buffers, SLOPES, other) + t)
            total += slope * load(trial, pair_start(buffers, node, other) + t)
        stored = load(trial, pair_start(buffers, child, node) + t)
        store(work, to + k * WIDTH, where(count_from(t) < epoch, stored, total))


@inlined
def _eliminate(work: np.ndarray, entry: np.ndarray, row: int, pivot: int, end: int) -> np.ndarray:
    """The entry less the products of two rows of lanes, up to the position ``end``."""
    at = 0
    while at < end:
        entry -= load(work, row + at) * load(work, pivot + at)
        at = opaque(at + WIDTH)
    return entry


@inlined
def _accumulate(inputs: np.ndarray, b: np.ndarray) -> np.ndarray:
    """y_t = b y_{t-1} + inputs_t, across the lanes."""
    inputs += b * delayed(inputs, 1)
    b *= b
    inputs += b * delayed(inputs, 2)
    b *= b
    inputs += b * delayed(inputs, 4)
    return inputs + b * b * delayed(inputs, 8)


@nested
def _fill_run(
    buffers: Buffers,
    child: int,
    family: np.ndarray,
    ever: np.ndarray,
    epoch: int,
    begin: int,
    end: int,
) -> None:
    """Compute the days of one run.

    The lanes before ``begin`` hold the lagged days, whose partial correlations are read off their
    matrices in this family's order. The very first lane holds R̄, which is read in the same way.
    """
    trial, work, size, lags = buffers.trial, buffers.work, len(family), buffers.lags
    factor, step = start(buffers, BLOCK, 0) - buffers.margin, size * WIDTH
    own = factor + size * step
    whites, reads, inverses = own + WHITE * step, own + READ * step, own + INVERSE * step
    loadings, long_runs, lasts = own + LOADING * step, own + LONG_RUN * step, own + LAST * step
    a, b, origin = spread(buffers.dynamics[0]), spread(buffers.dynamics[1]), begin - lags - 1
    decay = _accumulate(where(count_from(0) == 0, b, 0.0), b)
    for t in range(origin, end, WIDTH):
        day, head, lagged = count_from(t), t < begin, own + LAGGED * step
        if head:
            _read_lags(buffers, child, family, ever, t, epoch, reads)
        residual, scale = load(trial, start(buffers, Z, child) + t), spread(1.0)
        sigma, remaining = load(trial, start(buffers, SIGMA, child) + t), spread(1.0)
        for k in range(size):
            node, pivot, here = family[k], factor + k * step, k * WIDTH
            left = _eliminate(work, spread(1.0), pivot, pivot, here)
            parent = _eliminate(work, load(trial, start(buffers, Z, node) + t), whites, pivot, here)
            inverse = 1.0 / root(larger(left, FLOOR)) if k else left
            white = parent * inverse
            store(work, whites + here, white)
            store(work, inverses + here, inverse)
            for j in range(k + 1, size):
                other = np.uint64(family[np.uint64(j)])
                entry = load(trial, pair_start(buffers, node, other) + t)
                if head:
                    entry = where(day == origin, buffers.long_run[node, other], entry)
                entry = _eliminate(work, entry, factor + j * step, pivot, here)
                store(work, factor + j * step + here, entry * inverse)

            read = scale
            if head:
                entry = where(
                    day == origin, buffers.long_run[node, child], load(work, reads + here)
                )
                read = _eliminate(work, entry, loadings, pivot, here) * inverse / scale
                if t == origin:
                    store(work, long_runs + here, spread(lane(read, 0)))
            long_run = load(work, long_runs + here)
            sums = spread(0.0), spread(0.0), spread(0.0)
            x, y = residual * sigma, parent * load(trial, start(buffers, SIGMA, node) + t)
            stop = lagged + 2 * WIDTH * lags
            while lagged < stop:
                x_before, y_before = load(work, lagged), load(work, lagged + WIDTH)
                store(work, lagged, x)
                store(work, lagged + WIDTH, y)
                x, y = following(x_before, x), following(y_before, y)
                sums = dcc.add_day(sums, x, y)
                lagged = opaque(lagged + 2 * WIDTH)
            partial = dcc.forcing(long_run, dcc.xi(sums, day >= lags, long_run), a, b)
            if head:
                read = read if begin else long_run
                partial = where(day >= begin, partial, where(day == begin - 1, read, 0.0))
                partial = where(day >= begin, _accumulate(partial, b), read)
            else:
                partial = _accumulate(partial, b) + decay * load(work, lasts + here)
            store(work, lasts + here, spread(lane(partial, WIDTH - 1)))
            loading = partial * scale
            store(work, loadings + here, loading)
            residual -= loading * white
            remaining = larger(remaining - loading * loading, FLOOR)
            scale = root(remaining)

        inside = (day >= begin) & (day < end)
        for k in range(size - 1, -1, -1):
            slope = load(work, loadings + k * WIDTH) * load(work, inverses + k * WIDTH)
            at = 0
            while at < k * WIDTH:
                product = slope * load(work, factor + k * step + at)
                store(work, loadings + at, load(work, loadings + at) - product)
                at = opaque(at + WIDTH)
            at = start(buffers, SLOPES, family[np.uint64(k)]) + t
            store(work, at, load(work, at) + where(inside, slope, 0.0))
        # Read under another name, or these become masked stores, which are slow on some processors.
        at = start(buffers, REMAINING, child) + t
        store(trial, at, where(inside, remaining, load(buffers.bits, at)))
        at = start(buffers, QUADRATIC, child) + t
        store(trial, at, where(inside, residual * residual / remaining, load(buffers.bits, at)))


@nested
def fill_node(
    buffers: Buffers, child: int, ever: np.ndarray, placed: np.ndarray, begin: int, end: int
) -> None:
    """Compute a node from ``begin`` up to ``end``, with its correlations with those ``placed``.

    ``ever`` lists its parents of any of these days, which must be placed.
    """
    trial, work, family = buffers.trial, buffers.work, buffers.marks[FAMILY]
    for node in ever:
        for t in range(begin, end + OVERSHOOT - WIDTH, WIDTH):
            store(work, start(buffers, SLOPES, node) + t, spread(0.0))
    t = begin
    while t < end:
        size = ordering.list_family(buffers, child, t, ever, family)
        stop = ordering.end_of_run(buffers, child, family[:size], t, end)
        _fill_run(buffers, child, family[:size], ever, begin, t, stop)
        t = stop
    mark(buffers, REMAINING, child)
    mark(buffers, QUADRATIC, child)
    for other in placed:
        buffers.written[buffers.pairs[child, other]] = True
        for t in range(begin, end, OVERSHOOT):
            s0 = s1 = s2 = s3 = spread(0.0)
            for node in ever:
                slopes = start(buffers, SLOPES, node) + t
                at = pair_start(buffers, other, node) + t
                s0 += load(work, slopes) * load(trial, at)
                s1 += load(work, slopes + WIDTH) * load(trial, at + WIDTH)
                s2 += load(work, slopes + 2 * WIDTH) * load(trial, at + 2 * WIDTH)
                s3 += load(work, slopes + 3 * WIDTH) * load(trial, at + 3 * WIDTH)
            at = pair_start(buffers, child, other) + t
            store(trial, at, s0)
            store(trial, at + WIDTH, s1)
            store(trial, at + 2 * WIDTH, s2)
            store(trial, at + 3 * WIDTH, s3)
