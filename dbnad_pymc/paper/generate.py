"""Running the model forward from its first day, for one set of parameters or for many."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.particles import Particles
from dbnad_pymc.paper.recursions import Parameters


class History(NamedTuple):
    """Returns (T, n), networks (T, n, n), and the daily changes under their parameter names."""

    returns: np.ndarray
    network: np.ndarray
    changes: dict[str, np.ndarray]


def generate(spec: Spec, parameters: Parameters, seed: int | np.random.Generator) -> History:
    """Draw the returns, and the daily changes unless ``parameters`` holds them.

    Given counts are clipped to the caps. Changes and returns use separate random streams, so
    passing back the changes that a seed gave reproduces that seed's returns.
    """
    given = {name: parameters[name] for name in spec.change_names if name in parameters}
    days = [
        (returns[0], paths.network[0], paths.changes)
        for returns, paths in _days(spec, [parameters], seed, given)
    ]
    returns, network, changes = zip(*days, strict=True)
    daily = {name: np.array([day[name][0] for day in changes[1:]]) for name in spec.change_names}
    return History(np.array(returns), np.array(network), daily)


def generate_many(
    spec: Spec, draws: Sequence[Parameters], seed: int | np.random.Generator
) -> dict[str, np.ndarray]:
    """The returns and the daily changes of a history for each draw, all stepped together."""
    days = [{"returns": x, **paths.changes} for x, paths in _days(spec, draws, seed, {})]
    return {
        name: np.stack([day[name] for day in (days if name == "returns" else days[1:])], axis=1)
        for name in days[0]
    }


def _days(
    spec: Spec, draws: Sequence[Parameters], seed: int | np.random.Generator, given: Parameters
) -> Iterator[tuple[np.ndarray, Particles]]:
    """Each day's returns by path, and the paths on that day."""
    change_rng, return_rng = np.random.default_rng(seed).spawn(2)
    paths = Particles.before(spec, draws)
    for t in range(spec.n_days):
        paths.advance(change_rng, {name: x[t - 1] for name, x in given.items()} if t else None)
        returns = paths.draw_returns(return_rng)
        yield returns, paths
        drivers = None if spec.activeness_data is None else spec.activeness_data[t]
        paths.observe(returns, spec.covariates[t], drivers)
