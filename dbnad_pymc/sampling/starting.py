"""Tools for starting points, which must have a finite log density under any prior."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dbnad_pymc.kernels import dag, edge_selection
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.model.trajectory import Trajectory

if TYPE_CHECKING:
    from dbnad_pymc.sampling.target import Target


@dataclass
class Allowance:
    """The seconds that the search for one starting point may take, and those that it has taken."""

    seconds: float = math.inf
    spent: float = 0.0

    def ration(self, parts: Iterable[Any]) -> Iterator[Any]:
        """The parts of a search, until the time is up. The first is free, since it may compile."""
        for number, part in enumerate(parts):
            if number and self.spent >= self.seconds:
                return
            began = time.monotonic()
            yield part
            if number:
                self.spent += time.monotonic() - began


def try_point(target: Target, point: Mapping[str, Any], floor: float = -np.inf) -> bool:
    """Move the target to `point` if its log density is above `floor`; otherwise stay."""
    before = target.point
    target.load(point)
    if target.logp > floor:
        return True
    target.load(before)
    return False


def try_values(target: Target, values: Mapping[str, Any], floor: float = -np.inf) -> bool:
    """:func:`try_point` for some variables on their natural scale. The others keep their values."""
    own = [value.name for rv, value in target.model.rvs_to_values.items() if rv.name in values]
    moved = target.to_point(values)
    changes = {name: moved[name] for name in (*own, *target.behind(*values))}
    return try_point(target, {**target.point, **changes}, floor)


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
