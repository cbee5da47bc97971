"""Each day's topological order, as ``kernels.parent_order`` defines it, and the runs of a family.

A run is a stretch of days on which a node has the same parents in the same order.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from dbnad_pymc.kernels.machine.jit import inlined, nested
from dbnad_pymc.paper.fast.float32.buffers import (
    KEY,
    PARENTS,
    POSITION,
    TOUCHED,
    Buffers,
    mark,
    start,
)
from dbnad_pymc.paper.kernels.simd import (
    WIDTH,
    as_bits,
    count_from,
    lane,
    larger,
    load_integers,
    spread,
    store,
    where,
)


@inlined
def words(buffers: Buffers) -> int:
    return (len(buffers.pairs) + 31) >> 5


@inlined
def node_mask(n: int) -> int:
    """A key is a variance's bits, with these low ones replaced by a code for the node."""
    mask = 1
    while mask < n - 1:
        mask = 2 * mask + 1
    return mask


@nested
def order_days(buffers: Buffers, t: int) -> None:
    """Fill the positions of ``WIDTH`` days from ``t`` on."""
    n, trial, work = len(buffers.pairs), buffers.trial, buffers.work
    mask, width, unplaced = node_mask(n), trial.shape[1], n * WIDTH
    first = start(buffers, PARENTS, 0) + t
    for node in range(n):
        store(work, node * WIDTH, load_integers(trial, start(buffers, KEY, node) + t))
        mark(buffers, POSITION, node)
    for w in range(words(buffers)):
        store(work, unplaced + w * WIDTH, spread(-1))
    for position in range(n):
        best, waiting = spread(0), load_integers(work, unplaced)
        if n <= 32:
            for node in range(n):
                missing = load_integers(trial, first + node * width) & waiting
                best = larger(best, where(missing == 0, load_integers(work, node * WIDTH), 0))
        else:
            for node in range(n):
                missing = spread(0)
                for w in range(words(buffers)):
                    parents = load_integers(trial, first + (w * n + node) * width)
                    missing |= parents & load_integers(work, unplaced + w * WIDTH)
                best = larger(best, where(missing == 0, load_integers(work, node * WIDTH), 0))
        chosen = spread(mask) - (best & mask)
        for w in range(words(buffers)):
            left = load_integers(work, unplaced + w * WIDTH)
            store(
                work, unplaced + w * WIDTH, left ^ where((chosen >> 5) == w, 1 << (chosen & 31), 0)
            )
        for k in range(WIDTH):
            taken = np.int64(lane(chosen, k))
            work.flat[np.uint64(taken * WIDTH + k)] = 0.0
            buffers.bits.flat[np.uint64(start(buffers, POSITION, taken) + t + k)] = position


@inlined
def _release(buffers: Buffers, rows: np.ndarray, child: int, t: int) -> np.ndarray:
    """The current position of the last of the parents that ``rows`` give a node, or -1."""
    last = spread(-1)
    for node in range(len(buffers.pairs)):
        parents = load_integers(rows, start(buffers, PARENTS + (node >> 5), child) + t)
        position = load_integers(buffers.now, start(buffers, POSITION, node) + t)
        last = larger(last, where((parents & (1 << (node & 31))) == 0, -1, position))
    return last


@nested
def reorder(buffers: Buffers, begin: int, end: int) -> None:
    """Order the days anew after the touched nodes got other parents.

    An order stays if it is still topological and no node is free to be placed any earlier.
    """
    for t in range(begin & -WIDTH, end, WIDTH):
        for child in range(len(buffers.pairs)):
            if buffers.marks[TOUCHED, child]:
                old, new = (
                    _release(buffers, buffers.now, child, t),
                    _release(buffers, buffers.trial, child, t),
                )
                position = load_integers(buffers.now, start(buffers, POSITION, child) + t)
                if as_bits((new < old) | (new > position)):
                    order_days(buffers, t)
                    break


@nested
def is_changed(buffers: Buffers, child: int, parents: np.ndarray, begin: int, end: int) -> bool:
    """Whether the trial gives a node other parents, or orders some of ``parents`` otherwise."""
    now, trial, n = buffers.now, buffers.trial, len(buffers.pairs)
    for w in range(words(buffers) if buffers.marks[TOUCHED, child] else 0):
        at = start(buffers, PARENTS + w, child)
        for t in range(begin, end, WIDTH):
            differs = load_integers(now, at + t) != load_integers(trial, at + t)
            if as_bits(differs & (count_from(t) < end)):
                return True
    for k in range(len(parents) if buffers.written[POSITION * n] else 0):
        for j in range(k):
            one, other = start(buffers, POSITION, parents[k]), start(buffers, POSITION, parents[j])
            for t in range(begin, end, WIDTH):
                old = load_integers(now, one + t) < load_integers(now, other + t)
                new = load_integers(trial, one + t) < load_integers(trial, other + t)
                if as_bits((old ^ new) & (count_from(t) < end)):
                    return True
    return False


@inlined
def is_parent(buffers: Buffers, node: int, child: int, t: int) -> bool:
    word = buffers.bits.flat[np.uint64(start(buffers, PARENTS + (node >> 5), child) + t)]
    return word >> (node & 31) & 1 != 0


@inlined
def list_family(buffers: Buffers, child: int, t: int, ever: np.ndarray, family: np.ndarray) -> int:
    """Put a day's parents, which are among ``ever``, into ``family`` in order. Gives how many."""
    size, bits = 0, buffers.bits.flat
    for node in ever:
        if is_parent(buffers, node, child, t):
            slot, position = size, bits[np.uint64(start(buffers, POSITION, node) + t)]
            while (
                slot and bits[np.uint64(start(buffers, POSITION, family[slot - 1]) + t)] > position
            ):
                family[slot] = family[slot - 1]
                slot -= 1
            family[slot] = node
            size += 1
    return size


@inlined
def end_of_run(buffers: Buffers, child: int, family: np.ndarray, begin: int, end: int) -> int:
    trial = buffers.trial
    for t in range(begin, end, WIDTH):
        broken, before = count_from(t) >= end, spread(-1)
        for w in range(words(buffers)):
            at = start(buffers, PARENTS + w, child)
            broken |= load_integers(trial, at + t) != buffers.bits.flat[np.uint64(at + begin)]
        for node in family:
            position = load_integers(trial, start(buffers, POSITION, node) + t)
            broken, before = broken | (position < before), position
        if as_bits(broken):
            return t + trailing_zeros(as_bits(broken))
    return end
