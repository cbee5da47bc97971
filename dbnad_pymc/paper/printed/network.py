"""The paper's multi-step proposal for the first day's network."""

import math

import numpy as np
import pymc as pm
from pymc.step_methods.compound import Competence

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.numpy_op import Tensor
from dbnad_pymc.model.rules import Rules
from dbnad_pymc.model.variables import distribution_name
from dbnad_pymc.paper.printed.neighbours import apply_move, single_edge_moves
from dbnad_pymc.sampling.mcmc.graph_target import Variables, as_block, variables_of
from dbnad_pymc.sampling.mcmc.step import Step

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
    """Adds, deletes or reverses one to five edges of a DAG (Larjo and Lähdesmäki, 2015).

    Parameters
    ----------
    vars
        One or more `DAG` variables. They move in turn, each within its restrictions.
    model
        The model, by default the open one.
    """

    name = "multi_step_network"

    def __init__(self, vars: Variables, model: pm.Model | None = None, **_: object) -> None:
        self.block = block = as_block(vars, model)
        super().__init__(block.target, block.var_names, [f"accept_{self.name}"])
        networks = variables_of(block)
        if not all(map(self.competence, networks)):
            raise InputError("MultiStepNetwork moves variables of the distribution DAG.")
        self._rules: list[Rules] = [each.owner.op.rules for each in networks]

    @staticmethod
    def competence(var: Tensor, has_grad: bool = False) -> Competence:
        return Competence.IDEAL if distribution_name(var) == "DAG" else Competence.INCOMPATIBLE

    def move(self) -> dict[str, float]:
        accepted = 0
        for where, rules in zip(self.block.slices.values(), self._rules, strict=True):
            flat = self.block.get()
            network = flat[where].reshape(rules.allowed.shape)
            proposal, log_hastings = wander(self.rng, network, rules)
            flat[where] = proposal.ravel()
            if self.accepts(self.block.log_ratio(flat) + log_hastings):
                self.block.accept()
                accepted += 1
        return {self.stat_names[0]: accepted / len(self._rules)}
