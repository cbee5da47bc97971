"""The trajectory of a draw and the particles of many, whatever the variant of the model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dbnad_pymc.model.draws import OWN_RETURNS
from dbnad_pymc.model.particles import Particles
from dbnad_pymc.model.recursions import Parameters
from dbnad_pymc.model.sparse.particles import SparseParticles
from dbnad_pymc.model.sparse.trajectory import SparseTrajectory
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.model.trajectory import Trajectory

# By the kind of dependence.
_TRAJECTORIES: dict[str, Any] = {"vine": Trajectory, "sparse": SparseTrajectory}
_PARTICLES: dict[str, Any] = {"vine": Particles, "sparse": SparseParticles}


def trajectory_of(spec: Spec, draw: Parameters) -> Trajectory:
    """The series of the observed days under one set of parameters."""
    if OWN_RETURNS in draw:
        spec = replace(spec, returns=np.array(draw[OWN_RETURNS], float, order="C"))
    return _TRAJECTORIES[spec.kind](spec, draw)


def particles_before(spec: Spec, draws: Sequence[Parameters]) -> Particles:
    """A path for each draw, before day 1. The returns of ``spec`` are not read."""
    return _PARTICLES[spec.kind].before(spec, draws)


def particles_after(spec: Spec, draws: Sequence[Parameters], repeats: int = 1) -> Particles:
    """Paths after the last day of ``spec``. Path p belongs to draw ``p // repeats``."""
    return _PARTICLES[spec.kind].after(spec, draws, repeats)
