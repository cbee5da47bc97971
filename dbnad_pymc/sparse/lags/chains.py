"""The law of the lagged links: each ordered pair is a Markov chain with constant hazards.

A series gains a lagged parent at the ``lag_change_rate``, and a link dies or draws a new strength
at that rate too. The events are rows as in ``links``, but a parent may come after its child.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dbnad_pymc.model.data import Data
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.lags.means import LAGGED_LINKS
from dbnad_pymc.sparse.links import CHILD, DAY, LEVEL, PARENT

PROBABILITY, RATE = "lag_probability", "lag_change_rate"
_DYING_SHARE = 0.25


def _slab(wide: float) -> np.ndarray:
    """The levels' probabilities, as for a link within a day but with no preferred sign."""
    return (1 - wide) * links.on_grid(0.0, 0.3) + wide * links.on_grid(0.0, 1.0)


FIRST_SLAB, SLAB = _slab(0.2), _slab(0.8)


class Chances(NamedTuple):
    """A pair's probabilities of a link on day 1, and later of a birth, a death and a jump."""

    first: np.ndarray
    born: np.ndarray
    dies: np.ndarray
    jumps: np.ndarray

    @classmethod
    def of(cls, p: Mapping[str, np.ndarray], n: int) -> "Chances":
        rate = p.get(RATE, 0.0 * p[PROBABILITY])
        born, leaves = -np.expm1(-rate / (n - 1)), -np.expm1(-rate)
        return cls(p[PROBABILITY], born, _DYING_SHARE * leaves, (1 - _DYING_SHARE) * leaves)

    def lasting(self, n_days: int) -> np.ndarray:
        """The log odds of a link that keeps each level on all days, against none on any day."""
        odds = np.log(self.first / (1 - self.first))
        odds += (n_days - 1) * (np.log1p(-self.dies - self.jumps) - np.log1p(-self.born))
        with np.errstate(divide="ignore"):
            return odds + np.log(FIRST_SLAB)


def is_valid(rows: np.ndarray, data: Data) -> bool:
    """Whether these are sorted, padded events, none from a series to itself."""
    events = links.unpadded(rows)
    return (
        links.is_sorted(rows, data.n_assets, data.n_days)
        and not (events[:, PARENT] == events[:, CHILD]).any()
        and not (data.static and events[:, DAY].any())
    )


def logp(p: Mapping[str, np.ndarray], data: Data) -> float:
    """The log probability of the history among these parameters."""
    if not is_valid(p[LAGGED_LINKS], data):
        return -np.inf
    events, (n_days, n) = links.unpadded(p[LAGGED_LINKS]), data.returns.shape
    first, born, dies, jumps = Chances.of(p, n)
    day, level, before = events[:, DAY], events[:, LEVEL], links.levels_before(events)
    later, pairs = day > 0, n * (n - 1)
    # A link is open to leaving on each day that follows one on which it stood.
    open_to_leaving = (np.sign(level) - np.sign(before)) @ (n_days - 1.0 - day)
    births, leavings = np.count_nonzero(later & (before == 0)), np.count_nonzero(before)
    open_to_birth, linked = pairs * (n_days - 1) - open_to_leaving, np.count_nonzero(~later)
    changes = np.where(level == 0, dies, np.where(before == 0, born, jumps) * SLAB[level])
    total = np.log(np.where(later, changes, first * FIRST_SLAB[level])).sum()
    total += (pairs - linked) * np.log1p(-first) + (open_to_birth - births) * np.log1p(-born)
    return float(np.fmax(total + (open_to_leaving - leavings) * np.log1p(-dies - jumps), -np.inf))


def draw_changes(
    levels: np.ndarray, chances: Chances, first: bool, rng: np.random.Generator
) -> np.ndarray:
    """A day's events as rows (path, parent, child, level), after levels (path, parent, child)."""
    start, born, dies, jumps = (np.reshape(x, (-1, 1, 1)) for x in chances)
    point = rng.random(levels.shape)
    moves = point < np.where(levels > 0, dies + jumps, start if first else born)
    moves &= ~np.eye(levels.shape[1], dtype=bool)
    drawn = rng.choice(len(SLAB), moves.sum(), p=FIRST_SLAB if first else SLAB)
    return np.column_stack([*np.nonzero(moves), drawn * ~((levels > 0) & (point < dies))[moves]])


def draw_histories(
    draws: Sequence[Mapping[str, np.ndarray]], data: Data, rng: np.random.Generator
) -> list[np.ndarray]:
    """The events of a whole history for each draw of the parameters."""
    n, names = data.n_assets, draws[0].keys() & {PROBABILITY, RATE}
    chances = Chances.of({name: np.array([draw[name] for draw in draws]) for name in names}, n)
    levels, found = np.zeros((len(draws), n, n), np.int8), []
    for day in range(data.n_days):
        path, parent, child, level = draw_changes(levels, chances, day == 0, rng).T
        levels[path, parent, child] = level
        found.append(np.column_stack([path, parent, child, np.full_like(path, day), level]))
    rows = np.concatenate(found).astype(np.int32)
    return [links.in_order(rows[rows[:, 0] == path, 1:]) for path in range(len(levels))]
