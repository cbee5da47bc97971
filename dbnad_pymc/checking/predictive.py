"""Traces for ArviZ's checks: replicas of each day, and the results that people report."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from dbnad_pymc.analysis.draws import check_max_draws
from dbnad_pymc.analysis.labels import Weights, portfolio_weights
from dbnad_pymc.arguments import Seed
from dbnad_pymc.checking.evidence import count_changes
from dbnad_pymc.checking.sensitivity import log_priors
from dbnad_pymc.compat import Trace, group, group_names, groups_of, make_trace, make_tree
from dbnad_pymc.model.dims import ASSET, TIME
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.edges import Question
from dbnad_pymc.model.replay import histories
from dbnad_pymc.model.spec import Spec, upgraded_trace
from dbnad_pymc.progress import with_progress

_SAMPLE = ("chain", "draw")
_BY_DRAW = {"posterior", "sample_stats", "log_prior", "log_likelihood"}
# A pair that fewer of the draws link is left out of the key results.
_LEAST_PROBABILITY = 0.1
# For each variable, its own dims and its values with a row for each draw.
_Rows = dict[str, tuple[tuple[str, ...], ArrayLike]]


def posterior_predictive(
    trace: Trace, *, max_draws: int | None = 400, random_seed: Seed = 0
) -> Trace:
    """A thinned trace with draws of each day's returns, given the observed days before it.

    ``pm.sample_posterior_predictive`` draws whole new series instead, which know nothing of the
    crises in the data. Observed factors are taken as known, and gaps stay NaN.

    Parameters
    ----------
    trace
        A fit.
    max_draws
        Keep about this many evenly spaced draws over all chains, or all of them if None.
    random_seed
        An integer or a numpy generator.
    """
    rng = np.random.default_rng(random_seed)
    spec, groups = _thinned(trace, max_draws)
    drawn = [latent.replicas(1, rng)[0] for latent in histories(make_tree(groups), spec)]
    groups["posterior_predictive"] = _labelled(groups, {"returns": ((TIME, ASSET), drawn)})
    return make_trace(groups)


def key_results(
    trace: Trace,
    weights: Weights | None = None,
    *,
    max_draws: int | None = 1000,
    random_seed: Seed = 0,
) -> Trace:
    """A thinned trace of the results that people report, for `prior_sensitivity`.

    Its posterior holds the number of ``edges`` on the last day, the number of ``changes`` in the
    window, the portfolio's ``volatility`` on the next day, and whether each ``pair`` is ``linked``
    on the last day. Only pairs with a probability between 0.1 and 0.9 are there.

    Parameters
    ----------
    trace
        A fit.
    weights
        The portfolio, by asset. The default is equal weights.
    max_draws, random_seed
        As for `posterior_predictive`.
    """
    holdings = portfolio_weights(weights, Spec.from_trace(trace).assets)
    rng = np.random.default_rng(random_seed)
    spec, groups = _thinned(trace, max_draws)
    groups["log_prior"] = log_priors(make_trace(groups))
    one, other = np.triu_indices(spec.n_assets, 1)
    linked, volatility, draws = [], [], posterior_draws(make_tree(groups))
    for draw in with_progress(draws, "Draws"):
        path = spec.family.paths([draw])
        linked.append((path.network[0] | path.network[0].T)[one, other])
        path.advance(rng)
        volatility.append(np.sqrt(holdings @ path.law.covariance()[0] @ holdings))
    results: _Rows = {
        "edges": ((), np.sum(linked, axis=1)),
        "volatility": ((), volatility),
    }
    if not spec.static:
        results["changes"] = (), count_changes(spec, draws, Question())
    share = np.mean(linked, axis=0)
    unsure = np.flatnonzero(np.minimum(share, 1 - share) >= _LEAST_PROBABILITY)
    if len(unsure):
        results["linked"] = ("pair",), np.array(linked)[:, unsure]
    labels = [f"{spec.assets[one[k]]}, {spec.assets[other[k]]}" for k in unsure]
    groups["posterior"] = _labelled(groups, results, pair=labels)
    del groups["constant_data"]  # The result is no fit that other functions could replay.
    return make_trace(groups)


def _thinned(trace: Trace, max_draws: int | None) -> tuple[Spec, dict[str, xr.Dataset]]:
    """The groups of fewer draws, with a log likelihood even if ``pm.sample`` stored none."""
    check_max_draws(max_draws)
    spec, sizes = Spec.from_trace(trace), group(trace, "posterior").sizes
    count = (
        min(sizes["draw"], math.ceil(max_draws / sizes["chain"])) if max_draws else sizes["draw"]
    )
    kept = np.arange(count) * sizes["draw"] // count
    groups = {name: group(trace, name) for name in ("observed_data", "constant_data")}
    for name in _BY_DRAW.intersection(group_names(trace)):
        groups[name] = group(trace, name).isel(draw=kept)
    if "sampler" in groups["posterior"].attrs and "log_likelihood" in groups:
        return spec, groups_of(upgraded_trace(make_tree(groups)))
    logp = [latent.forecast_logp for latent in histories(make_tree(groups), spec)]
    groups["log_likelihood"] = _labelled(groups, {"returns": ((TIME,), logp)})
    return spec, groups


def _labelled(groups: dict[str, xr.Dataset], values: _Rows, **more: Sequence[str]) -> xr.Dataset:
    """A group of these variables, with the labels of the draws and of the data."""
    coords: dict = {dim: groups["posterior"][dim] for dim in _SAMPLE}
    shape, variables = [len(labels) for labels in coords.values()], {}
    for name, (dims, rows) in values.items():
        array = np.array(rows, float)
        variables[name] = (*_SAMPLE, *dims), array.reshape(*shape, *array.shape[1:])
        coords |= {dim: more[dim] if dim in more else groups["observed_data"][dim] for dim in dims}
    return xr.Dataset(variables, coords)
