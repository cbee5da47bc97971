"""Moves of the networks under soft selection: each changes the days on which some edges exist.

They ignore the order of a day's picks. Its sum is approximated by the likeliest order's probability
over the chance of that order among the edges picked.
"""

import math

import numpy as np

from dbnad_pymc.kernels.machine.jit import compiled, inlined, nested
from dbnad_pymc.paper.fast.surrogate.moves import dag_edits, histories
from dbnad_pymc.paper.fast.surrogate.moves.dag_edits import pick
from dbnad_pymc.paper.fast.surrogate.moves.histories import changed_edge, count_events
from dbnad_pymc.paper.fast.surrogate.state import (
    Changes,
    Edit,
    Setting,
    State,
    Work,
    Workspace,
)
from dbnad_pymc.paper.kernels import dag
from dbnad_pymc.paper.kernels.activeness import complete_day
from dbnad_pymc.paper.kernels.edge_selection import Day, soft_day


@nested
def _day_logp(history: State, t: int, law: Changes, work: Work) -> float:
    counts, picks, weights, graph = history.counts[t - 1], work.picks, work.rows, work.flips[1]
    if not (counts[0] or counts[1]):
        return 0.0
    complete_day(history.scores, t)
    n, log_w, order_logp = len(graph), history.scores[t, 1], 0.0
    for change in range(2):
        for number in range(counts[change]):
            edge, slot = changed_edge(history.path, t, change, number), number
            weight = (
                (1 - 2 * change) * law.selection.sharpness * (log_w[edge // n] + log_w[edge % n])
            )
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
    dag.copy_graph(history.path[t - 1], graph)
    day = Day(graph, history.path[t - 1], history.scores[t])
    logp = soft_day(day, counts, picks, weights, law.selection, work.selection)
    return logp - order_logp


@nested
def score_picks(state: State, law: Changes, work: Work, begin: int, end: int) -> float:
    """Renew ``picks_logp`` on the days from ``begin`` up to ``end``, and give its change."""
    change = 0.0
    for t in range(max(begin, 1), min(end, len(state.path))):
        change -= state.picks_logp[t]
        state.picks_logp[t] = _day_logp(state, t, law, work)
        change += state.picks_logp[t]
    return change


@nested
def _spread(now: State, trial: State, law: Changes, work: Work, begin: int, end: int) -> bool:
    """Flip some edges on the days from ``begin`` up to ``end``. Gives whether that is possible."""
    path, counts, flips = trial.path, trial.counts, work.flips[0]
    for t in range(begin, min(end + 1, len(path))):
        quiet = begin < t < end and not (now.counts[t - 1, 0] or now.counts[t - 1, 1])
        if t < end:
            for k in range(flips.size):
                path[t].flat[k] = now.path[t].flat[k] ^ flips.flat[k]
        if quiet:
            continue
        if not dag.admits(path[t], flips, law.selection.rules, work.selection.search):
            return False
        for change in range(2 if t else 0):
            count = 0
            for k in range(flips.size):
                count += dag.count_bits(path[t - change].flat[k] & ~path[t - 1 + change].flat[k])
            if count > law.selection.slots:
                return False
            counts[t - 1, change] = count
    return True


@inlined
def _is_change(path: np.ndarray, t: int, edge: int) -> bool:
    parent, child = edge // path.shape[1], edge % path.shape[1]
    return dag.has_edge(path[t], parent, child) != dag.has_edge(path[t - 1], parent, child)


@nested
def _count_changes(path: np.ndarray, edge: int, begin: int, end: int) -> int:
    total = 0
    for t in range(begin, end):
        total += _is_change(path, t, edge)
    return total


@nested
def _propose_shift(now: State, rng: np.random.Generator) -> tuple[int, int, int]:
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
def _propose_interval(now: State, rng: np.random.Generator) -> tuple[int, int, int]:
    """Flip an edge between two days. Half of the time it is one that changes already."""
    n, kind = now.path.shape[1], pick(rng, 4)
    day, edge = histories.pick_change(now, kind, rng) if kind < 2 else (1, pick(rng, n * n))
    first, second = _pick_end(now.path, edge, rng), _pick_end(now.path, edge, rng)
    return (edge, min(first, second), max(first, second)) if day else (0, 0, 0)


@nested
def _interval_chance(history: State, edge: int, begin: int, end: int) -> float:
    """The probability that ``_propose_interval`` gives these, up to a constant."""
    path, days, n = history.path, len(history.path), history.path.shape[1]
    chance, changes = 2 / (n * n), 0
    for t in range(1, days):
        if _is_change(path, t, edge):
            change = 0 if dag.has_edge(path[t], edge // n, edge % n) else 1
            chance += 1 / count_events(history.counts, change)
            changes += 1
    for t in (begin, end):
        inside = 0 < t < days
        chance *= inside / (days - 1) + (not inside or _is_change(path, t, edge)) / (changes + 2)
    return chance


@nested
def _flip(space: Workspace, law: Changes, begin: int, end: int) -> Edit:
    """Flip the edges of ``work.flips[0]`` on some days.

    The ratio holds the picks of the two ends. Those of the days between are left to score.
    """
    now, trial, _, work = space
    if not _spread(now, trial, law, work, begin, end):
        return begin, end, -np.inf
    first = score_picks(trial, law, work, begin, begin + 1)
    return begin, end, first + score_picks(trial, law, work, end, end + 1)


@nested
def _flip_all_days(space: Workspace, law: Changes, hastings: float) -> Edit:
    """Make on every day the edit that led from the first network to ``work.flips[0]``."""
    if hastings == 0:
        return 0, 0, -np.inf
    flips, path = space.work.flips[0], space.now.path
    for k in range(flips.size):
        flips.flat[k] ^= path[0].flat[k]
    begin, end, log_ratio = _flip(space, law, np.int64(0), len(path))
    return begin, end, log_ratio + math.log(hastings)


@nested
def _flip_edge(space: Workspace, law: Changes, edge: int, begin: int, end: int) -> Edit:
    if begin == end:
        return 0, 0, -np.inf
    flips = space.work.flips[0]
    for k in range(flips.size):
        flips.flat[k] = 0
    dag.flip_edge(flips, edge // len(flips), edge % len(flips))
    return _flip(space, law, begin, end)


@nested
def first_network(space: Workspace, setting: Setting, rng: np.random.Generator) -> Edit:
    graph = space.work.flips[0]
    dag.copy_graph(space.now.path[0], graph)
    return _flip_all_days(space, setting.changes, dag_edits.toggle_or_slide(graph, rng))


@nested
def reversal(space: Workspace, setting: Setting, rng: np.random.Generator) -> Edit:
    graph = space.work.flips[0]
    dag.copy_graph(space.now.path[0], graph)
    return _flip_all_days(space, setting.changes, dag_edits.reverse(graph, rng))


@nested
def shift(space: Workspace, setting: Setting, rng: np.random.Generator) -> Edit:
    edge, begin, end = _propose_shift(space.now, rng)
    return _flip_edge(space, setting.changes, edge, begin, end)


@nested
def interval(space: Workspace, setting: Setting, rng: np.random.Generator) -> Edit:
    edge, begin, end = _propose_interval(space.now, rng)
    begin, end, log_ratio = _flip_edge(space, setting.changes, edge, begin, end)
    if log_ratio > -np.inf:
        back = _interval_chance(space.trial, edge, begin, end)
        log_ratio += math.log(back / _interval_chance(space.now, edge, begin, end))
    return begin, end, log_ratio


@compiled
def list_picks(path: np.ndarray, counts: np.ndarray, slots: int) -> np.ndarray:
    """The edges that change on each day, (T-1, 2, slots), padded with -1."""
    picks = np.full((len(counts), 2, slots), -1)
    for t in range(len(counts)):
        for change in range(2):
            for number in range(counts[t, change]):
                picks[t, change, number] = changed_edge(path, t + 1, change, number)
    return picks
