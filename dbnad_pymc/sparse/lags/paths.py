"""What many futures remember of yesterday, and their lagged links."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dbnad_pymc.model.family import Draw
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.lags.chains import Chances, draw_changes
from dbnad_pymc.sparse.lags.means import LAGGED_LINKS, Means
from dbnad_pymc.sparse.standing import Standing


@dataclass(frozen=True)
class Recollection:
    """Yesterday's ``deviations`` (path, asset) and the ``levels`` (path, parent, child).

    One row of deviations stands for all paths. A ``plan`` has the events that are to come, as rows
    (path, parent, child, days until then, level). Without one, they are drawn.
    """

    means: Means
    deviations: np.ndarray
    levels: np.ndarray
    plan: np.ndarray | None = None

    @classmethod
    def before(cls, means: Means, draws: Sequence[Draw]) -> "Recollection":
        """The state before day 1 of paths that will have the lagged links of these draws."""
        n, plan = len(means.pull), _by_path([links.unpadded(draw[LAGGED_LINKS]) for draw in draws])
        return cls(means, np.zeros((1, n)), np.zeros((len(draws), n, n), np.int8), plan)

    @classmethod
    def after(cls, means: Means, draws: Sequence[Draw], deviations: np.ndarray) -> "Recollection":
        """The state of these draws after the last of the deviations (day, asset)."""
        levels = cls.before(means, draws).levels
        path, parent, child, _, level = _by_path(
            [links.on_day(links.unpadded(draw[LAGGED_LINKS]), len(deviations)) for draw in draws]
        ).T
        levels[path, parent, child] = level
        return cls(means, deviations[-1:], levels)

    def take(self, indices: np.ndarray) -> "Recollection":
        deviations = self.deviations if len(self.deviations) == 1 else self.deviations[indices]
        return replace(self, deviations=deviations, levels=self.levels[indices])

    def advanced(self, p: Draw, held: bool, rng: np.random.Generator) -> "Recollection":
        """The next day's state. Without a plan, links that are ``held`` stay as they are."""
        plan, levels = self.plan, self.levels.copy()
        if plan is not None:
            path, parent, child, _, level = plan[plan[:, 3] == 0].T
            plan = plan - [0, 0, 0, 1, 0]
        elif held:
            return self
        else:
            chances = Chances.of(p, levels.shape[1])
            path, parent, child, level = draw_changes(levels, chances, False, rng).T
        levels[path, parent, child] = level
        return replace(self, levels=levels, plan=plan)

    def today(self, p: Draw) -> tuple[np.ndarray, np.ndarray]:
        """The anchor's mean and each path's departure from it, both by (path, asset)."""
        deviations, where = np.broadcast_to(self.deviations, self.levels.shape[:2]), self.levels > 0
        path, parent, child = np.nonzero(where)
        standing = Standing(len(where), path, parent, child, self.levels[where])
        departure = self.means.departure(p, deviations)
        departure += self.means.linked(standing.levels(), deviations)
        return self.means.recalled(deviations), departure


def _by_path(histories: Sequence[np.ndarray]) -> np.ndarray:
    path = np.repeat(np.arange(len(histories)), [len(each) for each in histories])
    return np.column_stack([path, np.concatenate(histories)])
