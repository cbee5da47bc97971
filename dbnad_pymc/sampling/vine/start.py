"""Dispersed starting points: each chain begins at its own draw of a static network."""

from typing import Any

import numpy as np

from dbnad_pymc.kernels import dag
from dbnad_pymc.model.parameters import DISCRETE
from dbnad_pymc.sampling.pairwise.moves import MOVES
from dbnad_pymc.sampling.pairwise.strengths import SmoothHMC
from dbnad_pymc.sampling.pairwise.transitions import EdgeTransitions
from dbnad_pymc.sampling.shared.approximations import (
    PriorMoments,
    sample_correlation,
    standardised,
)
from dbnad_pymc.sampling.shared.augmentation import Augmentation
from dbnad_pymc.sampling.starting import try_point, try_values
from dbnad_pymc.sampling.target import Point, Target
from dbnad_pymc.sampling.vine import static_search
from dbnad_pymc.sampling.vine.rewire import static_score
from dbnad_pymc.sampling.vine.standardisation import LONG_RUN


def default_start(target: Target, rng: np.random.Generator) -> Point:
    """A point near the target's current one, with a network that suits the returns."""
    spec, moments = target.spec, PriorMoments(target)
    if spec.factor_returns is not None:
        try_values(target, _regression(spec.returns, spec.factor_returns))
    if spec.pairwise:
        _scatter_all(target, rng)
        _draw_pairwise(target, moments, rng)
        return dict(target.point)
    sample = sample_correlation(standardised(target.latent))
    graph = dag.pack(spec.rules.required)
    freedom = static_search.Freedom(
        spec.rules.allowed & ~spec.rules.required, spec.rules.max_parents
    )
    static_search.rewire(
        graph, 100 * spec.n_assets, 4, static_score(target, moments, sample), freedom, rng
    )
    shrunk = 0.9 * sample + 0.1 * np.eye(spec.n_assets)
    target.load(target.to_point({LONG_RUN: shrunk, "initial_network": dag.unpack(graph)}))
    _scatter_all(target, rng)
    return dict(target.point)


def _regression(returns: np.ndarray, factors: np.ndarray) -> dict[str, np.ndarray]:
    """Rough loadings on observed factors, and the variances that they leave."""
    loadings = np.linalg.lstsq(factors, returns)[0]
    left = ((returns - factors @ loadings) ** 2).mean(axis=0)
    return {"factor_loading": loadings.T, "long_run_variance": left}


def _draw_pairwise(target: Target, moments: PriorMoments, rng: np.random.Generator) -> None:
    """Take a long run of the surrogate's moves on lasting edges, without its correction."""
    step = EdgeTransitions(target, moments, 1, SmoothHMC(target, moments))
    step.rng = rng
    lasting = [number for number, move in enumerate(MOVES.values()) if not move.dynamic]
    kinds = rng.choice(lasting, 30 * target.spec.n_assets**2)
    values, _, _ = step.propose(step.setting(), Augmentation(target.latent, rng), kinds)
    try_point(target, {**target.point, **values})


def _scatter_all(target: Target, rng: np.random.Generator) -> None:
    for name in target.spec.parameter_dims:
        if name not in (*DISCRETE, LONG_RUN):
            _scatter(target, name, rng)


def _scatter(target: Target, name: str, rng: np.random.Generator) -> None:
    """Shake a parameter, less and less until the posterior allows the result."""
    block = target.block(target.behind(name))
    spread: Any = target.spec.parameters[name].scatter
    if name == "factor_loading" and block.size == target.parameters[name].size:
        spread *= np.abs(block.get())
    for attempt in range(10 if block.size else 0):
        jump = spread * 0.6**attempt * rng.standard_normal(block.size)
        if block.log_ratio(block.get() + jump) > -1e3:
            block.accept()
            return
