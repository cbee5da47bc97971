"""The distribution of the daily numbers of additions and deletions."""

from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters

from dbnad_pymc.arguments import check_choice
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
from dbnad_pymc.model.variables import Shape, define, random_seed, with_shape
from dbnad_pymc.paper import changes, recursions
from dbnad_pymc.paper.kernels import counts, dag, edge_selection
from dbnad_pymc.paper.kernels.activeness import selection_scores
from dbnad_pymc.paper.ops import EdgeEvolution
from dbnad_pymc.paper.restrictions import Edges


class EdgeCounts(pm.Discrete):
    """The numbers of edges added and deleted on each day from the second on, as (day − 1, 2).

    Each is Poisson, and censored at what the day's network allows. Its rate starts at the mean μ̄,
    and follows log μ_t = (1 − α − β) log μ̄ + α count_{t−1} + β log μ_{t−1} + shift_{t−1}. The log
    density has two terms: that of all additions, and that of all deletions. It has no gradient.
    """

    @classmethod
    def dist(
        cls,
        initial_network: TensorLike,
        activeness_logits: TensorLike,
        mean: TensorLike,
        alpha: TensorLike = 0.0,
        beta: TensorLike = 0.0,
        shift: TensorLike = 0.0,
        *,
        recursion: str = "persistent",
        forbidden_edges: Edges = (),
        required_edges: Edges = (),
        max_parents: int | None = None,
        shape: Shape | None = None,
    ) -> Tensor:
        """Give the variable without a name, outside any model.

        Parameters
        ----------
        initial_network, activeness_logits
            The first adjacency matrix (parent, child), and logit w as (day, node). With the counts
            they give the networks, as in `EdgeEvolution`, and those give the caps.
        mean, alpha, beta
            μ̄, α and β: one number, or one for additions and one for deletions. α + β is below 1.
        shift
            The effect of each day's covariates on the next day's log rates, as (day − 1, 2).
        recursion
            "persistent" is the class's recursion. "printed" exchanges α and β, and "log1p" takes
            log(1 + count) for the count.
        forbidden_edges, required_edges, max_parents
            The restrictions of the `EdgeEvolution` that the counts drive.
        """
        check_choice("recursion", recursion, list(recursions.RATE_RECURSIONS))
        evolution = EdgeEvolution(forbidden_edges, required_edges, max_parents)
        logits = as_tensor(activeness_logits, "activeness_logits", 2)
        days = logits.type.shape[0]
        quiet = pt.zeros((logits.shape[0] - 1, 2))
        inputs = [
            as_tensor(initial_network, "initial_network", 2, "int64"),
            logits,
            *(as_tensor(pt.zeros(2) + x, "mean, alpha or beta", 1) for x in (mean, alpha, beta)),
            as_tensor(quiet + shift, "shift", 2),
        ]
        kind = integers(days and days - 1, 2)
        draw = NumpyOp("DrawCounts", partial(_draw, evolution, recursion), [kind])
        density = NumpyOp("CountsLogp", partial(_logp, evolution, recursion), [floats(2)])

        def logp(value: Tensor, *inputs: Tensor) -> Tensor:
            mean, alpha, beta = inputs[2:5]
            terms = density(as_tensor(value, "counts", 2, "int64"), *inputs)
            return check_parameters(terms, mean > 0, alpha + beta < 1, msg="mean > 0, α + β < 1")

        return define(
            "EdgeCounts",
            with_shape(draw(random_seed(), *inputs), shape),
            inputs,
            logp=logp,
            start=lambda *inputs: pt.zeros_like(inputs[-1]),
            ndim_supp=2,
        )


def _rates(recursion: str, *arrays: np.ndarray) -> counts.Rates:
    *slopes, shift = arrays
    named = dict(zip(("change_mean", "change_alpha", "change_beta"), slopes, strict=True))
    return recursions.shifted_rate_law(recursion, named, shift)


def _logp(
    evolution: EdgeEvolution,
    recursion: str,
    value: np.ndarray,
    network: np.ndarray,
    logits: np.ndarray,
    *law: np.ndarray,
) -> np.ndarray:
    _, capped, possible = evolution.evolve(network, logits, value)
    if not possible:
        return np.full(2, -np.inf)
    day_before = np.vstack([np.zeros(2), value[:-1]])
    tables = value, counts.log_rates(day_before, _rates(recursion, *law))[1:], capped
    return np.array([counts.counts_logp(*(x[:, [k]].copy() for x in tables)) for k in range(2)])


def _draw(
    evolution: EdgeEvolution,
    recursion: str,
    seed: np.ndarray,
    network: np.ndarray,
    logits: np.ndarray,
    *law: np.ndarray,
) -> np.ndarray:
    (days, n), rng = logits.shape, np.random.default_rng(int(seed))
    rules, rates = evolution.restrictions.rules(n), _rates(recursion, *law)
    check_shape("initial_network", network, (n, n))
    if not dag.is_allowed(network, rules):
        raise InputError("initial_network must be a DAG that obeys the restrictions.")
    graph, drawn = dag.pack(network[None]), np.zeros((days, 1, 2), np.int64)
    for t in range(1, days):
        log_rates = counts.log_rates(drawn[:t, 0].astype(float), rates)[-1]
        drawn[t] = changes.draw_counts(log_rates, rng)
        # The kernel clips the counts to their caps.
        graph = edge_selection.advance(graph, selection_scores(logits[[t]]), drawn[t], rules)
    return drawn[1:, 0]
