"""The network on each day: averaged over the posterior, or from its best draw."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from dbnad_pymc.analysis.draws import check_max_draws, latent_draws, total_log_likelihood
from dbnad_pymc.analysis.monte_carlo import spread_error
from dbnad_pymc.compat import group, group_names
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import CHILD, PARENT, TIME
from dbnad_pymc.model.draws import chain_count, posterior_draws
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sparse import links

#: The attribute of networks whose edges point along a fixed order, so that no arrow is a finding.
DIRECTIONS, FIXED_ORDER = "directions", "set by the order of the assets, not by the data"


class EdgeList(NamedTuple):
    """The positions of each edge's two assets, and its probability by (edge, day)."""

    parent: np.ndarray
    child: np.ndarray
    probability: np.ndarray


def edge_probabilities(
    trace: Any, *, by_chain: bool = False, skeleton: bool = False, max_draws: int | None = None
) -> xr.DataArray:
    """The posterior probability of each edge on each day, with dims (time, parent, child).

    In the sparse model every edge points along one fixed order of the assets. Which of two assets
    is the parent then says nothing about the data, and the attribute ``directions`` says so.

    From all draws of several chains, the attribute ``monte_carlo_error`` is the largest error of
    the last day's probabilities. `monte_carlo_errors` has each pair's.

    Parameters
    ----------
    by_chain
        Keep the chains apart, in a leading dim ``chain``.
    skeleton
        Give the probability that two assets are connected in either direction, which is
        symmetric. The data say far more about this than about directions.
    max_draws
        Use at most this many evenly spaced draws (from each chain, with `by_chain`).
    """
    check_max_draws(max_draws)
    spec = Spec.from_trace(trace)

    def add(values: np.ndarray, chain: int | None) -> np.ndarray:
        """Add one chain's probabilities or all chains', and give those of the last day."""
        parent, child, probability = edge_list(trace, spec, max_draws, chain)
        last = np.zeros(values.shape[1:])
        for ends in [(parent, child), (child, parent)][: 1 + skeleton]:
            values[:, *ends] += probability.T
            last[ends] += probability[:, -1]
        return last

    def pooled(chains: Sequence[int | None]) -> xr.DataArray:
        values = np.zeros((spec.n_days, spec.n_assets, spec.n_assets))
        last = np.array([add(values, chain) for chain in chains]).clip(max=1)
        values /= len(chains)
        found = _labelled(values.clip(max=1, out=values), spec, "probability")
        if len(chains) > 1:
            draws = group(trace, "posterior").sizes["draw"]
            found.attrs["monte_carlo_error"] = float(spread_error(last, None, draws).max())
        return found

    if by_chain:
        labels = group(trace, "posterior").get_index("chain")
        return xr.concat([pooled([chain]) for chain in range(len(labels))], dim=labels)
    return pooled([None] if max_draws else range(chain_count(trace)))


def edge_list(
    trace: Any, spec: Spec, max_draws: int | None = None, chain: int | None = None, least: float = 0
) -> EdgeList:
    """The edges that any draw holds. A sparse fit may omit those that never reach `least`."""
    if spec.kind == "sparse":
        return _count_events(spec, posterior_draws(trace, max_draws, chain), least)
    total, count = np.zeros((spec.n_assets, spec.n_assets, spec.n_days), np.int32), 0
    for latent in latent_draws(trace, spec, max_draws, chain):
        parent, child, level = latent.edges
        total[parent, child] += level > 0
        count += 1
    parent, child = np.nonzero(total.any(axis=2))
    return EdgeList(parent, child, total[parent, child] / count)


def _count_events(spec: Spec, draws: list[dict[str, np.ndarray]], least: float) -> EdgeList:
    each = [links.unpadded(draw["links"]) for draw in draws]
    events, before = np.concatenate(each), np.concatenate(list(map(links.levels_before, each)))
    codes = events[:, links.PARENT].astype(int) * spec.n_assets + events[:, links.CHILD]
    kept = np.bincount(codes)[codes] >= least * len(draws) - 1e-9
    pairs, pair = np.unique(codes[kept], return_inverse=True)
    steps = np.zeros((len(pairs), spec.n_days))
    step = np.sign(events[:, links.LEVEL]) - np.sign(before)
    np.add.at(steps, (pair, events[kept, links.DAY]), step[kept])
    parent, child = np.divmod(pairs, spec.n_assets)
    return EdgeList(parent, child, steps.cumsum(axis=1) / len(draws))


def map_path(trace: Any) -> xr.DataArray:
    """The networks of the draw with the highest posterior density, as (time, parent, child).

    Unlike thresholded probabilities, this is a DAG on every day and a path that the model can
    take. A trace with no ``lp`` among its sample stats gives the draw with the highest
    likelihood instead. The attrs hold ``chain``, ``draw`` and the ``criterion`` used.
    """
    spec = Spec.from_trace(trace)
    chain, draw, criterion = best_draw(trace, spec)
    latent = trajectory_of(spec, posterior_draws(trace, chain=chain)[draw])
    posterior = group(trace, "posterior")
    return _labelled(latent.network, spec, "network").assign_attrs(
        chain=int(posterior["chain"][chain]), draw=int(posterior["draw"][draw]), criterion=criterion
    )


def best_draw(trace: Any, spec: Spec) -> tuple[int, int, str]:
    """The positions (chain, draw) of the draw behind `map_path`, and the criterion it won by."""
    if "sample_stats" in group_names(trace) and "lp" in group(trace, "sample_stats"):
        lp = group(trace, "sample_stats")["lp"].transpose("chain", "draw", ...).values
        # Several step methods may each report one. The last saw the point that was stored.
        criterion, score = "lp", lp.reshape(*lp.shape[:2], -1)[..., -1]
    else:
        criterion, score = "log_likelihood", total_log_likelihood(trace, spec)
    best = np.argmax(np.where(np.isnan(score), -np.inf, score))
    chain, draw = (int(position) for position in np.unravel_index(best, score.shape))
    return chain, draw, criterion


def has_fixed_order(source: Any) -> bool:
    """Whether the order of the assets sets the directions in a trace or an array of networks."""
    if isinstance(source, xr.DataArray):
        return source.attrs.get(DIRECTIONS) == FIXED_ORDER
    return Spec.from_trace(source).kind == "sparse"


def as_networks(source: Any) -> xr.DataArray:
    """A trace's directed edge probabilities, or an array of networks that stands in for them."""
    if not isinstance(source, xr.DataArray):
        return edge_probabilities(source)
    if set(source.dims) - {TIME} != {PARENT, CHILD}:
        raise InputError(
            f"Networks need the dims (time, parent, child) or (parent, child), not {source.dims}. "
            "Select or average over the others first."
        )
    networks = source.transpose(..., PARENT, CHILD).astype(float, copy=False)
    if not networks.get_index(PARENT).equals(networks.get_index(CHILD)):
        raise InputError("Networks need the same assets, in the same order, as parent and child.")
    values = networks.values
    if values.any() and np.array_equal(values, np.swapaxes(values, -1, -2)):
        return networks.copy(data=values / 2)  # A skeleton: each direction gets half.
    return networks


def _labelled(values: np.ndarray, spec: Spec, name: str) -> xr.DataArray:
    assets = list(spec.assets)
    coords = {TIME: spec.index.rename(TIME), PARENT: assets, CHILD: assets}
    attrs = {DIRECTIONS: FIXED_ORDER} if spec.kind == "sparse" else {}
    return xr.DataArray(values, coords=coords, dims=(TIME, PARENT, CHILD), name=name, attrs=attrs)
