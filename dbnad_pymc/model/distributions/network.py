"""Priors on the initial network, each a table of log probabilities by number of edges."""

from numbers import Real
from typing import Any

import numpy as np
import pytensor.tensor as pt

from dbnad_pymc.kernels.dag import Rules
from dbnad_pymc.model.distributions import dags
from dbnad_pymc.model.distributions.variables import define, random_seed
from dbnad_pymc.model.numpy_op import NumpyOp, Tensor, floats, integers
from dbnad_pymc.model.spec import Spec

_STEP = 1e-5


def log_probability_table(spec: Spec, kind: str, edge_weight: Any = None) -> np.ndarray | None:
    """The log probability of one DAG by its number of edges; None if the weight is learned.

    It is normalised over the DAGs that obey ``max_parents``. Forbidden and required edges restrict
    the prior without changing the table.
    """
    n, limit = spec.n_assets, spec.rules.max_parents
    if kind == "MixtureDAG":
        return dags.mixture_log_probabilities(n, limit)
    if edge_weight is None or isinstance(edge_weight, Real):
        return dags.log_probabilities(n, limit, np.log([float(edge_weight or 1)]))
    return None


def network_variable(spec: Spec, kind: str, edge_weight: Any = None) -> Tensor:
    """A random adjacency matrix (parent, child) from one of the three priors."""
    n, rules = spec.n_assets, spec.rules
    table = log_probability_table(spec, kind, edge_weight)
    weight = pt.as_tensor(1.0 if edge_weight is None else edge_weight).astype("float64")

    def draw(seed: np.ndarray, weight: np.ndarray) -> np.ndarray:
        weights = dags.mixture_log_weights(n) if kind == "MixtureDAG" else np.log([weight])
        return dags.draw_restricted_dag(np.random.default_rng(int(seed)), weights, rules)

    def logp(value: Tensor, *weight: Tensor) -> Tensor:
        edges = value.sum()
        if table is None:
            log_weight = pt.log(weight[0])
            density = edges * log_weight - _log_normaliser(n, rules.max_parents)(log_weight)
        else:
            density = pt.constant(table)[pt.clip(edges, 0, len(table) - 1)]
        return pt.switch(_is_admissible(value, rules), density, -np.inf)

    return define(
        kind,
        NumpyOp("DrawDAG", draw, [integers(n, n)])(random_seed(), weight),
        [] if edge_weight is None else [weight],
        logp=logp,
        start=lambda *weight: rules.required,
        ndim_supp=2,
    )


def _is_admissible(network: Tensor, rules: Rules) -> Tensor:
    n = len(rules.allowed)
    # A graph has no cycle exactly when it has no walk of n edges or more.
    walks = network.astype("float64")
    for _ in range((n - 1).bit_length()):
        walks = pt.dot(walks, walks)
    valid = pt.all((network >= rules.required) & (network <= rules.allowed) & pt.eq(walks, 0))
    if rules.max_parents < n - 1:
        valid &= pt.all(network.sum(axis=0) <= rules.max_parents)
    return valid


def _log_normaliser(n: int, limit: int) -> NumpyOp:
    def value(log_weight: float) -> float:
        return dags.log_normaliser(n, limit, log_weight)

    def mean_edges(log_weight: float) -> float:
        return (value(log_weight + _STEP) - value(log_weight - _STEP)) / (2 * _STEP)

    slope = NumpyOp("MeanEdges", mean_edges, [floats()])
    return NumpyOp("LogNormaliser", value, [floats()], lambda x, g: [g[0] * slope(x[0])])
