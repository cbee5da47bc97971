"""Edges and their changes as lists, which stay small for any number of assets."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np


def n_pairs(n_assets: int) -> int:
    return n_assets * (n_assets - 1) // 2


class Levels(NamedTuple):
    """The pairs that are ever linked, and their levels with a column for each day or path."""

    parent: np.ndarray
    child: np.ndarray
    level: np.ndarray

    @classmethod
    def of(cls, networks: np.ndarray) -> Levels:
        """The edges of adjacency matrices (day, parent, child)."""
        parent, child = np.nonzero(networks.any(axis=0))
        return cls(parent, child, networks[:, parent, child].T)

    def adjacency(self, n_assets: int) -> np.ndarray:
        """The adjacency matrices (day, parent, child)."""
        networks = np.zeros((self.level.shape[1], n_assets, n_assets), np.int8)
        networks[:, self.parent, self.child] = self.level.T > 0
        return networks


class Events(NamedTuple):
    """The networks of many draws. In a ``draw``, an edge takes the level ``after`` on a ``day``.

    Level 0 is no edge, and the first day's edges are events of day 0.
    """

    draw: np.ndarray
    parent: np.ndarray
    child: np.ndarray
    day: np.ndarray
    before: np.ndarray
    after: np.ndarray

    @classmethod
    def of(cls, histories: Iterable[Levels]) -> Events:
        """The events of each draw's edges by day."""
        found = []
        for number, (parent, child, level) in enumerate(histories):
            padded = np.pad(level.astype(np.int8), [(0, 0), (1, 0)])
            edge, day = np.nonzero(np.diff(padded))
            levels = padded[edge, day], padded[edge, day + 1]
            found.append([np.full(len(day), number), parent[edge], child[edge], day, *levels])
        return cls(*map(np.concatenate, zip(*found, strict=True)))

    @property
    def step(self) -> np.ndarray:
        """1 where an edge appears, -1 where it goes, and 0 where only its strength changes."""
        return np.sign(self.after) - np.sign(self.before)

    def take(self, rows: np.ndarray) -> Events:
        return Events(*(field[rows] for field in self))

    def edge_codes(self, n_assets: int) -> np.ndarray:
        """A number for each event's edge, from which ``divmod`` gives its parent and child."""
        return self.parent.astype(int) * n_assets + self.child

    def lesser_first(self) -> Events:
        """The same events, with the lesser position of each pair as its parent."""
        ends = self.parent, self.child
        return self._replace(parent=np.minimum(*ends), child=np.maximum(*ends))

    def undirected(self) -> Events:
        """The events of the pairs, to which an edge that only turns round is no change."""
        pairs = self.lesser_first()
        if (self.parent < self.child).all():
            return pairs
        pairs = pairs.take(np.lexsort(pairs[:4]))
        twins = (np.diff(pairs[:4]) == 0).all(axis=0)
        return pairs.take(~(np.r_[twins, False] | np.r_[False, twins]))

    def by_edge(self, n_assets: int, least: float = 0) -> Iterator[tuple[int, int, Events]]:
        """The parent, the child and the events of each edge that has at least so many events."""
        codes = self.edge_codes(n_assets)
        order, counts = np.argsort(codes), np.bincount(codes)
        ends = counts.cumsum()
        for code in np.flatnonzero(counts >= max(least, 1)).tolist():
            rows = order[ends[code] - counts[code] : ends[code]]
            yield code // n_assets, code % n_assets, self.take(rows)

    def levels(self, n_draws: int, n_days: int) -> np.ndarray:
        """The levels by (draw, day), where all the events are those of one edge."""
        steps = np.zeros((n_draws, n_days), np.int8)
        steps[self.draw, self.day] = self.after - self.before
        return steps.cumsum(axis=1, dtype=np.int8)


class Question(NamedTuple):
    """Which changes count: those of one pair or of any, that move Fisher's z by `least` or more.

    Their first day in the new state lies at a position from `first` up to but not including `stop`.
    """

    pair: tuple[int, int] | None = None
    least: float = 0.0
    first: int = 1
    stop: int | None = None

    def is_large(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Whether a move between these values of Fisher's z is large enough."""
        return np.abs(after - before) >= self.least - 1e-9


class Expected(NamedTuple):
    """For each draw of the parameters: the log probability of no change, and how many to expect."""

    log_quiet: np.ndarray
    number: np.ndarray
