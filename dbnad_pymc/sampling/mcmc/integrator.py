"""The leapfrog integrator."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dbnad_pymc.sampling.mcmc.metric import Metric
from dbnad_pymc.sampling.target import Proposal


class Phase(NamedTuple):
    """A point of a trajectory. ``evaluation`` is whatever was computed along with the force."""

    position: np.ndarray
    momentum: np.ndarray
    evaluation: Proposal
    force: np.ndarray


def leapfrog(
    start: Phase,
    evaluate: Callable[[np.ndarray], tuple[Proposal, np.ndarray]],
    metric: Metric,
    step_size: float,
) -> Iterator[Phase]:
    """The points after each step, for as long as the position stays finite."""
    position, momentum = start.position, start.momentum
    half_kick = step_size / 2 * metric.kick(start.force)
    while True:
        momentum = momentum + half_kick
        position = position + step_size * metric.velocity(momentum)
        if not np.isfinite(position).all():
            return
        evaluation, force = evaluate(position)
        half_kick = step_size / 2 * metric.kick(force)
        momentum = momentum + half_kick
        yield Phase(position, momentum, evaluation, force)
