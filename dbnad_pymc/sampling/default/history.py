"""Moves of the history of networks, with all continuous parameters fixed."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from dbnad_pymc.kernels import graphs, histories, lifetimes
from dbnad_pymc.kernels.node_scores import Evidence
from dbnad_pymc.model import parts
from dbnad_pymc.model.latent import DISCRETE
from dbnad_pymc.sampling.default import tuning
from dbnad_pymc.sampling.default.chart import volatility_ranking
from dbnad_pymc.sampling.default.guide import Guide, sample_correlation, standardised
from dbnad_pymc.sampling.paper.ram import acceptance_probability
from dbnad_pymc.sampling.step import Step
from dbnad_pymc.sampling.target import Target

ACCEPTANCE = 0.45
MOST_REPEATS = 40
LONGEST_RUN = 100


class HistoryStep(Step):
    """Runs many cheap moves under an approximate posterior, then corrects them all at once.

    ``weights`` says how often each move is tried. A sweep makes ``repeats`` such runs, and
    ``per_change`` more (or fewer) for each addition or deletion that histories held while tuning.
    The moves' acceptance rates are those under the approximation, and ``accept_<name>`` is that
    of the correction.

    Notes
    -----
    Moves drawn independently from a fixed mixture of reversible ones are reversible as a whole.
    Their end is accepted with the exact ratio over the approximate one (Liu, 2001, §9.4).
    """

    moves: tuple[str, ...]

    def __init__(
        self,
        target: Target,
        guide: Guide,
        name: str,
        weights: Mapping[str, float],
        repeats: int,
        per_change: float = 0.0,
    ) -> None:
        stats = [f"accept_{each}" for each in (name, *weights)]
        super().__init__(target, target.behind(*DISCRETE), stats)
        self._guide, self.repeats = guide, repeats
        self._numbers = np.array([self.moves.index(move) for move in weights])
        self._thresholds = np.cumsum(list(weights.values()))[:-1] / sum(weights.values())
        self.memory = {"log_length": np.array(math.log(10)), "repeats": np.array(float(repeats))}
        self._per_change = per_change

    def run(
        self, chain: histories.Chain, setting: histories.Setting, moves: np.ndarray
    ) -> np.ndarray:
        """Try the moves on the chain, and give which were accepted."""
        raise NotImplementedError

    def values(self, history: histories.History) -> tuple[dict[str, Any], float]:
        """The changes of a history as values, and any log ratio beyond ``log_density``'s."""
        raise NotImplementedError

    def move(self) -> dict[str, float]:
        latent, setting = self.target.latent, self._setting()
        path, capped, _ = latent.evolution
        chain = histories.new_chain(path, latent.counts, capped, setting)
        tried, accepted = np.zeros((2, len(self.stat_names)))
        for _ in range(round(float(self.memory["repeats"]))):
            start = histories.copied(chain.now)
            length = 1 + self.rng.poisson(math.exp(self.memory["log_length"]))
            kinds = np.searchsorted(self._thresholds, self.rng.random(length))
            outcomes = self.run(chain, setting, self._numbers[kinds])
            tried[1:] += np.bincount(kinds, minlength=len(self._numbers))
            accepted[1:] += np.bincount(kinds, outcomes, len(self._numbers))
            if outcomes.any():
                tried[0] += 1
                if self._correct(start, chain.now):
                    accepted[0] += 1
                else:
                    chain = chain._replace(now=start, trial=histories.copied(start))
        if self.tune:
            extra = self._per_change * chain.now.counts.sum()
            wanted = self.repeats + min(max(extra, -0.7 * self.repeats), MOST_REPEATS)
            self.memory["repeats"] += 0.05 * (wanted - self.memory["repeats"])
        with np.errstate(invalid="ignore"):
            return dict(zip(self.stat_names, (accepted / tried).tolist(), strict=True))

    def _correct(self, start: histories.History, end: histories.History) -> bool:
        values, further = self.values(end)
        proposal = self.target.propose({"initial_network": graphs.unpack(end.path[0]), **values})
        surrogate = histories.log_density(end) - histories.log_density(start) + further
        log_ratio = proposal.log_ratio - surrogate
        accepted = self.accepts(log_ratio)
        if accepted:
            self.target.accept(proposal)
        if self.tune:
            change = acceptance_probability(log_ratio) - ACCEPTANCE
            change *= tuning.rate(self.tuning_steps * self.repeats)
            self.memory["log_length"] = np.clip(
                self.memory["log_length"] + change, 1, math.log(LONGEST_RUN)
            )
        return accepted

    def _setting(self) -> histories.Setting:
        target, spec, p = self.target, self.target.spec, self.target.parameters
        z, latent = standardised(target.latent), target.latent
        evidence = Evidence(
            z, sample_correlation(z), volatility_ranking(latent), latent.density.dynamics
        )
        news, carry, damped = parts.RECURSIONS[spec.options.recursion]
        inputs = parts.rate_inputs(spec, p, spec.covariates[:-1])
        rates = histories.Rates(np.log(p["change_mean"]), inputs, p[news], p[carry], damped)
        by_edges = self._guide.edge_prior(target.point)
        return histories.Setting(evidence, rates, by_edges, spec.rules, spec.slots)


class Lifetimes(HistoryStep):
    """The moves of ``kernels.lifetimes``, for the ranked rule."""

    moves = lifetimes.MOVES

    def run(
        self, chain: histories.Chain, setting: histories.Setting, moves: np.ndarray
    ) -> np.ndarray:
        return lifetimes.run(chain, setting, self.target.latent.scores, moves, self.rng)

    def values(self, history: histories.History) -> tuple[dict[str, Any], float]:
        return {"additions": history.counts[:, 0], "deletions": history.counts[:, 1]}, 0.0
