"""Redrawing the links' histories: what the kernel needs to be told, and the test of its result."""

from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dbnad_pymc.model.anchor import Anchor
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.network import Network
from dbnad_pymc.sparse.steps.pair_chain import Chain
from dbnad_pymc.sparse.steps.pair_filter import Proxy, new_passes
from dbnad_pymc.sparse.steps.patches import CUT_SHORT, Patch, new_patch
from dbnad_pymc.sparse.steps.redraw import redraw
from dbnad_pymc.sparse.steps.screening import screen_of
from dbnad_pymc.sparse.steps.segments import END
from dbnad_pymc.sparse.trajectory import SparseTrajectory

if TYPE_CHECKING:
    from dbnad_pymc.sampling.mcmc.step import Step

#: How many pairs without a sign of a link are looked at in a redraw, for each asset.
BLIND_VISITS = 0.3
_LARGEST_POWER = 15
_SETTLING_SWEEPS, _SHEDDING_SWEEPS, _ASSETS_A_BATCH = 8, 8, 32


def as_segments(events: np.ndarray, n_days: int) -> np.ndarray:
    """The events, each with the day on which the next of its pair ends it."""
    segments = np.full((len(events), END + 1), n_days)
    segments[:, :END] = events
    follows = np.flatnonzero(~links.opens_pair(events))
    segments[follows - 1, END] = events[follows, links.DAY]
    return segments


def as_events(segments: np.ndarray) -> np.ndarray:
    return links.in_order(segments[:, :END]).astype(np.int32)


def proxy_for(tails: np.ndarray) -> Proxy:
    """Student-t laws of about each asset's size, with odd degrees of freedom near 1 / ``tails``."""
    usual = float(tails.mean())
    power = min(max(round((1 / usual + 1) / 2), 2), _LARGEST_POWER) if usual else _LARGEST_POWER
    own = 2 * power - 1
    # A Student-t's scale times (ν + 1) / ν hardly depends on the ν with which it is fitted.
    square = (1 - 2 * tails) * ((1 + tails) / (1 + 1 / own)) ** 2
    return Proxy(power, 1 / (own * square), 1e-30 ** (1 / power))


class Linker(NamedTuple):
    """What the moves of the links need besides the residuals.

    That is the law of a pair, the spans of the returns (asset, day), the most links that may act on
    an asset, and the most events that a history may have.
    """

    anchor: Anchor
    chain: Chain
    span: np.ndarray
    most: int
    rows: int

    @classmethod
    def of(cls, latent: SparseTrajectory, rows: int) -> "Linker":
        """The linker for all days of a trajectory."""
        p, rules = latent.parameters, latent.data.rules
        later, first = (
            links.slab(
                p["strength_mean"], p["strength_sd"], is_first, latent.spec.anchor.pooled_slab
            )
            for is_first in (False, True)
        )
        chances = rules.first_chances(float(p["link_probability"]))
        rates = np.ascontiguousarray(latent.hazards)
        chain = Chain(later, first, chances, False, rates, *latent.preferences)
        return cls(latent.spec.anchor, chain, latent.data.span, rules.most, rows)

    def patch(self) -> Patch:
        return new_patch(links.form_of(self.anchor), self.span, self.most, self.rows)

    def with_room(self, segments: np.ndarray) -> np.ndarray:
        """A copy of the segments, followed by unused rows up to the most that there may be."""
        room = np.empty((self.rows, END + 1), np.int64)
        room[: len(segments)] = segments
        return room

    def confirms(
        self,
        patch: Patch,
        old: np.ndarray,
        new: np.ndarray,
        assumed: float,
        rng: np.random.Generator,
    ) -> bool:
        """Decide on a batch of moves, which assumed this change of the log determinant."""
        if not patch.state[CUT_SHORT]:
            return True
        exact = self._log_determinant(new) - self._log_determinant(old)
        return -rng.standard_exponential() < exact - assumed

    def redrawn(
        self,
        segments: np.ndarray,
        u: np.ndarray,
        dof: np.ndarray | None,
        rng: np.random.Generator,
        batches: int = 1,
    ) -> tuple[np.ndarray, float]:
        """The segments after a visit of the pairs, and the share of new histories accepted.

        The batches come in a random order, and the pairs of each forwards or backwards at random,
        which makes the whole move reversible.
        """
        tails = np.zeros(len(u)) if dof is None else 1 / dof.ravel()
        passes = new_passes(np.ascontiguousarray(u), tails, proxy_for(tails), len(self.chain.slab))
        screen, proposed, accepted = screen_of(*u.shape, BLIND_VISITS), 0, 0
        for batch in rng.permutation(batches):
            places = _pairs(len(u))[batch::batches]
            places = places if rng.random() < 0.5 else places[::-1]
            pairs = np.argsort(self.anchor.rank).take(places)
            new, patch = self.with_room(segments), self.patch()
            count, tried, taken, assumed = redraw(
                new, len(segments), pairs, screen, passes, patch, self.chain, rng
            )
            proposed += tried
            if self.confirms(patch, segments, new[:count], assumed, rng):
                segments, accepted = new[:count], accepted + taken
        return segments, accepted / proposed if proposed else np.nan

    def _log_determinant(self, segments: np.ndarray) -> float:
        levels = links.by_day(as_events(segments), self.span.shape[1])
        return float(Network(levels, self.anchor, self.span).log_determinant.sum())


@cache
def _pairs(n: int) -> np.ndarray:
    return np.column_stack(np.tril_indices(n, -1))


def batches_for(step: "Step") -> int:
    """Give the number of batches in which a step redraws the links.

    A new chain of many assets makes none until its loadings have settled. Otherwise links take over
    a factor's cluster, and hold each other in place. It then sheds many links at once. The patches'
    errors share a sign there, so their sum over all pairs would reject every redraw.
    """
    batches = 1 + step.target.spec.n_assets // _ASSETS_A_BATCH
    if batches == 1 or not step.tune or step.tuning_steps >= _SETTLING_SWEEPS + _SHEDDING_SWEEPS:
        return 1
    return 0 if step.tuning_steps < _SETTLING_SWEEPS else batches


def redrawn_in(
    latent: SparseTrajectory, rng: np.random.Generator, rows: int, batches: int = 1
) -> tuple[np.ndarray, float]:
    """A trajectory's events after one redraw, and the share of new histories that were accepted."""
    segments = as_segments(latent.events, latent.spec.n_days)
    linker = Linker.of(latent, rows)
    segments, share = linker.redrawn(segments, latent.standardised, latent.dof, rng, batches)
    return as_events(segments), share
