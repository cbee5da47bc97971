"""Priors on the initial network, which weigh a DAG by its number of edges, or edge by edge."""

from numbers import Real

import numpy as np
import pytensor.tensor as pt

from dbnad_pymc.model.numpy_op import NumpyOp, Tensor, floats, integers
from dbnad_pymc.model.rules import Rules
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.model.variables import define, random_seed
from dbnad_pymc.paper.distributions import dags

_STEP = 1e-5


def log_probability_table(
    spec: Spec, kind: str, edge_weight: Tensor | float | list | None = None
) -> np.ndarray | None:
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


def network_variable(
    spec: Spec, kind: str, edge_weight: Tensor | float | list | None = None
) -> Tensor:
    """A random adjacency matrix (parent, child) from one of the three priors.

    A table of weights is split into their geometric mean, which sets the normaliser, and each
    edge's log ratio to it, which the variable's Op keeps as ``by_pair``. The exact normaliser is
    out of reach, but it is a constant, so the posterior does not need it.
    """
    n, rules = spec.n_assets, spec.rules
    by_pair, pairs = np.zeros((n, n)), ~np.eye(n, dtype=bool)
    if isinstance(edge_weight, list):
        logs = np.log(np.array(edge_weight)[pairs])
        edge_weight, by_pair[pairs] = float(np.exp(logs.mean())), logs - logs.mean()
    table = log_probability_table(spec, kind, edge_weight)
    weight = pt.as_tensor(1.0 if edge_weight is None else edge_weight).astype("float64")

    def draw(seed: np.ndarray, weight: np.ndarray) -> np.ndarray:
        weights = dags.mixture_log_weights(n) if kind == "MixtureDAG" else np.log([weight])
        rng = np.random.default_rng(int(seed))
        network = dags.draw_restricted_dag(rng, weights, rules)
        if by_pair.any():
            dags.redraw_pairs(rng, network, weights[0] + by_pair, *rules)
        return network

    def logp(value: Tensor, *weight: Tensor) -> Tensor:
        edges = value.sum()
        if table is None:
            log_weight = pt.log(weight[0])
            density = edges * log_weight - _log_normaliser(n, rules.max_parents)(log_weight)
        else:
            density = pt.constant(table)[pt.clip(edges, 0, len(table) - 1)]
        if by_pair.any():
            density += (value * by_pair).sum()
        return pt.switch(_is_admissible(value, rules), density, -np.inf)

    rv = define(
        kind,
        NumpyOp("DrawDAG", draw, [integers(n, n)])(random_seed(), weight),
        [] if edge_weight is None else [weight],
        logp=logp,
        start=lambda *weight: rules.required,
        ndim_supp=2,
    )
    rv.owner.op.by_pair = by_pair
    return rv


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
