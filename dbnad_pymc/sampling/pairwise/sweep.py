"""Which steps make one sweep under ``long_run="pairwise"``."""

import numpy as np

from dbnad_pymc.model.parameters import ACTIVENESS, CHANGE
from dbnad_pymc.sampling.mcmc.block_hmc import BlockHMC, PriorGuidedHMC
from dbnad_pymc.sampling.mcmc.ram import RobustAdaptiveMetropolis
from dbnad_pymc.sampling.mcmc.step import Step
from dbnad_pymc.sampling.pairwise.strengths import CollapsedWalk, SmoothHMC
from dbnad_pymc.sampling.pairwise.transitions import EdgeTransitions
from dbnad_pymc.sampling.shared.approximations import PriorMoments
from dbnad_pymc.sampling.target import Proposal, Target


class RatesHMC(BlockHMC):
    """For the parameters of the rates, which only the daily counts inform."""

    # A rate that may be 0 has a long tail on the log scale, which its curvature does not show.
    duration = 2.6

    def force(self, position: np.ndarray, proposal: Proposal) -> np.ndarray:
        return self._block.gradient(proposal, proposal.latent.counts_gradient())


def pairwise_steps(target: Target) -> list[Step]:
    moments = PriorMoments(target)
    n = target.spec.n_assets
    smooth = SmoothHMC(target, moments)
    steps: list[Step] = [
        smooth,
        EdgeTransitions(target, moments, 400 + 7 * n * min(n, 20), smooth),
        CollapsedWalk(target, moments, repeats=7),
    ]
    if names := target.behind(*ACTIVENESS, "selection_sharpness"):
        # Many assets have many changes, which bend the density away from the prior's.
        steps.append(
            PriorGuidedHMC(target, "activeness", names, most_steps=4, repeats=1 + n**2 // 500)
        )
    if names := target.behind(*CHANGE):
        steps.append(RatesHMC(target, "rates", names, most_steps=8))
    if names := [name for name in target.others if name not in moments.hyperparameters]:
        steps.append(RobustAdaptiveMetropolis(target.block(names), "others", repeats=10))
    return steps
