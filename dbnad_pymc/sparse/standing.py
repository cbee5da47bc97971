"""The links that stand on one day in each of many paths, and their changes to the next day."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dbnad_pymc.sparse.hazards import BIRTH, DEATH, JUMP, pair_total
from dbnad_pymc.sparse.links import CHILD, LEVEL, PARENT, Levels
from dbnad_pymc.sparse.pairs import PairRules

# More births than this in a path's day would be as good as certain for every pair.
_MOST_BIRTHS_A_PAIR = 20


class Standing(NamedTuple):
    """An entry for each link of each path, sorted by path."""

    n_paths: int
    path: np.ndarray
    parent: np.ndarray
    child: np.ndarray
    level: np.ndarray

    @classmethod
    def of(cls, events: Sequence[np.ndarray]) -> "Standing":
        """From each path's events, one for each link."""
        path = np.repeat(np.arange(len(events)), [len(each) for each in events])
        return cls(len(events), path, *np.concatenate(events).T[[PARENT, CHILD, LEVEL]].astype(int))

    @classmethod
    def at_random(
        cls,
        counts: np.ndarray,
        rank: np.ndarray,
        rules: PairRules,
        slabs: np.ndarray,
        rng: np.random.Generator,
    ) -> "Standing":
        """So many links in each path among the pairs that share a probability, and the others'."""
        pairs = np.argsort(rank)[np.array(np.triu_indices(len(rank), 1))]
        shared, listed = pairs[:, np.isnan(rules.own[tuple(pairs)])], np.array(rules.listed)
        counts = np.minimum(counts, shared.shape[1])
        chosen = np.concatenate([rng.choice(shared.shape[1], k, replace=False) for k in counts])
        path, own = np.nonzero(rng.random((len(counts), listed.shape[1])) < rules.own[rules.listed])
        parent, child = np.hstack([listed[:, own], shared[:, chosen]])
        path = np.r_[path, np.repeat(np.arange(len(counts)), counts)]
        found = cls(len(counts), path, parent, child, _choose(slabs[path], rng))
        return found._within(rules, rules.own[parent, child] == 1)

    def _within(self, rules: PairRules, settled: np.ndarray) -> "Standing":
        """The links by path, less any unsettled one that would give an asset too many."""
        keep = np.ones(len(self.path), bool)
        if rules.most < len(rules.own) - 1:
            ends = np.array([self.child, self.parent] if rules.mutual else [self.child])
            counts = np.zeros((self.n_paths, len(rules.own)), int)
            np.add.at(counts, (self.path[settled], ends[:, settled]), 1)
            for row in np.flatnonzero(~settled):
                keep[row] = counts[self.path[row], ends[:, row]].max() < rules.most
                counts[self.path[row], ends[:, row]] += keep[row]
        rows = np.flatnonzero(keep)[np.argsort(self.path[keep], kind="stable")]
        return Standing(self.n_paths, *(field[rows] for field in self[1:]))

    def take(self, indices: np.ndarray) -> "Standing":
        first = np.searchsorted(self.path, np.arange(self.n_paths + 1))
        counts = np.diff(first)[indices]
        rows = np.arange(counts.sum()) + np.repeat(
            first[indices] + counts - counts.cumsum(), counts
        )
        path = np.repeat(np.arange(len(indices)), counts)
        return Standing(len(indices), path, self.parent[rows], self.child[rows], self.level[rows])

    def levels(self) -> Levels:
        """With a column for each path."""
        size = int(self.parent.max(initial=0)) + 1
        pairs, which = np.unique(self.child * size + self.parent, return_inverse=True)
        level = np.zeros((len(pairs), self.n_paths), np.int8)
        level[which, self.path] = self.level
        return Levels(pairs % size, pairs // size, level)

    def changed(
        self,
        rates: np.ndarray,
        up: np.ndarray,
        down: np.ndarray,
        rank: np.ndarray,
        rules: PairRules,
        slabs: np.ndarray,
        rng: np.random.Generator,
    ) -> "Standing":
        """A draw of the next day's links, under the law of ``hazards``."""
        _, path, parent, child, level = self
        death = rates[DEATH, path] * down[parent, path] * down[child, path]
        death *= rules.own[parent, child] != 1
        leaving = death + rates[JUMP, path] * up[parent, path] * up[child, path]
        leaves = rng.standard_exponential(len(path)) < leaving
        dies = leaves & (rng.random(len(path)) * leaving < death)
        level = level.copy()
        level[leaves] = _choose(slabs[path[leaves]], rng)

        # Births fall on all pairs as a Poisson process. One on a linked pair has no effect.
        n = len(rank)
        counts = rng.poisson(np.minimum(rates[BIRTH], _MOST_BIRTHS_A_PAIR) * pair_total(up))
        new = np.repeat(np.arange(self.n_paths), counts)
        weights = up.T[new]
        one = _choose(weights * (weights.sum(axis=1, keepdims=True) - weights), rng)
        other = _choose(weights * (np.arange(n) != one[:, None]), rng)
        one, other = np.where(rank[one] < rank[other], [one, other], [other, one])
        born = np.unique((new * n + one) * n + other)
        born = np.setdiff1d(born, (path * n + parent) * n + child, assume_unique=True)
        born = born[rules.own[born // n % n, born % n] != 0]
        births = born // n**2, born // n % n, born % n, _choose(slabs[born // n**2], rng)

        fields = [
            np.concatenate([old[~dies], added])
            for old, added in zip((path, parent, child, level), births, strict=True)
        ]
        settled = np.arange(len(fields[0])) < np.count_nonzero(~dies)
        return Standing(self.n_paths, *fields)._within(rules, settled)


def _choose(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A column for each row, in proportion to the weights."""
    bounds = weights.cumsum(axis=1)
    return (bounds <= rng.random((len(bounds), 1)) * bounds[:, -1:]).sum(axis=1)
