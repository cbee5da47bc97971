"""Carrying draws of the sparse model through new days, with their parameters held.

Each evening a draw gets the day's factors, and the recent history of its links is redrawn in the
light of all that is known by then. A link that is born is thus found from the data, where a blind
draw from the hazards would hardly ever propose it.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from dbnad_pymc.model.sparse import links
from dbnad_pymc.model.sparse.anchor import closeness
from dbnad_pymc.model.sparse.particles import SparseParticles
from dbnad_pymc.model.sparse.standing import Standing
from dbnad_pymc.model.sparse.trajectory import SparseTrajectory
from dbnad_pymc.sampling.sparse.histories import redrawn, visit_chances
from dbnad_pymc.sampling.sparse.redraw import Chain, Residuals

#: The links of this many days are redrawn. Earlier ones stay as they are.
RECENT_DAYS = 120
_STRETCHES, _BLIND_VISITS = np.array([60, 25, 10, 0]), 0.3


class Recent(NamedTuple):
    """The last days' series, with days as the last axis. All but the last two are by path."""

    standardised: np.ndarray
    rates: np.ndarray
    up: np.ndarray
    down: np.ndarray
    span: np.ndarray
    tracked: np.ndarray


class Evening(NamedTuple):
    """For each path: its log density of the day's returns, and its draw of the factors."""

    logp: np.ndarray
    factors: np.ndarray


class Follower:
    """A path for each trajectory. A day is ``advance``, and then ``observe``.

    ``events`` holds each path's whole history of links, and ``n_days`` is the length of those.
    """

    def __init__(self, trajectories: Iterable[SparseTrajectory], rng: np.random.Generator) -> None:
        self._rng, self.events, windows = rng, [], []

        def noted() -> Iterator[SparseTrajectory]:
            for latent in trajectories:
                self.events.append(latent.events)
                series = latent.standardised, latent.hazards, *latent.preferences
                windows.append([each[:, -RECENT_DAYS:].copy() for each in series])
                self._data = latent.data
                yield latent

        self.particles = SparseParticles.following(noted())
        self.n_days = self.particles.spec.n_days
        shared = (x[:, -RECENT_DAYS:] for x in (self._data.span, self._data.tracked.residuals[0].T))
        self._recent = Recent(*map(np.stack, zip(*windows, strict=True)), *shared)

    def advance(self) -> None:
        """Move to the next day. Its changes are left to the evening."""
        self.particles.advance(self._rng, self.particles.standing)

    def observe(self, returns: np.ndarray, covariates: Any = None, drivers: Any = None) -> Evening:
        paths = self.particles
        law, hazards = paths.law, [each.T for each in paths.hazards()]
        tracked = paths.observe(returns, covariates, drivers)
        x, span = tracked.returns[0, 0], tracked.span[0, 0]
        logp, factors = law.given(x, span, self._rng)
        left = x - law.mean * span - np.einsum("pik,pk->pi", law.loadings, factors)
        u = left * (span > 0) / np.sqrt(law.variance * np.maximum(span, 1))
        today = zip(self._recent, (u, *hazards, span, tracked.residuals[0, 0]), strict=True)
        self._recent = Recent(
            *(
                np.concatenate([old[..., 1 - RECENT_DAYS :], new[..., None]], -1)
                for old, new in today
            )
        )
        self.n_days += 1
        self._redraw()
        paths.standing = Standing.of([links.on_day(each, self.n_days) for each in self.events])
        return Evening(logp, factors)

    def _redraw(self) -> None:
        paths, recent = self.particles, self._recent
        spec, length = paths.spec, recent.span.shape[1]
        if spec.static:
            return
        cuts = np.unique(np.r_[0, np.maximum(length - _STRETCHES, 0)])
        chances = visit_chances(closeness(recent.tracked.T, cuts), _BLIND_VISITS)
        begin, room = self.n_days - length, links.capacity(spec.n_assets, self.n_days)
        tails = 1 / paths.parameters.get("degrees_of_freedom", np.full(len(paths), np.inf))
        span = np.ascontiguousarray(recent.span)
        for p, slab in enumerate(paths.slabs()):
            own = [np.ascontiguousarray(each[p]) for each in recent[:4]]
            u, chain = Residuals(own[0], span, tails[p]), Chain(links.SLOPE, slab, -1.0, *own[1:])
            window = links.since(self.events[p], begin)
            rows = room - len(self.events[p]) + len(window)
            window = redrawn(window, spec.anchor.order, chances, u, chain, self._rng, rows)[0]
            self.events[p] = links.spliced(self.events[p], begin, window)
