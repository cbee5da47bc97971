"""Dispersed starting points: each chain begins at its own draw of a static network."""

import numpy as np

from dbnad_pymc.sampling.pairwise.moves import MOVES
from dbnad_pymc.sampling.pairwise.strengths import SmoothHMC
from dbnad_pymc.sampling.pairwise.transitions import EdgeTransitions
from dbnad_pymc.sampling.shared.approximations import PriorMoments
from dbnad_pymc.sampling.shared.augmentation import Augmentation
from dbnad_pymc.sampling.shared.scatter import regress_on_factors, scatter_all
from dbnad_pymc.sampling.starting import Allowance, try_point
from dbnad_pymc.sampling.target import Point, Target

MOVES_AT_A_TIME = 200


def pairwise_start(target: Target, rng: np.random.Generator, allowance: Allowance) -> Point:
    """Take a long run of the surrogate's moves on lasting edges, without its correction."""
    moments = PriorMoments(target)
    regress_on_factors(target)
    scatter_all(target, rng)
    step = EdgeTransitions(target, moments, 1, SmoothHMC(target, moments))
    step.rng = rng
    lasting = [number for number, move in enumerate(MOVES.values()) if not move.dynamic]
    kinds = rng.choice(lasting, 30 * target.spec.n_assets**2)
    parts = allowance.ration(np.array_split(kinds, -(-len(kinds) // MOVES_AT_A_TIME)))
    run = step.propose(step.setting(), Augmentation(target.latent, rng), parts)
    try_point(target, {**target.point, **(run.values or {})})
    return dict(target.point)
