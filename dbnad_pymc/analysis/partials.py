"""The network of the returns themselves: their partial correlations, with the factors' part."""

import numpy as np

from dbnad_pymc.analysis.dependence import laws_in_blocks, partial_correlation
from dbnad_pymc.analysis.draws import affordable_draws
from dbnad_pymc.analysis.intervals import RunningInterval
from dbnad_pymc.analysis.networks import EdgeList
from dbnad_pymc.compat import Trace
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.progress import with_progress

_DRAWS = 500


def least_partial(n_assets: int) -> float:
    """The size from which a partial correlation counts. More assets share out the dependence."""
    return min(round(0.3 / np.sqrt(n_assets), 3), 0.1)


def partial_edges(
    trace: Trace, spec: Spec, days: np.ndarray, least: float
) -> tuple[EdgeList, np.ndarray]:
    """The pairs whose partial correlation counts with a probability of `least` on any of the days.

    Beside them stand those partial correlations, by (statistic, pair, day). On the other days of
    the fit, a pair has the probability of the next of these days, or of the last.
    """
    draws = posterior_draws(trace, affordable_draws(spec, _DRAWS))
    one, other = np.triu_indices(spec.n_assets, 1)
    running, counts = RunningInterval(len(draws), 0.95), np.zeros((len(one), len(days)), np.int32)
    for draw in with_progress(draws, "Partial correlations"):
        blocks = laws_in_blocks(trajectory_of(spec, draw), days)
        matrices = (partial_correlation(law.covariance()) for _, law in blocks)
        values = np.vstack([each[:, one, other] for each in matrices]).T
        running.add(values)
        counts += np.abs(values) >= least_partial(spec.n_assets)
    kept = counts.max(axis=1) >= max(least * len(draws) - 1e-9, 1)
    places = days.searchsorted(np.arange(spec.n_days)).clip(max=len(days) - 1)
    edges = EdgeList(one[kept], other[kept], counts[kept][:, places] / len(draws))
    return edges, running.result()[:, kept]
