"""What a user has said of single pairs: that they are linked, are not, or are likely to be."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.data import Data
from dbnad_pymc.model.edges import Levels


@dataclass(frozen=True, eq=False)
class PairRules:
    """Each pair's own probability of a link on the first day, and the most links at an asset.

    ``own`` is by (parent, child), and is NaN for a pair that has the shared probability. A pair
    with 0 is never linked, and one with 1 always is. ``mutual`` links count at both their ends.
    """

    own: np.ndarray
    most: int
    mutual: bool

    @cached_property
    def listed(self) -> tuple[np.ndarray, np.ndarray]:
        """The parents and the children of the pairs that have a probability of their own."""
        parent, child = np.nonzero(~np.isnan(self.own))
        return parent, child

    def first_chances(self, shared: float) -> np.ndarray:
        """Every pair's probability of a link on the first day."""
        return np.where(np.isnan(self.own), shared, self.own)

    def admits(self, levels: Levels) -> bool:
        """Whether these links obey the rules in every column."""
        own, stands = self.own[levels.parent, levels.child], levels.level > 0
        required = np.count_nonzero(self.own[self.listed] == 1)
        if (own == 0).any() or stands[own == 1].all(axis=1).sum() < required:
            return False
        if self.most >= len(self.own) - 1:
            return True
        counts = np.zeros((len(self.own), stands.shape[1]), int)
        for ends in (levels.child, levels.parent) if self.mutual else (levels.child,):
            np.add.at(counts, ends, stands)
        return bool(counts.max() <= self.most)


def pair_rules(data: Data) -> PairRules:
    """The rules that the options give. Without an order, an edge stands for its pair."""
    options, rank, directed = data.options, data.anchor.rank, data.anchor.directed
    own = np.full((data.n_assets, data.n_assets), np.nan)
    stated = [("link_priors", *each) for each in options.link_priors]
    stated += [("forbidden_edges", *edge, 0.0) for edge in options.forbidden_edges]
    stated += [("required_edges", *edge, 1.0) for edge in options.required_edges]
    for option, one, other, chance in stated:
        parent, child = data.position(one, option), data.position(other, option)
        if rank[parent] > rank[child] and not directed:
            parent, child = child, parent
        if rank[parent] >= rank[child]:
            if chance:
                raise InputError(f"{option} has {one} → {other}, a loop or against the order.")
        elif np.isnan(own[parent, child]) or own[parent, child] == chance:
            own[parent, child] = chance
        else:
            raise InputError(f"{option} has the pair {one}, {other}, and contradicts another rule.")
    most = data.n_assets - 1 if options.max_parents is None else options.max_parents
    required = own == 1
    counts = required.sum(axis=0) + (0 if directed else required.sum(axis=1))
    if counts.max() > most:
        asset = data.assets[counts.argmax()]
        raise InputError(f"{asset} has {counts.max()} required links, and max_parents is {most}.")
    return PairRules(own, most, not directed)
