"""Carrying the draws of the sparse model into a later window, with most parameters held.

The anchor moves to the new window, and each draw with it. A draw's links run on unchanged through
the new days. Then its factors and the whole history of its links are redrawn in turn, by the
sampler's own moves, and its `Responses` are revised. Chains and draws keep their places, so R-hat
and the effective sample size keep their meaning.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sparse import derived, links
from dbnad_pymc.sparse.components import shortened_factors
from dbnad_pymc.sparse.lags.moves import redrawn_lags
from dbnad_pymc.sparse.observations import observed_factors
from dbnad_pymc.sparse.steps.factors import draw_factors
from dbnad_pymc.sparse.steps.histories import redrawn_in
from dbnad_pymc.sparse.steps.likelihood import SparseLikelihood
from dbnad_pymc.sparse.steps.responses import Responses
from dbnad_pymc.sparse.trajectory import FACTOR_VALUES, LINKS, SparseTrajectory
from dbnad_pymc.storage.migrations import Json

Draw = dict[str, np.ndarray]
# A new link and the factors settle together over several rounds, so many days at once get more.
_MOST_ROUNDS = 8
# In an asset's volatilities: the least correction that matters to the factors, and a large return.
_CORRECTED, _LARGE = 0.5, 3.0


def _rounds(new_days: int) -> int:
    return min(int(np.sqrt(2 * new_days)), _MOST_ROUNDS)


class Carrier:
    """Carries draws from the window of ``earlier`` to that of ``spec``.

    The days that are new or were corrected get new factors. If a large return was replaced, the
    draws have adapted to it, and get the most rounds to forget it.
    """

    def __init__(self, earlier: Spec, spec: Spec, priors: Mapping[str, Json]) -> None:
        self.spec, self._priors, self._earlier_days = spec, priors, earlier.n_days
        places = earlier.index.get_indexer(spec.index)
        # A day that the earlier window lacks starts with the links of the day before it.
        self._source = np.maximum.accumulate(places).clip(0) if places.max() >= 0 else places
        old = np.nan_to_num(earlier.returns[places]) / spec.anchor.size
        corrected = np.abs(np.nan_to_num(spec.returns) / spec.anchor.size - old) > _CORRECTED
        corrected[places < 0] = False
        self._fresh = np.union1d(
            np.flatnonzero(corrected.any(axis=1) | (places < 0)), [len(old) - 1]
        )
        misled = (np.abs(old[corrected]) > _LARGE).any()
        self.rounds = _MOST_ROUNDS if misled else _rounds(len(self._fresh))
        self._rows = links.capacity(spec.n_assets, spec.n_days)
        self._revise = SparseLikelihood(spec, {}).revise

    def carry(self, draws: Sequence[Draw], rng: np.random.Generator) -> Draw:
        """Give what changes in these draws, with their log likelihood as ``returns``."""
        spec, rows = self.spec, []
        responses = Responses(spec, self._priors, len(draws) * self.rounds, rng)
        guess = self._new_factors(draws[-1], rng) if spec.factor_names else None
        for draw in draws:
            latent = self._started(draw, guess)
            for _ in range(self.rounds):
                latent = responses.move(self._redrawn(latent, rng), self._revise, rng)
            row = {name: latent.parameters[name] for name in (*spec.latent, *responses.names)}
            if spec.factor_names:
                row[FACTOR_VALUES] = shortened_factors(spec, row[FACTOR_VALUES])
            row |= derived.tables_of(spec, latent.events)
            rows.append(row | {"returns": latent.forecast_logp})
        return {name: np.stack([row[name] for row in rows]) for name in rows[0]}

    def _started(self, draw: Draw, guess: np.ndarray | None) -> SparseTrajectory:
        """Give a draw's trajectory in the new window, with a guess at the fresh days' factors."""
        values = self._moved(draw)
        if guess is not None:
            known = np.s_[:, : len(self.spec.observed_factors)]
            values[FACTOR_VALUES] = draw[FACTOR_VALUES][self._source]
            values[FACTOR_VALUES][self._fresh] = guess
            values[FACTOR_VALUES][known] = observed_factors(self.spec)[known]
        return SparseTrajectory(self.spec, values)

    def _redrawn(self, latent: SparseTrajectory, rng: np.random.Generator) -> SparseTrajectory:
        if self.spec.factor_names:
            latent = self._revise(latent, {FACTOR_VALUES: draw_factors(latent, rng)})
        if self.spec.anchor.lags:
            latent = self._revise(latent, redrawn_lags(latent, rng))
        events = redrawn_in(latent, rng, self._rows)[0]
        return self._revise(latent, {LINKS: links.padded(events, self._rows)})

    def _moved(self, draw: Draw) -> Draw:
        """Give the draw with its links, and any lagged ones, on the days of the new window."""
        return draw | {name: self._links(draw[name]) for name in self.spec.discrete}

    def _links(self, rows: np.ndarray) -> np.ndarray:
        levels = links.by_day(links.unpadded(rows), self._earlier_days)
        events = links.from_levels(levels._replace(level=levels.level[:, self._source]))
        if len(events) > self._rows:  # A shorter window has less room.
            events = links.since(events, self.spec.n_days)[: self._rows]
        return links.padded(events, self._rows)

    def _new_factors(self, draw: Draw, rng: np.random.Generator) -> np.ndarray:
        """Draw the fresh days' factors under one draw, for the others' redraws to start from."""
        latent, days = SparseTrajectory(self.spec, self._moved(draw)), self._fresh
        return latent.law(days).given(latent.data.returns.T[days], latent.data.span.T[days], rng)
