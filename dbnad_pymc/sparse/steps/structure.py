"""The step that moves the links, the loadings, the levels and the factors together.

A cluster's correlation can pass from a factor to links and back only a little at a time. This step
therefore takes many cheap turns between them, outside the model's graph. Each turn is reversible
under a normal stand-in for the priors, and they run forwards or backwards at random, so one test
at the end corrects for the stand-in (Liu, 2001, §9.4).
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dbnad_pymc.sampling.target import Proposal, Target
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.anchor import Anchor, closeness
from dbnad_pymc.sparse.steps.factors import Marginal
from dbnad_pymc.sparse.steps.histories import Linker, as_events, batches_for
from dbnad_pymc.sparse.steps.loadings import LOG_LEVEL, LoadingsHMC, plain_values
from dbnad_pymc.sparse.steps.start import first_scales
from dbnad_pymc.sparse.steps.trading import Choices, LevelPrior
from dbnad_pymc.sparse.trajectory import FACTOR_VALUES, LINKS

_EDITS = np.array([0.3, 0.5, 0.2])


class Effort(NamedTuple):
    """The turns of a move, each after a redraw of the links, and the trades in each."""

    turns: int
    trades: int


def choices_for(anchor: Anchor, residuals: np.ndarray) -> Choices:
    """Pairs are toggled by how much they lean on each other through the factors."""
    white = anchor.loadings[:, len(anchor.observed_root) :] / np.sqrt(anchor.variance)[:, None]
    hat = white @ np.linalg.solve(white.T @ white + np.eye(white.shape[1]), white.T)
    room = np.sqrt(1 - np.diag(hat))
    leverage = ((hat / np.outer(room, room)) ** 2 + 1e-6) * (anchor.rank[:, None] > anchor.rank)
    alike = (closeness(residuals) ** 4 + 1e-6) * (1 - np.eye(len(hat)))
    births = links.slab(0.1, 0.2, first=True) * (np.abs(links.FISHER) < 0.6)
    children, parents, births, heirs = (
        x / x.sum(axis=-1, keepdims=True).clip(1e-300)
        for x in (leverage.sum(axis=1), leverage, births, alike)
    )
    with np.errstate(divide="ignore"):
        return Choices(
            _EDITS, children, parents, births, np.log(births), heirs, np.log(heirs), np.sign(hat),
            anchor.rank, links.STRENGTH,
        )  # fmt: skip


class MoveStructure(LoadingsHMC):
    """No term of a user's may depend on the links or the factors."""

    def __init__(self, target: Target, effort: Effort) -> None:
        plain, spec = plain_values(target), target.spec
        super().__init__(target, plain, first_scales(target, plain))
        self.also_moves([LINKS, FACTOR_VALUES] if spec.factor_names else [LINKS])
        self.also_reports(["accept_links", "accept_trade", "accept_structure"])
        self.effort = effort
        self.choices = choices_for(spec.anchor, target.latent.data.tracked.residuals[0])

    def move(self) -> dict[str, float]:
        target, rows = self.target, len(self.target.point[LINKS])
        self.prior, self._linker = self.normal_prior(), Linker.of(target.latent, rows)
        self.state, self._stats = Marginal(target.latent), defaultdict[str, list[float]](list)
        start = self.flat(self.state.place)
        for turn in self._either_way([self._redraw, self._turn] * self.effort.turns):
            turn()

        place = self.state.place
        values = {LINKS: links.padded(as_events(place.segments), rows)}
        if target.spec.factor_names:
            values[FACTOR_VALUES] = self.state.factors.T
        proposal = target.propose(values | self.values(place))
        if accepted := self.accepts(self.correction(proposal, start)):
            target.accept(proposal)
        if self.tune:
            self.memory["centre"] = 0.7 * self.memory["centre"] + 0.3 * self._block.get()
        del self.state, self.integral
        return self._summary() | {"accept_structure": float(accepted)}

    def correction(self, proposal: Proposal, start: np.ndarray) -> float:
        """The log ratio of the model's priors, less that of their stand-in."""
        end = self.flat(self.state.place)
        return proposal.prior_ratio - self.prior.logp(end) + self.prior.logp(start)

    def _either_way(self, moves: list[Callable[[], None]]) -> list[Callable[[], None]]:
        return moves if self.rng.random() < 0.5 else moves[::-1]

    def _redraw(self) -> None:
        state = self.state
        segments, share = self._linker.redrawn(
            state.place.segments, state.standardised, state.dof, self.rng, batches_for(self)
        )
        state.place = state.place._replace(segments=segments)
        self._stats["accept_links"].append(share)

    def _turn(self) -> None:
        self.integral = self.state.begin(self.rng)
        for move in self._either_way([self._glide, self._trade]):
            move()
        self.state.end(self.integral, self.rng)

    def _glide(self) -> None:
        if self._block.size:
            for name, value in super().move().items():
                self._stats[name].append(value)

    def _trade(self) -> None:
        levels = self._block.slices.get(LOG_LEVEL)
        prior = LevelPrior(False, *np.zeros((2, self.target.spec.n_assets)))
        if levels is not None:
            prior = LevelPrior(True, self.prior.linear[levels], self.prior.precision[levels])
        self.integral, share = self.state.trade(
            self.integral, self._linker, self.choices, prior, self.effort.trades, self.rng
        )
        self._stats["accept_trade"].append(share)

    def _summary(self) -> dict[str, float]:
        found: dict[str, float] = {}
        for name in self.stats_dtypes[0]:
            values = [x for x in self._stats[name] if not np.isnan(x)]
            if self.diagnostics.get(name) is np.bool_:
                found[name] = any(values)
            else:
                found[name] = sum(values) / len(values) if values else np.nan
        return found
