"""Moves of the first network and the counts under the ranked rule.

One more edge or count displaces every later change. These moves pair such edits so that only a few
edges' lives change.
"""

import math

import numpy as np

from dbnad_pymc.kernels import graphs
from dbnad_pymc.kernels.jit import nested
from dbnad_pymc.kernels.moves import edits, histories
from dbnad_pymc.kernels.moves.edits import pick
from dbnad_pymc.kernels.moves.histories import (
    changed_edge,
    count_events,
    gap_probability,
    pick_event,
    pick_gap,
)
from dbnad_pymc.kernels.moves.state import Edit, State, Work, complete_day
from dbnad_pymc.kernels.selection import ADDITION, DELETION, Scratch, ranked_day

FIRST_NETWORK, REVERSAL, SHIFT, SINGLE, PASSING, LIFETIME = range(6)
# A proposal that displaces more edges than this on some day is dropped. The test is symmetric.
MOST_DISPLACED = 4


@nested
def replay(
    now: State,
    trial: State,
    rules: graphs.Rules,
    scratch: Scratch,
    begin: int,
    last: int,
    most: int,
) -> tuple[bool, int]:
    """Evolve the trial from day ``begin`` until it rejoins the current path, after day ``last``.

    Gives whether that displaces at most ``most`` edges, and the end of the days that may differ.
    """
    path, counts = trial.path, trial.counts
    most += graphs.distance(path[0], now.path[0])
    for t in range(max(begin, 1), len(path)):
        wanted = counts[t - 1, ADDITION], counts[t - 1, DELETION]
        graphs.copy_graph(path[t - 1], path[t])
        if wanted[0] or wanted[1] or t in (begin, last):
            complete_day(trial.scores, t)
            done = ranked_day(
                path[t], path[t - 1], trial.scores[t], wanted[0], wanted[1], rules, scratch
            )
            displaced = graphs.distance(path[t], now.path[t])
            if done != wanted or displaced > most:
                return False, t + 1
            if displaced == 0 and t >= last:
                return True, t + 1
    return True, len(path)


@nested
def shift(
    counts: np.ndarray, change: int, reach: int, rng: np.random.Generator
) -> tuple[int, int, float]:
    """Move one change by up to ``reach`` days. Gives its old day first."""
    day = pick_event(counts, change, rng)
    other = day + (1 + pick_gap(rng, reach)) * (2 * pick(rng, 2) - 1)
    if not (day and 1 <= other <= len(counts)):
        return 0, 0, 0.0
    hastings = (counts[other - 1, change] + 1) / counts[day - 1, change]
    counts[day - 1, change] -= 1
    counts[other - 1, change] += 1
    return day, other, hastings


@nested
def _single(
    counts: np.ndarray, change: int, birth: int, rng: np.random.Generator
) -> tuple[int, int, float]:
    """Make or remove one change."""
    events = count_events(counts, change)
    if birth:
        day = 1 + pick(rng, len(counts))
        counts[day - 1, change] += 1
        return day, day, len(counts) * counts[day - 1, change] / (events + 1)
    if not events:
        return 0, 0, 0.0
    day = pick_event(counts, change, rng)
    counts[day - 1, change] -= 1
    return day, day, events / (len(counts) * (counts[day - 1, change] + 1))


@nested
def _pair_odds(counts: np.ndarray, change: int, day: int, later: int) -> float:
    """The chance to remove this pair of changes over that to make it; ``counts`` include it."""
    weight = 0.0
    for t in range(day, len(counts) + 1):
        if counts[t - 1, 1 - change]:
            weight += counts[t - 1, 1 - change] * gap_probability(t - day, len(counts))
    first = counts[day - 1, change] / count_events(counts, change)
    return first * len(counts) * counts[later - 1, 1 - change] / weight


@nested
def _pick_later(counts: np.ndarray, change: int, day: int, rng: np.random.Generator) -> int:
    """A change from ``day`` on, with the weights of ``pick_gap``; 0 if there is none."""
    chosen, total = 0, 0.0
    for t in range(day, len(counts) + 1):
        if counts[t - 1, change]:
            weight = counts[t - 1, change] * gap_probability(t - day, len(counts))
            total += weight
            if rng.random() * total < weight:
                chosen = t
    return chosen


@nested
def _passing(
    counts: np.ndarray, change: int, birth: int, rng: np.random.Generator
) -> tuple[int, int, float]:
    """Make or remove a change together with a later one of the other kind."""
    if birth:
        day = 1 + pick(rng, len(counts))
        later = day + pick_gap(rng, len(counts))
    else:
        day = pick_event(counts, change, rng)
        later = _pick_later(counts, 1 - change, day, rng) if day else 0
    if not 1 <= later <= len(counts):
        return 0, 0, 0.0
    hastings = 0.0 if birth else 1 / _pair_odds(counts, change, day, later)
    counts[day - 1, change] += 2 * birth - 1
    counts[later - 1, 1 - change] += 2 * birth - 1
    return day, later, _pair_odds(counts, change, day, later) if birth else hastings


@nested
def _turn(history: State, change: int, edge: int) -> int:
    """The first day on which ``edge`` would outrank one of the day's changes, or the last day."""
    n, sign = history.path.shape[1], 1 - 2 * change
    for t in range(1, len(history.path)):
        for number in range(history.counts[t - 1, change]):
            complete_day(history.scores, t)
            other, log_w = changed_edge(history.path, t, change, number), history.scores[t, 1]
            lead = log_w[edge // n] + log_w[edge % n] - log_w[other // n] - log_w[other % n]
            if sign * lead > 0:
                return t
    return len(history.counts)


@nested
def _lifetime(now: State, change: int, birth: int, rng: np.random.Generator) -> tuple[int, int]:
    """An edge and a day: for an edge of the first network to start late, or a new one to end.

    The day is one before the edge's turn on the list. The reverse picks a change. Day 0 is failure.
    """
    n = now.path.shape[1]
    if birth:
        edge = edits.pick_pair(now.path[0], change == ADDITION, rng)
        if edge < 0:
            return 0, 0
        turn = _turn(now, change, edge)
        return edge, turn - pick_gap(rng, turn) if pick(rng, 2) else 1 + pick(rng, turn)
    day, edge = histories.pick_change(now, change, rng)
    return edge, day if graphs.has_edge(now.path[0], edge // n, edge % n) == change else 0


@nested
def _lifetime_odds(more: State, fewer: State, change: int, edge: int, day: int) -> float:
    """The chance to go from ``more`` changes to ``fewer`` over the reverse; NaN if either is 0."""
    parent, child = edge // more.path.shape[1], edge % more.path.shape[1]
    if graphs.has_edge(more.path[day - 1 + change], parent, child):
        return np.nan
    turn = _turn(fewer, change, edge)
    if day > turn or not graphs.has_edge(more.path[day - change], parent, child):
        return np.nan
    chance = (gap_probability(turn - day, turn) + 1 / turn) / 2
    candidates = edits.count_pairs(fewer.path[0], change == ADDITION)
    return candidates / (chance * count_events(more.counts, change))


@nested
def propose(
    now: State, trial: State, rules: graphs.Rules, work: Work, move: int, rng: np.random.Generator
) -> Edit:
    first, flips = trial.path[0], work.flips[0]
    change, birth, edge, begin, last, hastings = pick(rng, 2), pick(rng, 2), 0, 0, 0, 0.0
    if move == SHIFT:
        day, other, hastings = shift(trial.counts, change, len(trial.counts), rng)
        begin, last = min(day, other), max(day, other)
    elif move == SINGLE:
        begin, last, hastings = _single(trial.counts, change, birth, rng)
    elif move == PASSING:
        begin, last, hastings = _passing(trial.counts, change, birth, rng)
    elif move == LIFETIME:
        edge, last = _lifetime(now, change, birth, rng)
        if last:
            graphs.flip_edge(first, edge // len(first), edge % len(first))
            trial.counts[last - 1, change] += 2 * birth - 1
            hastings = 1.0
    elif move == FIRST_NETWORK:
        hastings = edits.toggle_or_slide(first, rng)
    else:
        hastings = edits.reverse(first, rng)
    for k in range(first.size):
        flips.flat[k] = first.flat[k] ^ now.path[0].flat[k]
    possible, end = False, 0
    if hastings > 0 and graphs.admits(first, flips, rules, work.selection.search):
        most = np.int64(MOST_DISPLACED)
        possible, end = replay(now, trial, rules, work.selection, begin, last, most)
    if possible and move == LIFETIME:
        more, fewer = (trial, now) if birth else (now, trial)
        hastings = _lifetime_odds(more, fewer, change, edge, last) ** (2.0 * birth - 1)
    return begin, max(end, last + 1), math.log(hastings) if possible and hastings > 0 else -np.inf
