"""Moving a chain to a history of networks that another method has proposed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.kernels import dag, edge_selection
from dbnad_pymc.paper.trajectory import Trajectory
from dbnad_pymc.sampling.starting import try_values
from dbnad_pymc.sampling.target import Target


def clipped_counts(spec: Spec, parameters: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """The additions and deletions, each cut to the cap that the days before it leave."""
    latent = Trajectory(spec, parameters)
    counts = latent.counts.copy()
    graph = dag.pack(latent.parameters["initial_network"])[None]
    picks, uniforms, sharpness = np.empty((1, 2, 0), np.int64), np.empty((1, 2, 0)), np.ones(1)
    for day in np.flatnonzero(counts.any(axis=1)):
        scores, today = latent.scores[day + 1 : day + 2], counts[day : day + 1]
        graph = edge_selection.advance(graph, scores, today, picks, uniforms, sharpness, spec.rules)
    return {"additions": counts[:, 0], "deletions": counts[:, 1]}


def try_history(target: Target, network: np.ndarray, counts: np.ndarray) -> bool:
    """Move to this G₁ and these counts (T−1, 2), halved for as long as their rates overflow."""
    while True:
        values = {"initial_network": network, "additions": counts[:, 0], "deletions": counts[:, 1]}
        values |= clipped_counts(target.spec, {**target.parameters, **values})
        if try_values(target, values):
            return True
        if not counts.any():
            return False
        counts = counts // 2
