"""Running the model forward from its first day, for one set of parameters."""

from typing import Any, NamedTuple

import numpy as np

from dbnad_pymc.model.particles import Particles
from dbnad_pymc.model.recursions import Parameters
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.model.trajectory import Trajectory


class History(NamedTuple):
    """Returns (T, n), networks (T, n, n), and the daily changes under their parameter names."""

    returns: np.ndarray
    network: np.ndarray
    changes: dict[str, np.ndarray]


def change_names(spec: Spec) -> tuple[str, ...]:
    """The parameters that hold the daily changes of this variant, additions first."""
    if spec.static:
        return ()
    return ("added_edges", "deleted_edges") if spec.slots else ("additions", "deletions")


def generate(spec: Spec, parameters: Parameters, seed: Any) -> History:
    """Draw the returns, and the daily changes unless ``parameters`` holds them.

    Given counts are clipped to the caps. Changes and returns use separate random streams, so
    passing back the changes that a seed gave reproduces that seed's returns.
    """
    change_rng, return_rng = np.random.default_rng(seed).spawn(2)
    names = change_names(spec)
    given = Trajectory(spec, parameters) if names and names[0] in parameters else None
    paths = Particles.before(spec, [parameters])
    days = []
    for t in range(spec.n_days):
        if given is None or t == 0:
            paths.advance(change_rng)
        elif spec.slots:
            paths.advance(change_rng, picks=given.picks[t - 1 : t])
        else:
            paths.advance(change_rng, given.counts[t - 1])
        factors = None if spec.factor_returns is None else spec.factor_returns[t]
        returns = paths.draw_returns(return_rng, factors)
        days.append(
            (returns[0], paths.network[0], (paths.picks if spec.slots else paths.counts)[0])
        )
        drivers = None if spec.activeness_data is None else spec.activeness_data[t]
        paths.observe(returns, spec.covariates[t], drivers, factors)
    returns, network, changes = map(np.array, zip(*days, strict=True))
    return History(returns, network, {name: changes[1:, k] for k, name in enumerate(names)})
