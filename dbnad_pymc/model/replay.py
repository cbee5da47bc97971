"""The trajectory of a draw and the particles of many, whatever the variant of the model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dbnad_pymc.model.draws import OWN_RETURNS
from dbnad_pymc.model.family import Draw
from dbnad_pymc.model.spec import Spec


def trajectory_of(spec: Spec, draw: Draw) -> Any:
    """The series of the observed days under one set of parameters."""
    if OWN_RETURNS in draw:
        spec = replace(spec, returns=np.array(draw[OWN_RETURNS], float, order="C"))
    return spec.family.replay(draw)


def particles_after(spec: Spec, draws: Sequence[Draw], repeats: int = 1) -> Any:
    """Paths after the last day of ``spec``. Path p belongs to draw ``p // repeats``."""
    return spec.family.paths(draws, repeats)
