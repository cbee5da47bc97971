"""Carrying draws of the sparse model through new days, with their parameters held.

Each evening a draw gets the day's factors. Every few evenings, and on each while a link is
changing, the recent history of its links is redrawn in the light of all that is known by then. A
link that is born is thus found from the data, where a blind draw from the hazards would hardly ever
propose it. The factors of the last new days are redrawn too, since those that were drawn without a
link have taken up a part of it.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.network import Network
from dbnad_pymc.sparse.particles import SparseParticles
from dbnad_pymc.sparse.shocks import dof_by_asset, draw_factor_law, draw_precisions
from dbnad_pymc.sparse.standing import Standing
from dbnad_pymc.sparse.steps.histories import Linker, as_events, as_segments
from dbnad_pymc.sparse.steps.pair_chain import Chain
from dbnad_pymc.sparse.tracking import whitened
from dbnad_pymc.sparse.trajectory import SparseTrajectory

#: The links and the factors of this many days are redrawn. Earlier ones stay as they are.
RECENT_DAYS, FACTOR_DAYS = 120, 30
#: Paths take turns in groups of at least this size, and none waits for more than this many days.
GROUP, LONGEST_TURN = 12, 3
# All are redrawn at once if a group's mean of a strength moves by this much, in Fisher's z.
_NEWS = 0.2


def redrawn_factors(
    network: Network,
    u: np.ndarray,
    dof: np.ndarray | None,
    skew: float,
    exposure: np.ndarray,
    factors: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """A Gibbs draw of the standardised factors (factor, day) behind the residuals ``u``.

    ``exposure`` (factor, asset, day) is what a unit of each factor takes off a residual.
    """
    e = network.innovations(u)
    z = np.array([network.innovations(each) for each in exposure]).T
    y = e.T[..., None] + z @ factors.T[..., None]
    weighted = z.mT * draw_precisions(e**2, dof, rng).T[:, None]
    mean, own = (each.T for each in draw_factor_law(factors, dof, skew, rng))
    precision = weighted @ z + own[..., None] * np.eye(len(factors))
    noise = np.linalg.cholesky(precision) @ rng.standard_normal((*own.shape, 1))
    return np.linalg.solve(precision, weighted @ y + (own * mean)[..., None] + noise)[..., 0].T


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
        self._known = len(self.particles.spec.observed_factors)
        paths, size = len(self.events), len(self.particles.spec.factor_names) - self._known
        self._exposure = np.zeros((paths, size, self.particles.spec.n_assets, 0))
        self._factors = np.zeros((paths, size, 0))
        self._turns = min(max(paths // GROUP, 1), LONGEST_TURN)

    def advance(self) -> None:
        """Move to the next day. Its changes are left to the evening."""
        self.particles.advance(self._rng, self.particles.standing)

    def observe(
        self,
        returns: np.ndarray,
        covariates: np.ndarray | None = None,
        drivers: np.ndarray | None = None,
        observed: np.ndarray | None = None,
    ) -> np.ndarray:
        """Take in the day, and give the log density that each path had for its returns."""
        paths = self.particles
        law, hazards = paths.model_law, [each.T for each in paths.hazards()]
        tracked = paths.observe(returns, covariates, drivers, observed)
        x, span = tracked.returns[0, 0], tracked.span[0, 0]
        # The day is scored under the forecast's wider law, and its factors are the model's own.
        logp, factors = paths.law.logp(x, span), law.given(x, span, self._rng)
        if observed is not None:
            factors[:, : self._known] = whitened(law.anchor, observed)
        unit = (span > 0) / np.sqrt(law.variance * np.maximum(span, 1))
        u = (x - law.own_mean * span - np.einsum("pik,pk->pi", law.own_loadings, factors)) * unit
        today = zip(self._recent, (u, *hazards, span), strict=True)
        self._recent = Recent(*(_rolled(old, new, RECENT_DAYS) for old, new in today))
        self.n_days += 1
        if not paths.spec.static:
            exposure = (law.own_exposure.mT * unit[:, None])[:, self._known :]
            self._exposure = _rolled(self._exposure, exposure, FACTOR_DAYS)
            latent = (factors / np.sqrt(law.factor_variance))[:, self._known :]
            self._factors = _rolled(self._factors, latent, FACTOR_DAYS)
            self._redraw_in_turn()
        paths.standing = Standing.of([links.on_day(each, self.n_days) for each in self.events])
        return logp

    def _redraw_in_turn(self) -> None:
        """Redraw the paths whose turn it is, and all others too if those agree on a change."""
        due = np.arange(len(self.events)) % self._turns == self.n_days % self._turns
        before = self._mean_strengths(np.flatnonzero(due))
        self._redraw(np.flatnonzero(due))
        if np.abs(self._mean_strengths(np.flatnonzero(due)) - before).max() > _NEWS:
            self._redraw(np.flatnonzero(~due))

    def _mean_strengths(self, chosen: np.ndarray) -> np.ndarray:
        """Each pair's latest strength as Fisher's z, averaged over these paths."""
        last = np.concatenate([links.on_day(self.events[p], self.n_days) for p in chosen])
        parent, child, _, level = last.T
        total = np.zeros((self.particles.spec.n_assets,) * 2)
        np.add.at(total, (parent, child), links.FISHER[level])
        return total / len(chosen)

    def _redraw(self, chosen: np.ndarray) -> None:
        paths, recent = self.particles, self._recent
        spec, length = paths.spec, recent.span.shape[1]
        begin, room = self.n_days - length, links.capacity(spec.n_assets, self.n_days)
        degrees = dof_by_asset(paths.parameters)
        span, first = np.ascontiguousarray(recent.span), paths.rules.first_chances(0.5)
        slabs = paths.slabs()
        for p in chosen:
            dof = None if degrees is None else degrees[p, :, None]
            window = links.since(self.events[p], begin)
            if self._factors.shape[1]:
                self._redraw_factors(p, links.by_day(window, length), dof)
            u, *hazards = (np.ascontiguousarray(each[p]) for each in recent[:4])
            rows = room - len(self.events[p]) + len(window)
            chain = Chain(slabs[p], slabs[p], first, True, *hazards)
            linker = Linker(spec.anchor, chain, span, paths.rules.most, rows)
            segments = linker.redrawn(as_segments(window, length), u, dof, self._rng)[0]
            self.events[p] = links.spliced(self.events[p], begin, as_events(segments))

    def _redraw_factors(self, p: int, levels: links.Levels, dof: np.ndarray | None) -> None:
        exposure, old = self._exposure[p], self._factors[p]
        days = np.s_[:, -old.shape[1] :]
        levels = levels._replace(level=levels.level[days])
        skew = 0.0 if self._known else self.particles.law.skew[p]
        network = Network(levels, self.particles.spec.anchor, self._recent.span[days])
        u = self._recent.standardised[p][days]
        new = redrawn_factors(network, u, dof, skew, exposure, old, self._rng)
        self._recent.standardised[p][days] += np.einsum("kit,kt->it", exposure, old - new)
        self._factors[p] = new


def _rolled(series: np.ndarray, today: np.ndarray, days: int) -> np.ndarray:
    return np.concatenate([series[..., 1 - days :], today[..., None]], axis=-1)
