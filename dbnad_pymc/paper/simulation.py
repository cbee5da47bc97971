"""One data set from the paper's model, for `simulate`."""

from collections.abc import Mapping, Sequence

import numpy as np

from dbnad_pymc.arguments import check_count
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.family import Simulated
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.model.values import check_values
from dbnad_pymc.paper.distributions.dags import can_add
from dbnad_pymc.paper.generate import generate


def simulate(
    spec: Spec,
    given: dict[str, object],
    n_edges: int | None,
    streams: Sequence[np.random.Generator],
) -> Simulated:
    """Draw the returns, and the first network and the counts unless the values hold them."""
    if "initial_network" not in given:
        given["initial_network"] = _random_network(spec, n_edges, streams[0])
    elif n_edges is not None:
        raise InputError("Give either n_edges or an initial_network, not both.")
    values = check_values(spec, given)
    if "initial_activeness" in values:
        values["initial_activeness"][spec.reference] = 0.5
    _check_changes(spec, values)
    history = generate(spec, values, streams[1])
    return Simulated(history.returns, history.network, values | history.changes)


def _random_network(spec: Spec, n_edges: int | None, rng: np.random.Generator) -> np.ndarray:
    """The required edges, and random others that keep the network admissible."""
    n, (allowed, required, limit) = spec.n_assets, spec.rules
    usual = min(2 * n, max(n * (n - 1) // 4, 1))
    wanted = usual if n_edges is None else check_count("n_edges", n_edges, int(required.sum()))
    network = required.astype(np.int64)
    for parent, child in rng.permutation(np.argwhere(allowed & ~required)):
        if network.sum() >= wanted:
            break
        network[parent, child] = can_add(network, parent, child, limit)
    if n_edges is not None and network.sum() < wanted:
        raise InputError(
            f"n_edges is {n_edges}, but the network was full at {network.sum()} edges."
        )
    return network


def _check_changes(spec: Spec, values: Mapping[str, np.ndarray]) -> None:
    if len({name in values for name in spec.change_names}) > 1:
        raise InputError(f"Give both {' and '.join(spec.change_names)}, or neither.")
