"""Running the sparse model forward from its first day, for one set of parameters."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dbnad_pymc.model.sparse import links
from dbnad_pymc.model.sparse.law import shocks
from dbnad_pymc.model.sparse.particles import SparseParticles
from dbnad_pymc.model.sparse.standing import Standing
from dbnad_pymc.model.sparse.trajectory import FACTOR_VALUES, LINKS
from dbnad_pymc.model.spec import Spec


class History(NamedTuple):
    """Returns (day, asset), the links' events, and the factors (day, factor)."""

    returns: np.ndarray
    events: np.ndarray
    factors: np.ndarray


def generate(
    spec: Spec, parameters: Mapping[str, Any], seed: Any, n_edges: int | None = None
) -> History:
    """Draw the returns, and the links and the factors unless ``parameters`` holds them.

    Each of the three has a random stream of its own, so passing back the links and the factors that
    a seed gave reproduces that seed's returns. ``n_edges`` sets the first day's number of links.
    """
    link_rng, factor_rng, rng = np.random.default_rng(seed).spawn(3)
    paths, n = SparseParticles.before(spec, [parameters]), spec.n_assets
    given = links.unpadded(np.asarray(parameters[LINKS])) if LINKS in parameters else None
    returns, factors, standing = [], [], []
    for t in range(spec.n_days):
        today = None if given is None else Standing.of([links.on_day(given, t)])
        if t == 0 and n_edges is not None:
            today = Standing.at_random(
                np.array([n_edges]), spec.anchor.rank, paths.slabs(), link_rng
            )
        paths.advance(link_rng, today)
        law = paths.law
        values = law.draw_factors(factor_rng)
        if FACTOR_VALUES in parameters:
            values = parameters[FACTOR_VALUES][t : t + 1]
        x = law.returns(values, shocks(rng, law.dof, (1, n)))
        drivers = None if spec.activeness_data is None else spec.activeness_data[t]
        paths.observe(x, spec.covariates[t], drivers)
        returns.append(x[0])
        factors.append(values[0])
        standing.append(np.array(paths.standing[2:]))  # type: ignore[index]
    days = np.repeat(np.arange(spec.n_days), [each.shape[1] for each in standing])
    levels = Standing(spec.n_days, days, *np.concatenate(standing, axis=1)).levels()
    events = links.from_levels(levels) if given is None else given
    return History(np.array(returns), events, np.array(factors))
