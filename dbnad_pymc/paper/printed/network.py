"""The paper's multi-step proposal for the first day's network."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from dbnad_pymc.model.rules import Rules
from dbnad_pymc.paper.printed.neighbours import apply_move, single_edge_moves
from dbnad_pymc.sampling.mcmc.step import Step

if TYPE_CHECKING:
    from dbnad_pymc.sampling.target import Target

MOST_STEPS = 5


def wander(rng: np.random.Generator, network: np.ndarray, rules: Rules) -> tuple[np.ndarray, float]:
    """Make 1 to 5 uniform single-edge moves, and give the log Hastings ratio.

    The DAGs on the way cancel against the way back, which leaves the number of neighbours of
    the first over that of the last.
    """
    proposal = network.astype(np.bool_)
    moves = single_edge_moves(proposal, rules)
    before = len(moves)
    if before == 0:
        return proposal, 0.0
    for _ in range(rng.integers(1, MOST_STEPS + 1)):
        apply_move(proposal, *moves[rng.integers(len(moves))])
        moves = single_edge_moves(proposal, rules)
    return proposal, math.log(before / len(moves))


class MultiStepNetwork(Step):
    """Metropolis-Hastings on G₁ with the counts held fixed (Larjo and Lähdesmäki, 2015)."""

    def __init__(self, target: Target) -> None:
        value_names = target.behind("initial_network")
        super().__init__(target, value_names, ["accept_multi_step_network"])
        self.block = target.block(value_names)

    def move(self) -> dict[str, float]:
        spec = self.target.spec
        network = self.block.get().reshape(spec.n_assets, spec.n_assets)
        proposal, log_hastings = wander(self.rng, network, spec.rules)
        log_ratio = self.block.log_ratio(proposal.ravel().astype(network.dtype))
        accepted = self.accepts(log_ratio + log_hastings)
        if accepted:
            self.block.accept()
        return {self.stat_names[0]: float(accepted)}
