"""The steps of the sampler that a model with memory adds."""

import numpy as np

from dbnad_pymc.sampling.mcmc.ram import RobustAdaptiveMetropolis
from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.target import Proposal, Target
from dbnad_pymc.sparse.lags import chains
from dbnad_pymc.sparse.lags.means import LAGGED_LINKS, TERMS
from dbnad_pymc.sparse.lags.moves import Moves
from dbnad_pymc.sparse.steps.loadings import NormalPrior, plain_values
from dbnad_pymc.sparse.steps.start import first_scales
from dbnad_pymc.sparse.trajectory import FACTOR_VALUES


class MoveLags(Step):
    """Moves the lagged links, the factors, and the terms of the mean that have no transform.

    The moves run under a normal stand-in for the priors, and one test at the end corrects for it.
    """

    def __init__(self, target: Target) -> None:
        self.terms = plain_values(target, {name: name for name in TERMS})
        latent = [LAGGED_LINKS, *([FACTOR_VALUES] if target.spec.factor_names else [])]
        super().__init__(target, [*self.terms, *latent], ["accept_lags"])
        self._block, self._probe = target.block(self.terms), first_scales(target, self.terms)
        self._centre = np.concatenate([(), *map(target.initial_point.get, self.terms)], axis=None)

    def move(self) -> dict[str, float]:
        target, start = self.target, self._block.get()
        prior = NormalPrior.around(self._block, self._centre, self._probe)
        moves = Moves(target.latent, self.rng, self._block.slices, prior)
        if (values := moves.run()) is None:
            return {"accept_lags": 0.0}
        proposal = target.propose(values)
        if accepted := self.accepts(self.correction(proposal, prior, start, moves.flat)):
            target.accept(proposal)
        return {"accept_lags": float(accepted)}

    def correction(
        self, proposal: Proposal, prior: NormalPrior, start: np.ndarray, end: np.ndarray
    ) -> float:
        """The log ratio of the model's priors, less that of their stand-in."""
        slope = prior.linear - prior.precision * (start + end) / 2
        return proposal.prior_ratio - float(slope @ (end - start))


def lag_steps(target: Target) -> tuple[list[Step], list[str]]:
    """The steps, and the values of the mean's terms that they leave to another."""
    first = MoveLags(target)
    steps: list[Step] = [first]
    if rates := target.behind(chains.PROBABILITY, chains.RATE):
        steps.append(RobustAdaptiveMetropolis(target.block(rates), "lag_rates", repeats=8))
    return steps, [name for name in target.behind(*TERMS) if name not in first.terms]
