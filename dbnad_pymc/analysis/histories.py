"""Each pair's strengths in the draws of a sparse fit, one pair at a time.

Only the draws' events are held at once, so memory follows the links and not the pairs.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sparse import links


class PairHistory(NamedTuple):
    """The positions of the draws that ever link a pair, and its levels in them by (draw, day)."""

    parent: int
    child: int
    draws: np.ndarray
    level: np.ndarray

    def fisher(self, n_draws: int) -> np.ndarray:
        """Fisher's z of the strength in all draws, by (draw, day), with 0 for no link."""
        values = np.zeros((n_draws, self.level.shape[1]), np.float32)
        values[self.draws] = links.FISHER.take(self.level)
        return values


def pair_histories(
    spec: Spec, draws: Sequence[dict[str, np.ndarray]], least_share: float = 0.0
) -> Iterator[PairHistory]:
    """The pairs that at least this share of the draws, and at least one, ever links."""
    each = [links.unpadded(draw["links"]) for draw in draws]
    events, number = np.concatenate(each), np.repeat(np.arange(len(each)), list(map(len, each)))
    pair = events[:, links.CHILD].astype(int) * spec.n_assets + events[:, links.PARENT]
    turn = np.argsort(pair, kind="stable")
    for rows in np.split(turn, np.flatnonzero(np.diff(pair[turn])) + 1) if len(turn) else ():
        if len(rows) < least_share * len(draws):
            continue
        own = events[rows]
        parent, child = own[0, : links.DAY].tolist()
        own[:, links.PARENT] = number[rows]  # Each draw then counts as a pair of its own.
        holders, _, level = links.by_day(own, spec.n_days)
        if len(holders) >= least_share * len(draws):
            yield PairHistory(parent, child, holders, level)
