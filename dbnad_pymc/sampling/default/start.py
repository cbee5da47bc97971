"""Dispersed starting points: each chain begins at its own draw of a static network."""

import numpy as np

from dbnad_pymc.kernels import dag
from dbnad_pymc.model.parameters import DISCRETE
from dbnad_pymc.sampling.default import static_search
from dbnad_pymc.sampling.default.approximations import (
    PriorMoments,
    sample_correlation,
    standardised,
)
from dbnad_pymc.sampling.default.rewire import static_score
from dbnad_pymc.sampling.default.standardisation import LONG_RUN
from dbnad_pymc.sampling.target import Point, Target


def default_start(target: Target, rng: np.random.Generator) -> Point:
    """A point near the target's current one, with a network that suits the returns."""
    spec, moments = target.spec, PriorMoments(target)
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
    for name in spec.parameter_dims:
        if name not in (*DISCRETE, LONG_RUN):
            _scatter(target, name, rng)
    return dict(target.point)


def _scatter(target: Target, name: str, rng: np.random.Generator) -> None:
    """Shake a parameter, less and less until the posterior allows the result."""
    block = target.block(target.behind(name))
    spread = target.spec.parameters[name].scatter
    for attempt in range(10 if block.size else 0):
        jump = spread * 0.6**attempt * rng.standard_normal(block.size)
        if block.log_ratio(block.get() + jump) > -1e3:
            block.accept()
            return
