"""Joint moves of the lasting edges and R̄."""

import math

import numpy as np

from dbnad_pymc.paper.fast import static_search
from dbnad_pymc.paper.fast.approximations import (
    LONG_RUN,
    PriorMoments,
    response,
    sample_correlation,
    standardised,
)
from dbnad_pymc.paper.fast.standardisation import Transport
from dbnad_pymc.paper.kernels import dag
from dbnad_pymc.paper.trajectory import Trajectory
from dbnad_pymc.sampling.mcmc import tuning
from dbnad_pymc.sampling.mcmc.ram import acceptance_probability
from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.target import Target

ACCEPTANCE = 0.35
STEPS_PER_CANDIDATE = 8


def static_score(
    target: Target[Trajectory], moments: PriorMoments, sample: np.ndarray
) -> static_search.Score:
    """A Laplace approximation to the evidence for edges that last all days."""
    curvature, pull, learned, cost = target.spec.n_days * response(target.latent)
    mean, precision = moments.partial_prior(target.point)
    total = curvature + precision
    constant = (np.log(precision / total) - curvature * precision * mean**2 / total) / 2 - cost
    weight, slope = learned + pull**2 / total[0], pull * precision * mean / total
    return static_search.Score(sample, weight, constant, slope, moments.edge_prior(target.point))


class Rewire(Step):
    """Changes edges that are there on every day or on none, and carries R̄ along.

    Notes
    -----
    ``static_search`` runs a chain that is reversible for an approximate posterior π̃ of the network
    alone. R̄ keeps its coordinates while its ``Standardisation`` changes with the network. The end
    is accepted with the exact ratio, times the Jacobian, over the ratio of π̃ (Liu, 2001, §9.4).
    """

    def __init__(self, target: Target[Trajectory], moments: PriorMoments, repeats: int) -> None:
        super().__init__(target, target.behind("initial_network", LONG_RUN), ["accept_rewire"])
        self._moments, self.repeats = moments, repeats
        self.memory = {"log_pairs": np.array(1.0), "acceptance": np.array(0.1)}

    def move(self) -> dict[str, float]:
        target = self.target
        sample = sample_correlation(standardised(target.latent))
        transport = Transport(target, self._moments, sample)
        score, freedom = self._score_and_freedom(sample)
        # Where the approximation is poor, as with fast-moving correlations, it gets little time.
        repeats = math.ceil(self.repeats * (self.memory["acceptance"] / ACCEPTANCE) ** 2 + 1e-9)
        outcomes = [self._try(score, freedom, transport) for _ in range(min(repeats, self.repeats))]
        tried = [outcome for outcome in outcomes if outcome is not None]
        return {"accept_rewire": float(np.mean(tried)) if tried else math.nan}

    def _score_and_freedom(
        self, sample: np.ndarray
    ) -> tuple[static_search.Score, static_search.Freedom]:
        """Both depend on the changes of the network, which this step leaves as they are."""
        path, rules = self.target.latent.evolution.path, self.target.spec.rules
        changing = dag.unpack(np.bitwise_or.reduce(path ^ path[0], axis=0)).astype(bool)
        movable = rules.allowed & ~rules.required & ~changing & ~changing.T
        score = static_score(self.target, self._moments, sample)
        extra = dag.count_edges(path[0]) - dag.count_edges(path[len(path) // 2])
        edges = np.clip(np.arange(len(score.by_edges)) + extra, 0, len(score.by_edges) - 1)
        score = score._replace(by_edges=score.by_edges[edges])
        return score, static_search.Freedom(movable, rules.max_parents)

    def _try(
        self, score: static_search.Score, freedom: static_search.Freedom, transport: Transport
    ) -> bool | None:
        target, path = self.target, self.target.latent.evolution.path
        middle = path[len(path) // 2]
        graph = middle.copy()
        pairs = 1 + self.rng.poisson(math.exp(self.memory["log_pairs"]))
        surrogate = static_search.rewire(
            graph, pairs, STEPS_PER_CANDIDATE, score, freedom, self.rng
        )
        flips = graph ^ middle
        if not flips.any():
            return None
        proposal = target.propose({"initial_network": dag.unpack(path[0] ^ flips)})
        if not np.array_equal(proposal.latent.evolution.path, path ^ flips):
            log_ratio = -math.inf
        else:
            proposal, log_jacobian = transport(proposal)
            log_ratio = proposal.log_ratio + log_jacobian - surrogate
        accepted = self.accepts(log_ratio)
        if accepted:
            target.accept(proposal)
        if self.tune:
            chance = acceptance_probability(log_ratio)
            self.memory["acceptance"] += 0.02 * (chance - self.memory["acceptance"])
            change = chance - ACCEPTANCE
            change *= tuning.rate(self.tuning_steps)
            self.memory["log_pairs"] = np.clip(self.memory["log_pairs"] + change, -1.0, 5.0)
        return accepted
