"""The step that redraws the links' histories, and what its kernel needs to be told."""

from typing import Any

import numpy as np
from scipy.special import expit

from dbnad_pymc.model.sparse import links
from dbnad_pymc.model.sparse.anchor import closeness
from dbnad_pymc.model.sparse.trajectory import LINKS
from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.sparse.redraw import Chain, Proxy, Residuals, redraw
from dbnad_pymc.sampling.target import Target

#: How many pairs without a sign of a link are looked at in a sweep, for each asset.
BLIND_VISITS = 2.0
_LARGEST_POWER = 15


def proxy_for(dof: Any) -> Proxy:
    """The Student-t of the nearest odd degrees of freedom, with about the same usual size."""
    power = _LARGEST_POWER if dof is None else int(np.clip(round((dof + 1) / 2), 2, _LARGEST_POWER))
    own, inverse = 2 * power - 1, 0.0 if dof is None else 1 / float(dof)
    # A Student-t's scale times (ν + 1) / ν hardly depends on the ν with which it is fitted.
    square = (1 - 2 * inverse) * ((1 + inverse) / (1 + 1 / own)) ** 2
    return Proxy(power, 1 / (own * square), 1e-30 ** (1 / power))


def visit_chances(close: np.ndarray, blind: float = BLIND_VISITS) -> np.ndarray:
    """How likely a sweep is to look at each unlinked pair, given their `closeness`.

    The threshold grows with the number of assets, so that the visits grow only in proportion to it.
    """
    n = len(close)
    threshold = np.sqrt(2 * np.log(n)) + 0.3
    return np.minimum(2 * blind / n + expit(4 * (close - threshold)), 1.0)


def redrawn(
    events: np.ndarray,
    order: np.ndarray,
    chances: np.ndarray,
    u: Residuals,
    chain: Chain,
    rng: np.random.Generator,
    rows: int,
) -> tuple[np.ndarray, float]:
    """The events after one visit of the pairs, and the share of new histories that were accepted.

    They stay as they are if the new ones would need more than ``rows``.
    """
    out = np.empty((rows, len(links.FIELDS)), np.int32)
    proxy = proxy_for(1 / u.tails if u.tails else None)
    count, proposed, accepted = redraw(events, order, chances, u, chain, proxy, rng, out)
    if count > rows:
        return events, 0.0
    return out[:count], accepted / proposed if proposed else np.nan


def redrawn_in(
    latent: Any, chances: np.ndarray, rng: np.random.Generator, rows: int
) -> tuple[np.ndarray, float]:
    """`redrawn` for all days of a `SparseTrajectory`."""
    p = latent.parameters
    tails = 0.0 if latent.dof is None else 1 / float(latent.dof)
    u = Residuals(np.ascontiguousarray(latent.standardised), latent.data.span, tails)
    slab = links.slab(p["strength_mean"], p["strength_sd"])
    first, rates = float(p["link_probability"]), np.ascontiguousarray(latent.hazards)
    chain = Chain(links.SLOPE, slab, first, rates, *latent.preferences)
    return redrawn(latent.events, latent.spec.anchor.order, chances, u, chain, rng, rows)


class RedrawLinks(Step):
    """Redraws every link's history, and looks for new links. Users' terms decide on the result."""

    def __init__(self, target: Target, name: str = "links") -> None:
        super().__init__(target, [LINKS], [f"accept_{name}"])
        days = target.spec.n_days
        cuts = np.unique(np.r_[np.linspace(0, days, 7).astype(int), max(days - 20, 0)])
        self.chances = visit_chances(closeness(target.latent.data.tracked.residuals[0], cuts))

    def move(self) -> dict[str, float]:
        target, rows = self.target, len(self.target.point[LINKS])
        events, share = redrawn_in(target.latent, self.chances, self.rng, rows)
        proposal = target.propose({LINKS: links.padded(events, rows)})
        if not self.accepts(proposal.prior_ratio):
            return {self.stat_names[0]: 0.0}
        target.accept(proposal)
        return {self.stat_names[0]: share}
