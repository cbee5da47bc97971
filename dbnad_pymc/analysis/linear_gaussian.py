"""One day's model as a linear Gaussian Bayesian network, for pgmpy."""

from typing import TYPE_CHECKING

import numpy as np

from dbnad_pymc.analysis.days import Day, day_position
from dbnad_pymc.analysis.networks import best_draw
from dbnad_pymc.compat import Trace, group
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.replay import History, trajectory_of
from dbnad_pymc.model.spec import Spec

if TYPE_CHECKING:
    from pgmpy.models import LinearGaussianBayesianNetwork


def to_pgmpy(
    trace: Trace, day: Day = None, *, draw: tuple[int, int] | None = None
) -> "LinearGaussianBayesianNetwork":
    """One draw's network on one day, as a pgmpy ``LinearGaussianBayesianNetwork``.

    Each asset's return is a linear regression on its parents' returns, and together these
    regressions give exactly that draw's mean and covariance. Any factors are further nodes with
    mean zero, and parents of every asset. pgmpy's noise is normal, so the fat tails of a
    Student-t model are lost. The data seldom fix the directions of the edges, and the sparse
    model has them only under ``order=``. So conditioning in this network is sound, but its
    interventions are not estimates of causal effects.

    It needs the ``pgmpy`` extra.

    Parameters
    ----------
    trace
        A fit.
    day
        A date or a position. The default is the last day.
    draw
        The labels (chain, draw) of the draw. The default is that of `map_path`, which has the
        highest posterior density. Repeat a query over several draws to see its uncertainty.
    """
    spec = Spec.from_trace(trace)
    if spec.family.directions == "absent":
        raise InputError(
            "The links of this fit have no direction, and a Bayesian network needs one. Fit with "
            "order=[...], a list of the assets in which parents come first."
        )
    position = day_position(spec.index, day)
    chain, number = best_draw(trace, spec)[:2] if draw is None else _find(trace, draw)
    try:
        from pgmpy.factors.continuous import LinearGaussianCPD
        from pgmpy.models import LinearGaussianBayesianNetwork
    except ImportError as error:
        raise ImportError("to_pgmpy needs the 'pgmpy' extra: pip install pgmpy") from error

    trajectory = trajectory_of(spec, posterior_draws(trace, chain=chain)[number])
    edges, mean, covariance = _joint_law(trajectory, position)
    factors = [f"{name} (factor)" if name in spec.assets else name for name in spec.factor_names]
    names = [*factors, *spec.assets]
    network = LinearGaussianBayesianNetwork()
    network.add_nodes_from(names)
    network.add_edges_from([(names[parent], names[child]) for parent, child in np.argwhere(edges)])
    for child, name in enumerate(names):
        parents = np.flatnonzero(edges[:, child])
        slopes = np.linalg.solve(covariance[np.ix_(parents, parents)], covariance[parents, child])
        intercept = mean[child] - slopes @ mean[parents]
        noise = float(np.sqrt(covariance[child, child] - slopes @ covariance[parents, child]))
        evidence = [names[parent] for parent in parents]
        network.add_cpds(LinearGaussianCPD(name, [intercept, *slopes], noise, evidence))
    return network


def _joint_law(history: History, day: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The DAG, mean and covariance of the factors followed by the assets."""
    law, (parent, child, level) = history.law([day]), history.edges
    factors = np.diag(law.factor_variance[0])
    across = law.exposure[0] @ np.sqrt(factors)
    k, size = len(factors), sum(across.shape)
    edges = np.triu(np.ones((size, size), dtype=bool), 1)
    edges[k:, k:] = False
    edges[k + parent, k + child] = level[:, day] > 0
    mean = np.r_[np.zeros(k), law.mean[0]]
    return edges, mean, np.block([[factors, across.T], [across, law.covariance()[0]]])


def _find(trace: Trace, draw: tuple[int, int]) -> tuple[int, int]:
    posterior = group(trace, "posterior")
    chains, draws = posterior.get_index("chain"), posterior.get_index("draw")
    try:
        chain, number = draw
        return chains.get_loc(int(chain)), draws.get_loc(int(number))
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"draw must be a pair (chain, draw), from ({chains[0]}, {draws[0]}) to "
            f"({chains[-1]}, {draws[-1]}), not {draw!r}."
        ) from None
