"""A move that trades a factor's part in two assets against a link between them.

Where a few assets all but define a factor, their correlation can be a link's or the factor's. Given
the factor's values or the assets' variances, the choice is as good as made. This move therefore
integrates the factors out, and changes the two variances together with the link. It also
hands a link over between two assets that are so alike that either could hold it.
"""

import numpy as np

from dbnad_pymc.model.sparse import links
from dbnad_pymc.model.sparse.anchor import Anchor, closeness
from dbnad_pymc.model.sparse.links import DAY, LEVEL
from dbnad_pymc.model.sparse.trajectory import FACTOR_VALUES, LINKS
from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.sparse.factors import Marginal, draw_factors
from dbnad_pymc.sampling.target import Target

# The levels at which a link is born, and the steps along the grid by which one moves.
_BIRTHS = links.slab(0.2, 0.2) * (np.abs(links.FISHER) < 0.6)
_BIRTHS /= _BIRTHS.sum()
_SHIFTS = (-3, -2, -1, 1, 2, 3)

#: New events, the assets whose links they change, and the log Hastings ratio.
Edit = tuple[np.ndarray, list[int], float]


def leverages(anchor: Anchor) -> np.ndarray:
    """How much two assets lean on each other through the factors, by (parent, child)."""
    white = anchor.loadings / np.sqrt(anchor.variance)[:, None]
    hat = white @ np.linalg.solve(white.T @ white + np.eye(white.shape[1]), white.T)
    room = np.sqrt(1 - np.diag(hat))
    return ((hat / np.outer(room, room)) ** 2 + 1e-6) * (anchor.rank[:, None] < anchor.rank)


def _of_pair(events: np.ndarray, pair: list[int]) -> np.ndarray:
    """Whether each event belongs to this (parent, child)."""
    return (events[:, :DAY] == pair).all(axis=1)


class TradeLinks(Step):
    """Adds or removes a link on all days, moves its strengths along the grid, or hands it over.

    Unless the link is handed over, the two variances move by a random power of the factor that
    keeps the variance of the two residuals' difference. No term of a user's may depend on the
    factors.
    """

    def __init__(self, target: Target, repeats: int) -> None:
        # With priors by name the variances have no one value to move.
        shape = (target.spec.n_assets,)
        self._levels = [
            x for x in target.behind("long_run_variance") if target.point[x].shape == shape
        ]
        super().__init__(target, [LINKS, FACTOR_VALUES, *self._levels], ["accept_trade"])
        self.repeats, self._bounds = repeats, leverages(target.spec.anchor).cumsum()
        alike = closeness(target.latent.data.tracked.residuals[0]) ** 4 + 1e-6
        np.fill_diagonal(alike, 0.0)
        self.heirs = alike / alike.sum(axis=1, keepdims=True)
        self.edits = [self.toggle, self.shift, self.hand_over]

    def move(self) -> dict[str, float]:
        target, rng, accepted = self.target, self.rng, 0
        marginal, here = Marginal(target.latent, rng), target.propose({})
        integral, rows = marginal.integral(here.latent), len(target.point[LINKS])
        for _ in range(self.repeats):
            events = here.latent.events
            edit = self.edits[rng.integers(len(self.edits))](events)
            if edit is None or len(edit[0]) > rows:
                continue
            new, assets, log_ratio = edit
            values = {name: here.point[name].copy() for name in self._levels}
            if len(assets) == 2:
                change = rng.random() * (self._log_gap(events, assets) - self._log_gap(new, assets))
                for value in values.values():
                    value[assets] += change
            there = here.extended({LINKS: links.padded(new, rows), **values})
            log_ratio += there.prior_ratio - here.prior_ratio
            log_ratio += there.latent.history_logp - here.latent.history_logp
            if log_ratio > -np.inf:
                revised = marginal.revised(integral, here.latent, there.latent, assets)
                if self.accepts(log_ratio + revised.logp - integral.logp):
                    here, integral, accepted = there, revised, accepted + 1
        target.accept(here.extended({FACTOR_VALUES: draw_factors(integral, rng)}))
        return {"accept_trade": accepted / self.repeats}

    def toggle(self, events: np.ndarray) -> Edit | None:
        """A pair is chosen by its leverage. Only a link that never changes can go."""
        place = int(np.searchsorted(self._bounds, self.rng.random() * self._bounds[-1], "right"))
        pair = list(divmod(place, self.target.spec.n_assets))
        own = _of_pair(events, pair)
        if not own.any():
            level = self.rng.choice(len(_BIRTHS), p=_BIRTHS)
            return (
                links.in_order(np.vstack([events, [*pair, 0, level]])),
                pair,
                -np.log(_BIRTHS[level]),
            )
        (day, level), *later = events[own, DAY:]
        if later or day or not _BIRTHS[level]:
            return None
        return events[~own], pair, np.log(_BIRTHS[level])

    def shift(self, events: np.ndarray) -> Edit | None:
        if not len(events):
            return None
        pair = events[self.rng.integers(len(events)), :DAY].tolist()
        moved, new = _of_pair(events, pair) & (events[:, LEVEL] > 0), events.copy()
        new[moved, LEVEL] += _SHIFTS[self.rng.integers(len(_SHIFTS))]
        inside = (new[moved, LEVEL] > 0) & (new[moved, LEVEL] < len(links.FISHER))
        return (new, pair, 0.0) if inside.all() else None

    def hand_over(self, events: np.ndarray) -> Edit | None:
        """One end of a link passes to a similar asset, with the link's whole history."""
        if not len(events):
            return None
        pair = events[self.rng.integers(len(events)), :DAY].tolist()
        stays, leaves = self.rng.permutation(pair).tolist()
        heir = int(self.rng.choice(len(self.heirs), p=self.heirs[leaves]))
        taken = sorted([stays, heir], key=lambda asset: self.target.spec.anchor.rank[asset])
        if heir == stays or _of_pair(events, taken).any():
            return None
        new = events.copy()
        new[_of_pair(events, pair), :DAY] = taken
        log_ratio = np.log(self.heirs[heir, leaves] / self.heirs[leaves, heir])
        return links.in_order(new), [stays, leaves, heir], log_ratio

    def _log_gap(self, events: np.ndarray, pair: list[int]) -> float:
        """log(1 − the pair's mean strength over all days)."""
        own, days = events[_of_pair(events, pair)], self.target.spec.n_days
        lengths = np.append(own[1:, DAY], days) - own[:, DAY]
        return float(np.log1p(-(links.STRENGTH[own[:, LEVEL]] * lengths).sum() / days))
