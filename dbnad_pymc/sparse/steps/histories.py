"""The step that redraws the links' histories, and what its kernel needs to be told."""

from typing import Any

import numpy as np

from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.target import Target
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.steps.pair_chain import Chain
from dbnad_pymc.sparse.steps.redraw import Proxy, Residuals, redraw
from dbnad_pymc.sparse.steps.screening import screen_of
from dbnad_pymc.sparse.trajectory import LINKS, SparseTrajectory

#: How many pairs without a sign of a link are looked at in a redraw, for each asset.
BLIND_VISITS = 0.3
_LARGEST_POWER = 15


def proxy_for(dof: Any) -> Proxy:
    """The Student-t of the nearest odd degrees of freedom, with about the same usual size."""
    power = _LARGEST_POWER if dof is None else int(np.clip(round((dof + 1) / 2), 2, _LARGEST_POWER))
    own, inverse = 2 * power - 1, 0.0 if dof is None else 1 / float(dof)
    # A Student-t's scale times (ν + 1) / ν hardly depends on the ν with which it is fitted.
    square = (1 - 2 * inverse) * ((1 + inverse) / (1 + 1 / own)) ** 2
    return Proxy(power, 1 / (own * square), 1e-30 ** (1 / power))


def tails_of(dof: Any) -> float:
    return 0.0 if dof is None else 1 / float(dof)


def chain_of(latent: SparseTrajectory) -> Chain:
    p, rates = latent.parameters, np.ascontiguousarray(latent.hazards)
    later, first = (links.slab(p["strength_mean"], p["strength_sd"], x) for x in (False, True))
    return Chain(
        links.SLOPE, later, first, float(p["link_probability"]), rates, *latent.preferences
    )


def redrawn(
    events: np.ndarray,
    order: np.ndarray,
    u: Residuals,
    chain: Chain,
    rng: np.random.Generator,
    rows: int,
) -> tuple[np.ndarray, float]:
    """The events after one visit of the pairs, and the share of new histories that were accepted.

    They stay as they are if the new ones would need more than ``rows``.
    """
    out = np.empty((rows, len(links.FIELDS)), np.int32)
    proxy, screen = proxy_for(1 / u.tails if u.tails else None), screen_of(u.values, BLIND_VISITS)
    count, proposed, accepted = redraw(events, order, screen, u, chain, proxy, rng, out)
    if count > rows:
        return events, 0.0
    return out[:count], accepted / proposed if proposed else np.nan


def redrawn_in(
    latent: SparseTrajectory, rng: np.random.Generator, rows: int
) -> tuple[np.ndarray, float]:
    """`redrawn` for all days of a trajectory."""
    u = Residuals(np.ascontiguousarray(latent.standardised), latent.data.span, tails_of(latent.dof))
    return redrawn(latent.events, latent.spec.anchor.order, u, chain_of(latent), rng, rows)


class RedrawLinks(Step):
    """Redraws every link's history, and looks for new links. Users' terms decide on the result."""

    def __init__(self, target: Target) -> None:
        super().__init__(target, [LINKS], ["accept_links"])

    def move(self) -> dict[str, float]:
        target, rows = self.target, len(self.target.point[LINKS])
        events, share = redrawn_in(target.latent, self.rng, rows)
        proposal = target.propose({LINKS: links.padded(events, rows)})
        if not self.accepts(proposal.prior_ratio):
            return {self.stat_names[0]: 0.0}
        target.accept(proposal)
        return {self.stat_names[0]: share}
