"""The step that the ablation benchmark tries, so that its comparison is a fair one."""

import numpy as np

from benchmarks import variance_hmc
from tests.enumeration import tiny_target
from tests.sampling.default.exact import jump


def test_short_steps_conserve_the_energy_and_the_density_alone_would_not():
    target, network = tiny_target(30), np.zeros((3, 3), int)
    network[0, 1] = network[1, 2] = 1
    still = dict.fromkeys(("additions", "deletions"), np.zeros(29))
    jump(target, {"initial_network": network, **still})
    step = variance_hmc.VarianceHMC(target)
    step.set_rng(0)
    ends = [step.trajectory(0.005) for _ in range(5)]
    assert max(abs(log_ratio) for _, log_ratio in ends) < 1e-3
    assert max(abs(proposal.log_ratio) for proposal, _ in ends) > 0.05
