"""Running the model forward from its first day, for one set of parameters."""

from typing import Any, NamedTuple

import numpy as np

from dbnad_pymc.model.recursions import Parameters
from dbnad_pymc.model.replay import particles_before
from dbnad_pymc.model.spec import Spec


class History(NamedTuple):
    """Returns (T, n), networks (T, n, n), and the daily changes under their parameter names."""

    returns: np.ndarray
    network: np.ndarray
    changes: dict[str, np.ndarray]


def change_names(spec: Spec) -> tuple[str, ...]:
    """The parameters that hold the daily changes of this variant, additions first."""
    return spec.change_names


def generate(spec: Spec, parameters: Parameters, seed: Any) -> History:
    """Draw the returns, and the daily changes unless ``parameters`` holds them.

    Given counts are clipped to the caps. Changes and returns use separate random streams, so
    passing back the changes that a seed gave reproduces that seed's returns.
    """
    change_rng, return_rng = np.random.default_rng(seed).spawn(2)
    given = {name: parameters[name] for name in spec.change_names if name in parameters}
    paths = particles_before(spec, [parameters])
    returns, network, changes = [], [], []
    for t in range(spec.n_days):
        paths.advance(change_rng, {name: x[t - 1] for name, x in given.items()} if t else None)
        factors = None if spec.factor_returns is None else spec.factor_returns[t]
        today = paths.draw_returns(return_rng, factors)
        returns.append(today[0])
        network.append(paths.network[0])
        changes.append(paths.changes)
        drivers = None if spec.activeness_data is None else spec.activeness_data[t]
        paths.observe(today, spec.covariates[t], drivers, factors)
    daily = {name: np.array([day[name][0] for day in changes[1:]]) for name in spec.change_names}
    return History(np.array(returns), np.array(network), daily)
