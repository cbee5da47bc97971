"""The moves of the lagged links and of the continuous terms of the mean, within a `Regression`.

Each is reversible under independent normal priors of the continuous terms. They run forwards or
backwards at random, so the whole is reversible too.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.lags import chains
from dbnad_pymc.sparse.lags.kernel import Chain, redraw_parents
from dbnad_pymc.sparse.lags.means import FACTOR_LAG, LAGGED_LINKS, MEAN, OWN_LAG
from dbnad_pymc.sparse.lags.regression import Direction, Regression
from dbnad_pymc.sparse.steps.histories import BLIND_VISITS
from dbnad_pymc.sparse.steps.loadings import NormalPrior
from dbnad_pymc.sparse.steps.pair_filter import FRESH
from dbnad_pymc.sparse.steps.screening import screen_of
from dbnad_pymc.sparse.trajectory import FACTOR_VALUES, SparseTrajectory

_SWAPS = 3
#: A continuous coefficient: its place among the values, its direction, and its regressor by day.
Term = tuple[int, Direction, np.ndarray]


class Moves:
    """Moves the lagged links, and the parameters whose ``slices`` of a flat prior are given."""

    def __init__(
        self,
        latent: SparseTrajectory,
        rng: np.random.Generator,
        slices: Mapping[str, slice],
        prior: NormalPrior,
    ) -> None:
        self._latent, self._rng, self._slices, self._prior = latent, rng, slices, prior
        (n, days), p = latent.data.span.shape, latent.parameters
        self.flat = np.concatenate([(), *(p[name] for name in slices)], axis=None)
        self._regression = regression = Regression(latent, rng)
        self._ways = [regression.of_series(i) for i in range(n)]
        assert latent.data.means
        self._means, self._deviations = latent.data.means, latent.data.deviations[:-1].T.copy()
        ends = np.searchsorted(latent.lagged_events[:, links.CHILD], np.arange(1, n))
        self._events = np.split(latent.lagged_events, ends)

        chances, levels = chains.Chances.of(p, n), len(links.SLOPE)
        self._lasting, self._screen = chances.lasting(days)[1:], screen_of(n, days, BLIND_VISITS)
        first, born, dies, jumps = map(float, chances)
        self._chain = Chain(
            first, born, dies, jumps, chains.FIRST_SLAB, chains.SLAB, links.SLOPE,
            np.empty((days + 1, levels)), np.empty((days, 6)),
        )  # fmt: skip

    def run(self) -> dict[str, np.ndarray] | None:
        """The new values by name, or None if the lagged links have no room."""
        p, forwards = self._latent.parameters, self._rng.random() < 0.5
        own = [term for i in range(len(self._ways)) for term in self._own_terms(i)]
        moves: list[Callable[[], None]] = [
            *(partial(self._visit, i, forwards) for i in range(len(self._ways))),
            *(partial(self._draw, terms) for terms in [own, *self._factor_terms()] if terms),
        ]
        for move in moves if forwards else moves[::-1]:
            move()
        events, rows = np.concatenate(self._events), len(p[LAGGED_LINKS])
        if len(events) > rows:
            return None
        values = {k: self.flat[where].reshape(p[k].shape) for k, where in self._slices.items()}
        if self._latent.spec.factor_names:
            values[FACTOR_VALUES] = self._regression.draw_factors(self._rng)
        return values | {LAGGED_LINKS: links.padded(events, rows)}

    # The continuous terms.

    def _own_terms(self, i: int) -> list[Term]:
        own = self._deviations[i]
        regressors = {MEAN: np.full(len(own), self._means.pull[i]), OWN_LAG: own}
        return [
            (self._slices[name].start + i, self._ways[i], x)
            for name, x in regressors.items()
            if name in self._slices
        ]

    def _factor_terms(self) -> list[list[Term]]:
        """For each factor, the terms of its response to yesterday's."""
        if FACTOR_LAG not in self._slices:
            return []
        first, factors = self._slices[FACTOR_LAG].start, self._means.estimator @ self._deviations
        ways = map(self._regression.of_pattern, self._means.loadings.T)
        return [
            [(first + row * len(factors) + k, way, x) for k, x in enumerate(factors)]
            for row, way in enumerate(ways)
        ]

    def _prior_at(self, places: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """The prior's slope at these values, and its precision as a matrix."""
        precision = self._prior.precision[places]
        return self._prior.linear[places] - precision * self.flat[places], np.diag(precision)

    def _draw(self, terms: list[Term]) -> None:
        """Draw these coefficients together."""
        places, regression = [term[0] for term in terms], self._regression
        slope, precision = self._prior_at(places)
        slope += [regression.score(way) @ x for _, way, x in terms]
        precision += regression.information([term[1:] for term in terms])
        inverse = np.linalg.inv(np.linalg.cholesky(precision))
        changes = inverse.T @ (inverse @ slope + self._rng.standard_normal(len(terms)))
        self.flat[places] += changes
        for (_, way, x), change in zip(terms, changes, strict=True):
            regression.move(way, change * x)

    # The lagged links.

    def _visit(self, i: int, forwards: bool) -> None:
        """Move the links into series i."""
        way, regressors = self._ways[i], self._deviations * self._means.units[i, :, None]
        history = np.zeros(regressors.shape, np.uint8)
        for parent, _, day, level in self._events[i].tolist():
            history[parent, day:], history[parent, day] = level, level + FRESH
        terms = np.array([self._regression.score(way), way.information, np.zeros(len(history.T))])
        parents = np.delete(np.arange(len(history)), i)[:: 1 if forwards else -1].copy()

        moves = [partial(self._swap, i, history, regressors, terms)]
        if not self._latent.spec.static:
            work = history, parents, regressors, terms, self._chain, self._screen, self._rng
            moves.append(partial(redraw_parents, *work))
        for move in moves if forwards else moves[::-1]:
            move()
        self._regression.move(way, terms[2])
        parent, day = np.nonzero(history >= FRESH)
        level = history[parent, day] - FRESH
        self._events[i] = np.column_stack([parent, np.full_like(day, i), day, level])

    def _swap(self, i: int, history: np.ndarray, regressors: np.ndarray, terms: np.ndarray) -> None:
        """Add, drop or replace links that last all days, with the series' own terms integrated out.

        A persistent series resembles its parents, so its own lag must give way as a link comes.
        Each turn frees one lasting link or none, and then draws what takes its place.
        """
        (score, information, moved), own = terms, self._own_terms(i)
        places, x = [term[0] for term in own], np.reshape([t[2] for t in own], (-1, len(score)))
        slope, precision = self._prior_at(places)
        inverse = np.linalg.inv(np.linalg.cholesky(precision + x * information @ x.T))
        shared = inverse @ (x * information) @ regressors.T
        curvature = np.outer(regressors**2 @ information - (shared**2).sum(axis=0), _SQUARES)

        def shift(change: np.ndarray) -> None:
            score[:] -= information * change
            moved[:] += change

        steady = ~(history[:, 1:] >= FRESH).any(axis=1) & (np.arange(len(history)) != i)
        level = history[:, -1] * steady
        for _ in range(_SWAPS):
            lasting = np.flatnonzero(level)
            if (turn := self._rng.integers(len(lasting) + 1)) < len(lasting):
                shift(-links.SLOPE[level[lasting[turn]]] * regressors[lasting[turn]])
                level[lasting[turn]] = 0
            pull = regressors @ score - shared.T @ (inverse @ (x @ score + slope))
            odds = np.outer(pull, links.SLOPE[1:]) - curvature + self._lasting
            odds[~steady | (level > 0)] = -np.inf
            odds = np.append(odds + freeing_odds(int(np.count_nonzero(level))), 0.0)
            bounds = np.exp(odds - odds.max()).cumsum()
            parent, k = divmod(bounds.searchsorted(self._rng.random() * bounds[-1]), len(_SQUARES))
            if parent < len(level):
                level[parent] = k + 1
                shift(links.SLOPE[k + 1] * regressors[parent])
        history[steady] = level[steady, None]
        history[level > 0, 0] += FRESH

        changes = inverse.T @ (inverse @ (x @ score + slope) + self._rng.standard_normal(len(x)))
        self.flat[places] += changes
        shift(changes @ x)


_SQUARES = links.SLOPE[1:] ** 2 / 2


def freeing_odds(others: int) -> float:
    """The log chance that a turn frees a given link beside so many, over that it frees none."""
    return float(np.log((others + 1) / (others + 2)))


def redrawn_lags(latent: SparseTrajectory, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """New lagged links and factors for a trajectory whose other parameters are held."""
    return Moves(latent, rng, {}, NormalPrior(np.zeros(0), np.zeros(0))).run() or {}
