"""Carrying draws of the sparse model through new days, with their parameters held.

Each evening a draw gets the day's factors, and the recent history of its links is redrawn in the
light of all that is known by then. A link that is born is thus found from the data, where a blind
draw from the hazards would hardly ever propose it. The factors of the last new days are redrawn
too, since those that were drawn without a link have taken up a part of it.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.law import factor_dof
from dbnad_pymc.sparse.network import Network
from dbnad_pymc.sparse.particles import SparseParticles
from dbnad_pymc.sparse.standing import Standing
from dbnad_pymc.sparse.steps.factors import draw_precisions
from dbnad_pymc.sparse.steps.histories import redrawn
from dbnad_pymc.sparse.steps.pair_chain import Chain
from dbnad_pymc.sparse.steps.redraw import Residuals
from dbnad_pymc.sparse.trajectory import SparseTrajectory

#: The links and the factors of this many days are redrawn. Earlier ones stay as they are.
RECENT_DAYS, FACTOR_DAYS = 120, 30


def redrawn_factors(
    network: Network, u: Residuals, exposure: np.ndarray, factors: np.ndarray, rng: Any
) -> np.ndarray:
    """A Gibbs draw of the standardised factors (factor, day) behind the residuals ``u``.

    ``exposure`` (factor, asset, day) is what a unit of each factor takes off a residual.
    """
    dof, e = 1 / u.tails if u.tails else None, network.innovations(u.values)
    z = np.array([network.innovations(each) for each in exposure]).T
    y = e.T[..., None] + z @ factors.T[..., None]
    weighted = z.mT * draw_precisions(e**2, dof, rng).T[:, None]
    own = draw_precisions(factors**2, factor_dof(dof), rng).T
    precision = weighted @ z + own[..., None] * np.eye(len(factors))
    noise = np.linalg.cholesky(precision) @ rng.standard_normal((*own.shape, 1))
    return np.linalg.solve(precision, weighted @ y + noise)[..., 0].T


class Recent(NamedTuple):
    """The last days' series, with days as the last axis. All but the last are by path."""

    standardised: np.ndarray
    rates: np.ndarray
    up: np.ndarray
    down: np.ndarray
    span: np.ndarray


class Follower:
    """A path for each trajectory. A day is ``advance``, and then ``observe``.

    ``events`` holds each path's whole history of links, and ``n_days`` is the length of those.
    """

    def __init__(self, trajectories: Iterable[SparseTrajectory], rng: np.random.Generator) -> None:
        self.events: list[np.ndarray] = []
        self._rng, windows = rng, []

        def noted() -> Iterator[SparseTrajectory]:
            for latent in trajectories:
                self.events.append(latent.events)
                series = latent.standardised, latent.hazards, *latent.preferences
                windows.append([each[:, -RECENT_DAYS:].copy() for each in series])
                self._data = latent.data
                yield latent

        self.particles = SparseParticles.following(noted())
        self.n_days = self.particles.spec.n_days
        span = self._data.span[:, -RECENT_DAYS:]
        standardised, rates, up, down = map(np.stack, zip(*windows, strict=True))
        self._recent = Recent(standardised, rates, up, down, span)
        paths, size = len(self.events), len(self.particles.spec.factor_names)
        self._exposure = np.zeros((paths, size, self.particles.spec.n_assets, 0))
        self._factors = np.zeros((paths, size, 0))

    def advance(self) -> None:
        """Move to the next day. Its changes are left to the evening."""
        self.particles.advance(self._rng, self.particles.standing)

    def observe(
        self, returns: np.ndarray, covariates: Any = None, drivers: Any = None, known: Any = None
    ) -> np.ndarray:
        """Take in the day, and give the log density that each path had for its returns."""
        paths = self.particles
        law, hazards = paths.law, [each.T for each in paths.hazards()]
        tracked = paths.observe(returns, covariates, drivers, known)
        x, span = tracked.returns[0, 0], tracked.span[0, 0]
        logp, factors = law.given(x, span, self._rng)
        unit = (span > 0) / np.sqrt(law.variance * np.maximum(span, 1))
        u = (x - law.mean * span - np.einsum("pik,pk->pi", law.loadings, factors)) * unit
        today = zip(self._recent, (u, *hazards, span), strict=True)
        self._recent = Recent(*(_rolled(old, new, RECENT_DAYS) for old, new in today))
        self.n_days += 1
        if not paths.spec.static:
            self._exposure = _rolled(self._exposure, law.exposure.mT * unit[:, None], FACTOR_DAYS)
            factors = factors / np.sqrt(law.factor_variance)
            self._factors = _rolled(self._factors, factors, FACTOR_DAYS)
            self._redraw()
        paths.standing = Standing.of([links.on_day(each, self.n_days) for each in self.events])
        return logp

    def _redraw(self) -> None:
        paths, recent = self.particles, self._recent
        spec, length = paths.spec, recent.span.shape[1]
        begin, room = self.n_days - length, links.capacity(spec.n_assets, self.n_days)
        tails = 1 / paths.parameters.get("degrees_of_freedom", np.full(len(paths), np.inf))
        span = np.ascontiguousarray(recent.span)
        for p, slab in enumerate(paths.slabs()):
            window = links.since(self.events[p], begin)
            if spec.factor_names:
                self._redraw_factors(p, links.by_day(window, length), tails[p])
            own = [np.ascontiguousarray(each[p]) for each in recent[:4]]
            u, chain = (
                Residuals(own[0], span, tails[p]),
                Chain(links.SLOPE, slab, slab, -1.0, *own[1:]),
            )
            rows = room - len(self.events[p]) + len(window)
            window = redrawn(window, spec.anchor.order, u, chain, self._rng, rows)[0]
            self.events[p] = links.spliced(self.events[p], begin, window)

    def _redraw_factors(self, p: int, levels: links.Levels, tails: float) -> None:
        exposure, old = self._exposure[p], self._factors[p]
        days = np.s_[:, -old.shape[1] :]
        u = Residuals(self._recent.standardised[p][days], self._recent.span[days], tails)
        rank = self.particles.spec.anchor.rank
        network = Network(levels._replace(level=levels.level[days]), rank, u.span)
        new = redrawn_factors(network, u, exposure, old, self._rng)
        self._recent.standardised[p][days] += np.einsum("kit,kt->it", exposure, old - new)
        self._factors[p] = new


def _rolled(series: np.ndarray, today: np.ndarray, days: int) -> np.ndarray:
    return np.concatenate([series[..., 1 - days :], today[..., None]], axis=-1)
