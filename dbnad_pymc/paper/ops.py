"""The edge selection and the vine as PyTensor Ops. Both run the kernels of the samplers."""

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply

from dbnad_pymc.arguments import check_count
from dbnad_pymc.model.numpy_op import (
    ArrayOp,
    NumpyOp,
    Tensor,
    TensorLike,
    as_tensor,
    check_shape,
    floats,
    integers,
)
from dbnad_pymc.model.rules import no_rules
from dbnad_pymc.paper import changes
from dbnad_pymc.paper.density import Density
from dbnad_pymc.paper.kernels import dag
from dbnad_pymc.paper.kernels.activeness import selection_scores
from dbnad_pymc.paper.restrictions import Edges, Restrictions

# The density is smooth in these. In the other inputs it jumps when edges or parents reorder.
_SMOOTH = ("long_run_correlation", "dcc_a", "dcc_b", "degrees_of_freedom")


class EdgeEvolution(ArrayOp):
    """Each day's network, from the first one, the activeness and the daily numbers of changes.

    ``EdgeEvolution()(initial_network, activeness_logits, counts)`` takes an adjacency matrix
    (parent, child), logit w as (day, node), and the additions and deletions from the second day on
    as (day − 1, 2). It gives the networks (day, parent, child), and has no gradient.

    Each day deletes the edges with the lowest w_i w_j, and then adds those with the highest that
    close no cycle. A count beyond what the network allows is cut to that. A first network that is
    no DAG within the restrictions gives empty networks. `EdgeCounts` rules out both.

    Parameters
    ----------
    forbidden_edges, required_edges
        Pairs (parent, child) of positions that are never added, and that are never deleted.
    max_parents
        The most parents that a node may have.
    """

    __props__ = ("restrictions",)

    def __init__(
        self,
        forbidden_edges: Edges = (),
        required_edges: Edges = (),
        max_parents: int | None = None,
    ) -> None:
        self.restrictions = Restrictions.given(forbidden_edges, required_edges, max_parents)

    def make_node(
        self, initial_network: TensorLike, activeness_logits: TensorLike, counts: TensorLike
    ) -> Apply:
        network = as_tensor(initial_network, "initial_network", 2, "int64")
        logits = as_tensor(activeness_logits, "activeness_logits", 2)
        inputs = [network, logits, as_tensor(counts, "counts", 2, "int64")]
        return Apply(self, inputs, [integers(logits.type.shape[0], *network.type.shape)()])

    def evolve(
        self, network: np.ndarray, logits: np.ndarray, counts: np.ndarray
    ) -> changes.Evolution:
        """Give the networks as bit sets, and say which counts are at their caps or beyond."""
        days, n = logits.shape
        check_shape("initial_network", network, (n, n))
        check_shape("counts", counts, (days - 1, 2))
        scores = selection_scores(np.array(logits, order="C"))
        rules = self.restrictions.rules(n)
        return changes.evolve(rules, network, scores, np.array(counts, order="C"))

    def function(self, *arrays: np.ndarray) -> np.ndarray:
        return dag.unpack(self.evolve(*arrays).path)


class VineRecursion(ArrayOp):
    """Each day's correlation matrix given the days before it, and its returns' log density.

    ``VineRecursion()(network, shocks, variance, long_run_correlation, dcc_a, dcc_b)`` takes the
    networks (day, parent, child), the returns less their mean and their variances as (day, node),
    R̄ and two numbers. One network may stand for all days. A last argument
    ``degrees_of_freedom`` makes the density that of a Student-t.

    It gives the correlations (day, node, node) and the log densities (day,). The latter have a
    gradient by R̄, ``dcc_a``, ``dcc_b`` and the degrees of freedom. If a network is no DAG, the
    correlations are NaN and the log densities -inf.

    Parameters
    ----------
    lags
        The days behind the DCC's sample partial correlation (the paper's m_c). With 0, the partial
        correlations are those of R̄ on every day.
    """

    __props__ = ("lags",)

    def __init__(self, lags: int = 2) -> None:
        self.lags = check_count("lags", lags, 0)

    def make_node(
        self,
        network: TensorLike,
        shocks: TensorLike,
        variance: TensorLike,
        long_run_correlation: TensorLike,
        dcc_a: TensorLike = 0.0,
        dcc_b: TensorLike = 0.0,
        degrees_of_freedom: TensorLike = np.inf,
    ) -> Apply:
        network = pt.as_tensor(network)
        inputs = [
            as_tensor(network, "network", 2 if network.ndim == 2 else 3, "int64"),
            as_tensor(shocks, "shocks", 2),
            as_tensor(variance, "variance", 2),
            as_tensor(long_run_correlation, "long_run_correlation", 2),
            as_tensor(dcc_a, "dcc_a", 0),
            as_tensor(dcc_b, "dcc_b", 0),
            as_tensor(degrees_of_freedom, "degrees_of_freedom", 0),
        ]
        days, n = inputs[1].type.shape
        return Apply(self, inputs, [floats(days, n, n)(), floats(days)()])

    def function(self, *arrays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        days, n = arrays[1].shape
        if (density := self._density(*arrays[:-1])) is None:
            return np.full((days, n, n), np.nan), np.full(days, -np.inf)
        return density.correlation, density.logp(_tails(arrays[-1]))

    def pullback(self, inputs: list, outputs: list, cotangents: list) -> list[Tensor]:
        lacking = [grad_not_implemented(self, k, x) for k, x in enumerate(inputs)]
        if not isinstance(cotangents[0].type, DisconnectedType):
            return lacking
        reverse = NumpyOp("VineRecursionGrad", self._gradient, [x.type for x in inputs[3:]])
        return [*lacking[:3], *reverse(cotangents[1], *inputs)]

    L_op = pullback

    def _gradient(self, weights: np.ndarray, *arrays: np.ndarray) -> list[np.ndarray]:
        if (density := self._density(*arrays[:-1])) is None:
            return [np.full(np.shape(x), np.nan) for x in arrays[3:]]
        found = density.gradient(_tails(arrays[-1]), weights)
        return [found[name] for name in _SMOOTH]

    def _density(
        self, network: np.ndarray, shocks: np.ndarray, variance: np.ndarray, *dynamics: np.ndarray
    ) -> Density | None:
        check_shape("variance", variance, shocks.shape)
        if (path := checked_path(network, variance, dynamics[0])) is None:
            return None
        density = Density(len(shocks), shocks.shape[1], self.lags)
        density.set_scales(shocks, np.array(variance))
        density.set_path(path)
        density.set_dynamics(dict(zip(_SMOOTH, dynamics, strict=False)))
        return density


def checked_path(
    network: np.ndarray, variance: np.ndarray, long_run_correlation: np.ndarray
) -> np.ndarray | None:
    """Give each day's network as bit sets, or None unless all are DAGs. The shapes must agree."""
    days, n = variance.shape
    check_shape("network", network, (days, n, n)[-network.ndim :])
    check_shape("long_run_correlation", long_run_correlation, (n, n))
    network = np.broadcast_to(network, (days, n, n))
    changed = network[1:][(network[1:] != network[:-1]).any(axis=(1, 2))]
    rules = no_rules(n)
    valid = all(dag.is_allowed(each, rules) for each in (network[0], *changed))
    return dag.pack(network) if valid else None


def _tails(degrees_of_freedom: np.ndarray) -> np.ndarray | None:
    return None if degrees_of_freedom == np.inf else degrees_of_freedom
