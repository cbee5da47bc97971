"""The prior of a network, which weighs a DAG by its number of edges, or edge by edge."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from dbnad_pymc.arguments import check_count
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.numpy_op import (
    NumpyOp,
    Tensor,
    TensorLike,
    as_tensor,
    check_shape,
    floats,
    integers,
)
from dbnad_pymc.model.rules import Rules
from dbnad_pymc.model.variables import Shape, define, random_seed, with_shape
from dbnad_pymc.paper.distributions import dags
from dbnad_pymc.paper.restrictions import Edges, Restrictions

_STEP = 1e-5


class DAG(pm.Discrete):
    """A directed acyclic graph, as its 0/1 adjacency matrix (parent, child).

    Its probability is proportional to ``edge_weight`` to the power of its number of edges.
    With forbidden or required edges, or with a table of weights, the log density lacks a constant
    and the draws may be approximate.
    """

    @classmethod
    def dist(
        cls,
        n: int,
        edge_weight: TensorLike | None = None,
        *,
        forbidden_edges: Edges = (),
        required_edges: Edges = (),
        max_parents: int | None = None,
        shape: Shape | None = None,
    ) -> Tensor:
        """Give the variable without a name, outside any model.

        Parameters
        ----------
        n
            The number of nodes.
        edge_weight
            A positive number or variable, or a table (parent, child) of numbers. With 1, all DAGs
            are equally likely, as in the paper. The default mixes weights so that every density is
            likely.
        forbidden_edges, required_edges
            Pairs (parent, child) of positions that the graph never holds, and that it always holds.
        max_parents
            The most parents that a node may have.
        """
        restrictions = Restrictions.given(forbidden_edges, required_edges, max_parents)
        return _network_variable(restrictions.rules(check_count("n", n, 2)), edge_weight, shape)


def _split_weights(n: int, weights: np.ndarray) -> tuple[float, np.ndarray]:
    """Give the geometric mean of fixed weights, and each edge's log ratio to it."""
    by_pair, pairs = np.zeros((n, n)), ~np.eye(n, dtype=bool)
    if weights.ndim:
        check_shape("edge_weight", weights, (n, n))
        weights = weights[pairs]
    if not np.all((weights > 0) & (weights < np.inf)):
        raise InputError("edge_weight must be positive and finite.")
    if not weights.ndim:
        return float(weights), by_pair
    by_pair[pairs] = np.log(weights) - np.log(weights).mean()
    return float(np.exp(np.log(weights).mean())), by_pair


def _network_variable(rules: Rules, edge_weight: TensorLike | None, shape: Shape | None) -> Tensor:
    """Define the variable. Its Op keeps the ``rules``, and the ``table`` of its log probabilities.

    The table goes by the number of edges, and is None if the weight is learned. It is normalised
    over the DAGs that obey ``max_parents``.
    """
    n, table = len(rules.allowed), None
    by_pair = np.zeros((n, n))
    if edge_weight is None:
        table = dags.mixture_log_probabilities(n, rules.max_parents)
    elif not isinstance(edge_weight, pt.Variable):
        edge_weight, by_pair = _split_weights(n, np.array(edge_weight, float))
        table = dags.log_probabilities(n, rules.max_parents, np.log([edge_weight]))
    weight = as_tensor(1.0 if edge_weight is None else edge_weight, "A random edge_weight", 0)

    def draw(seed: np.ndarray, weight: np.ndarray) -> np.ndarray:
        weights = dags.mixture_log_weights(n) if edge_weight is None else np.log([weight])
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
        "DAG",
        with_shape(NumpyOp("DrawDAG", draw, [integers(n, n)])(random_seed(), weight), shape),
        [] if edge_weight is None else [weight],
        logp=logp,
        start=lambda *weight: rules.required,
        ndim_supp=2,
    )
    rv.owner.op.rules, rv.owner.op.table = rules, table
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
