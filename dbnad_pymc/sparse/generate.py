"""Running the sparse model forward from its first day, for one set of parameters or for many."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dbnad_pymc.arguments import Seed
from dbnad_pymc.model.family import Draw
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.progress import with_progress
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.lags import chains
from dbnad_pymc.sparse.lags.means import LAGGED_LINKS
from dbnad_pymc.sparse.particles import SparseParticles
from dbnad_pymc.sparse.shocks import shocks
from dbnad_pymc.sparse.standing import Standing
from dbnad_pymc.sparse.trajectory import FACTOR_VALUES, LINKS


class History(NamedTuple):
    """Returns (day, asset), the links' events, and the factors (day, factor)."""

    returns: np.ndarray
    events: np.ndarray
    factors: np.ndarray


def generate(spec: Spec, parameters: Draw, seed: Seed, n_edges: int | None = None) -> History:
    """Draw the returns, and the links and the factors unless ``parameters`` holds them.

    Each of the three has a random stream of its own, so passing back the links and the factors that
    a seed gave reproduces that seed's returns. ``n_edges`` sets the first day's number of links.
    """
    return _histories(spec, [parameters], seed, n_edges)[0]


def generate_many(spec: Spec, draws: Sequence[Draw], seed: Seed) -> dict[str, np.ndarray]:
    """The returns, links and factors of a history for each draw, all stepped together."""
    lagged = (
        chains.draw_histories(draws, spec, np.random.default_rng(seed)) if spec.anchor.lags else []
    )
    if lagged:
        draws = [{**draw, LAGGED_LINKS: own} for draw, own in zip(draws, lagged, strict=True)]
    returns, events, factors = zip(*_histories(spec, draws, seed), strict=True)
    rows = max(links.capacity(spec.n_assets, spec.n_days), *map(len, [*events, *lagged]))
    found = {"returns": np.array(returns), LINKS: np.array([links.padded(x, rows) for x in events])}
    if lagged:
        found[LAGGED_LINKS] = np.array([links.padded(x, rows) for x in lagged])
    return found | ({FACTOR_VALUES: np.array(factors)} if spec.factor_names else {})


def _histories(
    spec: Spec, draws: Sequence[Draw], seed: Seed, n_edges: int | None = None
) -> list[History]:
    """Only a single draw may hold its links or its factors, or come with ``n_edges``."""
    link_rng, factor_rng, rng = np.random.default_rng(seed).spawn(3)
    paths, parameters = SparseParticles.before(spec, draws), draws[0]
    given = links.unpadded(np.asarray(parameters[LINKS])) if LINKS in parameters else None
    returns, factors, standing = [], [], []
    for t in with_progress(range(spec.n_days), "Simulating"):
        today = None if given is None else Standing.of([links.on_day(given, t)])
        if t == 0 and n_edges is not None:
            today = Standing.at_random(
                np.array([n_edges]),
                spec.anchor.rank,
                paths.rules,
                paths.slabs(first=True),
                link_rng,
            )
        paths.advance(link_rng, today)
        law = paths.law
        values = law.draw_factors(factor_rng) @ spec.anchor.root
        observed = None if spec.factor_returns is None else spec.factor_returns[t]
        if observed is not None:
            values[:, : len(observed)] = observed
        if FACTOR_VALUES in parameters:
            values = parameters[FACTOR_VALUES][t : t + 1]
        common = values @ spec.anchor.whitening / np.sqrt(law.factor_variance)
        drawn = np.hstack([common, shocks(rng, law.dof, law.variance.shape)])
        x = law.returns(drawn[..., None])[..., 0]
        drivers = None if spec.activeness_data is None else spec.activeness_data[t]
        paths.observe(x, spec.covariates[t], drivers, observed)
        returns.append(x)
        factors.append(values)
        standing.append(np.array(paths.standing[1:], np.int32))  # type: ignore[index]
    days = np.repeat(np.arange(spec.n_days), [each.shape[1] for each in standing])
    (path, *fields), found = np.concatenate(standing, axis=1), []
    turn = np.argsort(path, kind="stable")
    by_path = np.split(turn, np.searchsorted(path[turn], np.arange(1, len(draws))))
    for rows, x, f in zip(by_path, np.stack(returns, 1), np.stack(factors, 1), strict=True):
        levels = Standing(spec.n_days, days[rows], *(each[rows] for each in fields)).levels()
        found.append(History(x, links.from_levels(levels) if given is None else given, f))
    return found
