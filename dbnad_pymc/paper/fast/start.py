"""Dispersed starting points: each chain begins at its own draw of a static network."""

import numpy as np

from dbnad_pymc.paper.fast import static_search
from dbnad_pymc.paper.fast.approximations import (
    LONG_RUN,
    PriorMoments,
    response,
    sample_correlation,
    standardised,
)
from dbnad_pymc.paper.kernels import dag
from dbnad_pymc.paper.parameters import DISCRETE
from dbnad_pymc.paper.trajectory import Trajectory
from dbnad_pymc.sampling.starting import Allowance
from dbnad_pymc.sampling.target import Point, Target


def vine_start(target: Target[Trajectory], rng: np.random.Generator, allowance: Allowance) -> Point:
    """A point near the target's current one, with a network that suits the returns."""
    spec, moments = target.spec, PriorMoments(target)
    sample = sample_correlation(standardised(target.latent))
    graph = dag.pack(spec.rules.required)
    freedom = static_search.Freedom(
        spec.rules.allowed & ~spec.rules.required, spec.rules.max_parents
    )
    score = _static_score(target, moments, sample)
    for _ in allowance.ration(range(100)):
        static_search.rewire(graph, spec.n_assets, 4, score, freedom, rng)
    shrunk = 0.9 * sample + 0.1 * np.eye(spec.n_assets)
    target.load(target.to_point({LONG_RUN: shrunk, "initial_network": dag.unpack(graph)}))
    for name in spec.parameter_dims:
        if name not in (*DISCRETE, LONG_RUN):
            _scatter(target, name, rng)
    return dict(target.point)


def _static_score(
    target: Target[Trajectory], moments: PriorMoments, sample: np.ndarray
) -> static_search.Score:
    """Give a Laplace approximation to the evidence for edges that last all days."""
    curvature, pull, learned, cost = target.spec.n_days * response(target.latent)
    mean, precision = moments.partial_prior(target.point)
    total = curvature + precision
    constant = (np.log(precision / total) - curvature * precision * mean**2 / total) / 2 - cost
    weight, slope = learned + pull**2 / total[0], pull * precision * mean / total
    return static_search.Score(sample, weight, constant, slope, moments.edge_prior(target.point))


def _scatter(target: Target[Trajectory], name: str, rng: np.random.Generator) -> None:
    """Shake a parameter, less and less until the posterior allows the result."""
    block, spread = target.block(target.behind(name)), target.spec.parameters[name].scatter
    for attempt in range(10 if block.size else 0):
        jump = spread * 0.6**attempt * rng.standard_normal(block.size)
        if block.log_ratio(block.get() + jump) > -1e3:
            block.accept()
            return
