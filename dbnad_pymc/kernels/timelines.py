"""Moves of the networks under soft selection: each changes the days on which some edges exist.

They ignore the order of a day's picks. Its sum is approximated by the likeliest order's probability
over the chance of that order among the edges picked.
"""

import math
from typing import NamedTuple

import numpy as np

from dbnad_pymc.kernels import edits, graphs, histories
from dbnad_pymc.kernels.edits import pick
from dbnad_pymc.kernels.histories import Chain, History, Setting, changed_edge, count_events
from dbnad_pymc.kernels.jit import compiled, inlined, nested
from dbnad_pymc.kernels.selection import Scratch, soft_day

MOVES = ("shift", "interval", "first_network", "reversal")


class Picking(NamedTuple):
    """The selection rule, ``day_logp`` (2, T) of the current and trial picks, and scratch space."""

    activeness: np.ndarray
    sharpness: float
    day_logp: np.ndarray
    graph: np.ndarray
    picks: np.ndarray
    weights: np.ndarray


@nested
def _day_logp(
    history: History, t: int, picking: Picking, setting: Setting, scratch: Scratch
) -> float:
    counts, picks, weights = history.counts[t - 1], picking.picks, picking.weights
    if not (counts[0] or counts[1]):
        return 0.0
    n, log_w, order_logp = len(picking.graph), picking.activeness[t, 1], 0.0
    for change in range(2):
        for number in range(counts[change]):
            edge, slot = changed_edge(history.path, t, change, number), number
            weight = (1 - 2 * change) * picking.sharpness * (log_w[edge // n] + log_w[edge % n])
            while slot and weights[change, slot - 1] < weight:
                picks[change, slot] = picks[change, slot - 1]
                weights[change, slot] = weights[change, slot - 1]
                slot -= 1
            picks[change, slot], weights[change, slot] = edge, weight
        for slot in range(counts[change]):
            total = 0.0
            for later in range(slot, counts[change]):
                total += math.exp(weights[change, later] - weights[change, slot])
            order_logp -= math.log(total)
    graphs.copy_graph(history.path[t - 1], picking.graph)
    logp = soft_day(
        picking.graph, history.path[t - 1], picking.activeness[t], counts, picks, weights,
        picking.sharpness, setting.rules, scratch,
    )  # fmt: skip
    return logp - order_logp


@compiled
def score_days(history: History, picking: Picking, setting: Setting, scratch: Scratch) -> float:
    """Fill the current row of ``picking.day_logp``, and give its sum."""
    for t in range(1, len(history.path)):
        picking.day_logp[0, t] = _day_logp(history, t, picking, setting, scratch)
    return picking.day_logp[0].sum()


@nested
def _spread(chain: Chain, setting: Setting, flips: np.ndarray, begin: int, end: int) -> bool:
    """Flip some edges on the days from ``begin`` up to ``end``. Gives whether that is possible."""
    now, path, counts = chain.now, chain.trial.path, chain.trial.counts
    for t in range(begin, min(end + 1, len(path))):
        quiet = begin < t < end and not (now.counts[t - 1, 0] or now.counts[t - 1, 1])
        if t < end:
            for k in range(flips.size):
                path[t].flat[k] = now.path[t].flat[k] ^ flips.flat[k]
        if quiet:
            continue
        if not graphs.admits(path[t], flips, setting.rules, chain.scratch.search):
            return False
        for change in range(2 if t else 0):
            count = 0
            for k in range(flips.size):
                count += graphs.count_bits(path[t - change].flat[k] & ~path[t - 1 + change].flat[k])
            if count > setting.slots:
                return False
            counts[t - 1, change] = count
    return True


@nested
def _picks_ratio(chain: Chain, setting: Setting, picking: Picking, begin: int, end: int) -> float:
    total = 0.0
    for t in range(max(begin, 1), min(end, len(chain.now.path))):
        picking.day_logp[1, t] = _day_logp(chain.trial, t, picking, setting, chain.scratch)
        total += picking.day_logp[1, t] - picking.day_logp[0, t]
    return total


@inlined
def _is_change(path: np.ndarray, t: int, edge: int) -> bool:
    parent, child = edge // path.shape[1], edge % path.shape[1]
    return graphs.has_edge(path[t], parent, child) != graphs.has_edge(path[t - 1], parent, child)


@nested
def _count_changes(path: np.ndarray, edge: int, begin: int, end: int) -> int:
    total = 0
    for t in range(begin, end):
        total += _is_change(path, t, edge)
    return total


@nested
def _propose_shift(now: History, rng: np.random.Generator) -> tuple[int, int, int]:
    """Move one change to another day, past no other change of that edge. It is symmetric."""
    day, edge = histories.pick_change(now, pick(rng, 2), rng)
    other = day + (1 + histories.pick_gap(rng, len(now.counts))) * (2 * pick(rng, 2) - 1)
    begin, end = min(day, other), max(day, other)
    if begin < 1 or end >= len(now.path) or not day:
        return 0, 0, 0
    return (edge, begin, end) if _count_changes(now.path, edge, begin, end + 1) == 1 else (0, 0, 0)


@nested
def _pick_end(path: np.ndarray, edge: int, rng: np.random.Generator) -> int:
    """Any day, or else an end of the sample or a day on which the edge changes."""
    if pick(rng, 2):
        return 1 + pick(rng, len(path) - 1)
    left = pick(rng, _count_changes(path, edge, 1, len(path)) + 2)
    for t in range(len(path)):
        left -= t == 0 or _is_change(path, t, edge)
        if left < 0:
            return t
    return len(path)


@nested
def _propose_interval(now: History, rng: np.random.Generator) -> tuple[int, int, int]:
    """Flip an edge between two days. Half of the time it is one that changes already."""
    n, kind = now.path.shape[1], pick(rng, 4)
    day, edge = histories.pick_change(now, kind, rng) if kind < 2 else (1, pick(rng, n * n))
    first, second = _pick_end(now.path, edge, rng), _pick_end(now.path, edge, rng)
    return (edge, min(first, second), max(first, second)) if day else (0, 0, 0)


@nested
def _interval_chance(history: History, edge: int, begin: int, end: int) -> float:
    """The probability that ``_propose_interval`` gives these, up to a constant."""
    path, days, n = history.path, len(history.path), history.path.shape[1]
    chance, changes = 2 / (n * n), 0
    for t in range(1, days):
        if _is_change(path, t, edge):
            change = 0 if graphs.has_edge(path[t], edge // n, edge % n) else 1
            chance += 1 / count_events(history.counts, change)
            changes += 1
    for t in (begin, end):
        inside = 0 < t < days
        chance *= inside / (days - 1) + (not inside or _is_change(path, t, edge)) / (changes + 2)
    return chance


@nested
def _try(
    chain: Chain, setting: Setting, picking: Picking, move: int, rng: np.random.Generator
) -> bool:
    now, flips, n = chain.now, picking.graph, len(picking.graph)
    edge, begin, end, hastings = 0, 0, len(now.path), 1.0
    graphs.copy_graph(now.path[0], flips)
    if move < 2:
        edge, begin, end = _propose_interval(now, rng) if move else _propose_shift(now, rng)
        graphs.flip_edge(flips, edge // n, edge % n)
    else:
        hastings = edits.toggle_or_slide(flips, rng) if move == 2 else edits.reverse(flips, rng)
    if begin == end or hastings == 0:
        return False
    for k in range(flips.size):
        flips.flat[k] ^= now.path[0].flat[k]
    if _spread(chain, setting, flips, begin, end):
        if move == 1:
            hastings = _interval_chance(chain.trial, edge, begin, end)
            hastings /= _interval_chance(now, edge, begin, end)
        # Delayed acceptance: the picks of the days between the ends cost most and matter least.
        ends = _picks_ratio(chain, setting, picking, begin, begin + 1)
        ends += _picks_ratio(chain, setting, picking, end, end + 1)
        first = math.log(hastings) + ends + histories.judge(chain, setting, begin, end)
        if first > -rng.standard_exponential() and (
            _picks_ratio(chain, setting, picking, begin + 1, end) > -rng.standard_exponential()
        ):
            for t in range(max(begin, 1), min(end + 1, len(now.path))):
                picking.day_logp[0, t] = picking.day_logp[1, t]
            histories.keep(chain, begin, end)
            return True
    histories.undo(chain, begin, end)
    return False


@compiled
def run(
    chain: Chain, setting: Setting, picking: Picking, moves: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Try the ``moves``, given as positions in ``MOVES``. Gives which were accepted."""
    accepted = np.zeros(len(moves), np.bool_)
    for k, move in enumerate(moves):
        accepted[k] = _try(chain, setting, picking, move, rng)
    return accepted


@compiled
def list_picks(path: np.ndarray, counts: np.ndarray, slots: int) -> np.ndarray:
    """The edges that change on each day, (T-1, 2, slots), padded with -1."""
    picks = np.full((len(counts), 2, slots), -1)
    for t in range(len(counts)):
        for change in range(2):
            for number in range(counts[t, change]):
                picks[t, change, number] = changed_edge(path, t + 1, change, number)
    return picks
