"""Dispersed starting points: each chain begins at its own draw of a static network."""

import numpy as np

from dbnad_pymc.kernels import graphs, rewiring
from dbnad_pymc.model.latent import DISCRETE
from dbnad_pymc.sampling.default.chart import LONG_RUN
from dbnad_pymc.sampling.default.guide import Guide, sample_correlation, standardised
from dbnad_pymc.sampling.default.rewire import static_score
from dbnad_pymc.sampling.likelihood import ACTIVENESS, CHANGE
from dbnad_pymc.sampling.target import Point, Target

# How far the values of each parameter are scattered, on their unconstrained scale.
SCATTER = {"long_run_variance": 0.1, "mean": 0.0, "change_gamma": 0.0}
WIDE, NARROW = 1.0, 0.3


def default_start(target: Target, rng: np.random.Generator) -> Point:
    """A point near the target's current one, with a network that suits the returns."""
    spec, guide = target.spec, Guide(target)
    sample = sample_correlation(standardised(target.latent))
    graph = graphs.pack(spec.rules.required)
    freedom = rewiring.Freedom(spec.rules.allowed & ~spec.rules.required, spec.rules.max_parents)
    rewiring.rewire(
        graph, 100 * spec.n_assets, 4, static_score(target, guide, sample), freedom, rng
    )
    shrunk = 0.9 * sample + 0.1 * np.eye(spec.n_assets)
    target.load(target.to_point({LONG_RUN: shrunk, "initial_network": graphs.unpack(graph)}))
    for name in spec.parameter_dims:
        if name not in (*DISCRETE, LONG_RUN):
            _scatter(target, name, rng)
    return dict(target.point)


def _scatter(target: Target, name: str, rng: np.random.Generator) -> None:
    """Shake a parameter, less and less until the posterior allows the result."""
    block = target.block(target.behind(name))
    spread = SCATTER.get(name, WIDE if name in (*ACTIVENESS, *CHANGE) else NARROW)
    for attempt in range(10 if block.size else 0):
        jump = spread * 0.6**attempt * rng.standard_normal(block.size)
        if block.log_ratio(block.get() + jump) > -1e3:
            block.accept()
            return
