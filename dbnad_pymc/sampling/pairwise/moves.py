"""Proposals that change the days on which an edge is there."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dbnad_pymc.kernels import dag
from dbnad_pymc.kernels.dag import ONE, has_edge
from dbnad_pymc.kernels.machine.jit import inlined, nested
from dbnad_pymc.kernels.machine.switch import switch
from dbnad_pymc.sampling.pairwise import dealing
from dbnad_pymc.sampling.pairwise.evidence import (
    ADDED,
    DELETED,
    USED,
    Setting,
    State,
    next_change,
    total,
)

#: The rows of ``Setting.candidates``: any pair that may have an edge, and strongly related pairs.
LIKELY, STRONG = range(2)


class Edit(NamedTuple):
    """Flip an edge from day ``begin`` up to ``end``, or exchange its days with another's.

    ``deal`` says what becomes of the two children's further parents: see ``dealing``.
    """

    parent: int
    child: int
    begin: int
    end: int
    log_ratio: float
    other_parent: int
    other_child: int
    deal: int


@inlined
def _below(rng: np.random.Generator, count: float) -> int:
    return int(rng.random() * count)


@inlined
def _flip(parent: int, child: int, begin: int, end: int, log_ratio: float) -> Edit:
    return Edit(parent, child, begin, end, log_ratio, -1, -1, 0)


@inlined
def _nothing() -> Edit:
    return Edit(0, 0, 0, 0, -np.inf, -1, -1, 0)


@inlined
def _edge_at(state: State, chances: np.ndarray, quantile: float) -> tuple[int, int]:
    low, high = 0, len(chances) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if quantile < chances[middle] else (middle + 1, high)
    return divmod(low, len(state.used))


@inlined
def _any_edge(state: State, chances: np.ndarray, rng: np.random.Generator) -> tuple[int, int]:
    return _edge_at(state, chances, rng.random())


@inlined
def _span(state: State, chances: np.ndarray, parent: int) -> tuple[float, float]:
    """The quantile at which a parent's edges begin, and their total chance."""
    first = parent * len(state.used)
    begin = chances[first - 1] if parent else 0.0
    return begin, chances[first + len(state.used) - 1] - begin


@inlined
def _chance(state: State, setting: Setting, parent: int, child: int) -> float:
    """That with which an edge is picked among the ``LIKELY`` ones."""
    edge = parent * len(state.used) + child
    return setting.candidates[LIKELY, edge] - setting.candidates[LIKELY, edge - 1]


@inlined
def _nth_node(word: np.uint64, w: int, rank: int) -> int:
    for _ in range(rank):
        word &= word - ONE
    return dag.lowest_node(word, w)


@nested
def _used_edge(state: State, rng: np.random.Generator) -> tuple[int, int]:
    """One of the edges that are there on some day, or (-1, -1)."""
    rank = _below(rng, total(state, USED))
    for child in range(len(state.used)):
        for w in range(state.used.shape[1]):
            if rank < dag.count_bits(state.used[child, w]):
                return _nth_node(state.used[child, w], w, rank), child
            rank -= dag.count_bits(state.used[child, w])
    return -1, -1


@inlined
def _changes(state: State) -> float:
    return total(state, ADDED) + total(state, DELETED)


@nested
def _any_change(state: State, rng: np.random.Generator) -> tuple[int, int, int]:
    """The parent, child and day of one of the additions and deletions, or three times -1."""
    path, rank = state.path, _below(rng, _changes(state))
    for child in range(path.shape[1]):
        own = int(state.totals[child, ADDED] + state.totals[child, DELETED])
        t = next_change(path, child, 0) if rank < own else len(path)
        while t < len(path):
            for w in range(path.shape[2]):
                word = path[t, child, w] ^ path[t - 1, child, w]
                if rank < dag.count_bits(word):
                    return _nth_node(word, w, rank), child, t
                rank -= dag.count_bits(word)
            t = next_change(path, child, t)
        rank -= own
    return -1, -1, -1


@nested
def _lasts_until(path: np.ndarray, parent: int, child: int, t: int) -> int:
    """The first day after t on which an edge comes or goes, or the number of days."""
    present, end = has_edge(path[t], parent, child), next_change(path, child, t)
    while end < len(path) and has_edge(path[end], parent, child) == present:
        end = next_change(path, child, end)
    return end


@nested
def toggle(state: State, setting: Setting, rng: np.random.Generator) -> Edit:
    """Add or remove an edge on all days."""
    parent, child = _any_edge(state, setting.candidates[LIKELY], rng)
    return _flip(parent, child, 0, len(state.path), 0.0)


@nested
def reversal(state: State, setting: Setting, rng: np.random.Generator) -> Edit:
    """Turn an edge on all of its days."""
    parent, child = _used_edge(state, rng)
    return (
        Edit(parent, child, 0, len(state.path), 0.0, child, parent, 0) if child >= 0 else _nothing()
    )


@nested
def reshuffle(state: State, setting: Setting, rng: np.random.Generator) -> Edit:
    """Turn a strong edge, and deal its ends' other parents out between them anew.

    In a cluster, one order of the assets fits about as well as another only if the parents from
    outside go along (Grzegorczyk and Husmeier, 2008).
    """
    one, other = _any_edge(state, setting.candidates[STRONG], rng)
    if has_edge(state.used, one, other) == has_edge(state.used, other, one):
        return _nothing()
    tail, head = (one, other) if has_edge(state.used, one, other) else (other, one)
    deal, log_ratio = dealing.draw(state, setting.scatter, head, tail, rng)
    return Edit(tail, head, 0, len(state.path), log_ratio, head, tail, deal)


@nested
def relink(state: State, setting: Setting, rng: np.random.Generator) -> Edit:
    """Move one end of an edge to another asset, most often to one that is like the old end."""
    parent, child = _used_edge(state, rng)
    if child < 0:
        return _nothing()
    kept, dropped = (parent, child) if rng.random() < 0.5 else (child, parent)
    new, log_ratio, chances = _below(rng, len(state.used)), 0.0, setting.candidates[STRONG]
    if rng.random() < 0.6:
        begin, width = _span(state, chances, dropped)
        new = _edge_at(state, chances, begin + width * rng.random())[1]
        log_ratio = math.log(width / _span(state, chances, new)[1])
    other = (kept, new) if (kept == parent) == (rng.random() < 0.65) else (new, kept)
    if new == kept or has_edge(state.used, other[0], other[1]):
        return _nothing()
    return Edit(parent, child, 0, len(state.path), log_ratio, other[0], other[1], 0)


@nested
def birth_death(state: State, setting: Setting, rng: np.random.Generator) -> Edit:
    """Make or undo one change, by flipping its edge on all days before it or on all from it on."""
    path, days = state.path, len(state.path)
    if rng.random() < 0.5:
        (parent, child), t = (
            _any_edge(state, setting.candidates[LIKELY], rng),
            1 + _below(rng, days - 1),
        )
        if has_edge(path[t], parent, child) != has_edge(path[t - 1], parent, child):
            return _nothing()
        log_ratio = -math.log(
            _chance(state, setting, parent, child) * (_changes(state) + 1) / (days - 1)
        )
    else:
        parent, child, t = _any_change(state, rng)
        if t < 0:
            return _nothing()
        log_ratio = math.log(_chance(state, setting, parent, child) * _changes(state) / (days - 1))
    begin, end = (0, t) if rng.random() < 0.5 else (t, days)
    return _flip(parent, child, begin, end, log_ratio)


@nested
def interval(state: State, setting: Setting, rng: np.random.Generator) -> Edit:
    """Make or undo two successive changes of one edge."""
    path, days = state.path, len(state.path)
    spans = (days - 1) ** 2 / 2
    if rng.random() < 0.5:
        parent, child = _any_edge(state, setting.candidates[LIKELY], rng)
        one, other = 1 + _below(rng, days - 1), 1 + _below(rng, days - 1)
        begin, end = min(one, other), max(one, other)
        if begin == end or _lasts_until(path, parent, child, begin - 1) <= end:
            return _nothing()
        odds = _chance(state, setting, parent, child) * (_changes(state) + 2) / spans
        return _flip(parent, child, begin, end, -math.log(odds))
    parent, child, begin = _any_change(state, rng)
    end = _lasts_until(path, parent, child, begin) if begin >= 0 else days
    if end == days:
        return _nothing()
    odds = _chance(state, setting, parent, child) * _changes(state) / spans
    return _flip(parent, child, begin, end, math.log(odds))


@nested
def shift(state: State, setting: Setting, rng: np.random.Generator) -> Edit:
    """Move a change to another day, but not past another change of its edge."""
    path, days = state.path, len(state.path)
    parent, child, t = _any_change(state, rng)
    new = t + int(days ** rng.random()) * (1 if rng.random() < 0.5 else -1)
    if t < 0 or not 0 < new < days:
        return _nothing()
    if new > t and _lasts_until(path, parent, child, t) <= new:
        return _nothing()
    if new < t and _lasts_until(path, parent, child, new - 1) < t:
        return _nothing()
    return _flip(parent, child, min(t, new), max(t, new), 0.0)


class Move(NamedTuple):
    """A proposal, its share of the tries, and whether it is only for a network that changes."""

    propose: Callable[..., Any]
    share: float
    dynamic: bool


#: In the order in which `propose_move` numbers them.
MOVES = {
    "toggle": Move(toggle, 6, False),
    "reversal": Move(reversal, 1.5, False),
    "reshuffle": Move(reshuffle, 5, False),
    "relink": Move(relink, 4, False),
    "birth_death": Move(birth_death, 4, True),
    "interval": Move(interval, 1.5, True),
    "shift": Move(shift, 0.5, True),
}


propose_move = switch([move.propose for move in MOVES.values()])
