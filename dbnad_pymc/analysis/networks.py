"""The network on each day: averaged over the posterior, or from its best draw."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from dbnad_pymc.analysis.draws import total_log_likelihood
from dbnad_pymc.analysis.monte_carlo import spread_error
from dbnad_pymc.compat import Trace, group, group_names
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import CHILD, PARENT, TIME
from dbnad_pymc.model.draws import chain_count, posterior_draws
from dbnad_pymc.model.edges import Events
from dbnad_pymc.model.family import Directions
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec

#: A trace, or an array of networks that stands in for one.
Source: TypeAlias = "Trace | xr.DataArray"
#: The attribute of networks whose directions are no finding, and its values.
DIRECTIONS = "directions"
NOTES: dict[Directions, str] = {
    "given": "set by the order of the assets, not by the data",
    "absent": "none: a link joins two assets alike",
}


class EdgeList(NamedTuple):
    """The positions of each edge's two assets, and its probability by (edge, day)."""

    parent: np.ndarray
    child: np.ndarray
    probability: np.ndarray


def edge_probabilities(
    trace: Trace, *, by_chain: bool = False, skeleton: bool = False, max_draws: int | None = None
) -> xr.DataArray:
    """The posterior probability of each edge on each day, with dims (time, parent, child).

    The sparse model's links have no direction, so its result is symmetric. Under ``order=`` they
    point along that order. In both cases the attribute ``directions`` says so.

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
    spec = Spec.from_trace(trace)
    skeleton = skeleton or spec.family.directions == "absent"

    def pooled(chains: Sequence[int | None]) -> xr.DataArray:
        values = np.zeros((spec.n_days, spec.n_assets, spec.n_assets))
        last = np.zeros((len(chains), spec.n_assets, spec.n_assets))
        for k, chain in enumerate(chains):
            parent, child, probability = edge_list(trace, spec, max_draws, chain)
            for ends in [(parent, child), (child, parent)] if skeleton else [(parent, child)]:
                values[:, *ends] += probability.T
                last[k, *ends] += probability[:, -1]
        values /= len(chains)
        found = _labelled(values.clip(max=1, out=values), spec, "probability")
        if len(chains) > 1:
            draws = group(trace, "posterior").sizes["draw"]
            found.attrs["monte_carlo_error"] = float(
                spread_error(last.clip(max=1), None, draws).max()
            )
        return found

    if by_chain:
        labels = group(trace, "posterior").get_index("chain")
        return xr.concat([pooled([chain]) for chain in range(len(labels))], dim=labels)
    return pooled([None] if max_draws else range(chain_count(trace)))


def edge_list(
    trace: Trace,
    spec: Spec,
    max_draws: int | None = None,
    chain: int | None = None,
    least: float = 0,
) -> EdgeList:
    """The edges that any draw holds, but for some pairs whose probability never reaches `least`."""
    draws = posterior_draws(trace, max_draws, chain)
    return edges_of(spec, spec.family.events(draws), len(draws), least)


def edges_of(spec: Spec, events: Events, n_draws: int, least: float = 0) -> EdgeList:
    """The `edge_list` of the events of so many draws."""
    n = spec.n_assets
    pairs = events.lesser_first().edge_codes(n)
    events = events.take(np.bincount(pairs)[pairs] >= least * n_draws - 1e-9)
    codes, edge = np.unique(events.edge_codes(n), return_inverse=True)
    steps = np.zeros((len(codes), spec.n_days))
    np.add.at(steps, (edge, events.day), events.step)
    return EdgeList(codes // n, codes % n, steps.cumsum(axis=1) / n_draws)


def map_path(trace: Trace) -> xr.DataArray:
    """The networks of the draw with the highest posterior density, as (time, parent, child).

    Unlike thresholded probabilities, this is a path that the model can take: a DAG on every day,
    or a symmetric matrix where links have no direction. A trace with no ``lp`` among its sample
    stats gives the draw with the highest likelihood instead.

    The attrs hold ``chain``, ``draw`` and the ``criterion`` used.
    """
    spec = Spec.from_trace(trace)
    chain, draw, criterion = best_draw(trace, spec)
    latent = trajectory_of(spec, posterior_draws(trace, chain=chain)[draw])
    networks, posterior = latent.edges.adjacency(spec.n_assets), group(trace, "posterior")
    if spec.family.directions == "absent":
        networks = networks | networks.mT
    return _labelled(networks, spec, "network").assign_attrs(
        chain=int(posterior["chain"][chain]), draw=int(posterior["draw"][draw]), criterion=criterion
    )


def best_draw(trace: Trace, spec: Spec) -> tuple[int, int, str]:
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


def directions_of(source: Source) -> Directions:
    """Where the directions in a trace or an array come from."""
    if not isinstance(source, xr.DataArray):
        return Spec.from_trace(source).family.directions
    for directions, note in NOTES.items():
        if source.attrs.get(DIRECTIONS) == note:
            return directions
    return "learned"


def as_networks(source: Source) -> xr.DataArray:
    """A trace's directed edge probabilities, or an array of networks that stands in for them."""
    if not isinstance(source, xr.DataArray):
        source = edge_probabilities(source)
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
        # A skeleton: each direction gets half.
        return networks.copy(data=values / 2).assign_attrs({DIRECTIONS: NOTES["absent"]})
    return networks


def _labelled(values: np.ndarray, spec: Spec, name: str) -> xr.DataArray:
    assets = list(spec.assets)
    coords = {TIME: spec.index.rename(TIME), PARENT: assets, CHILD: assets}
    note = NOTES.get(spec.family.directions)
    attrs = {DIRECTIONS: note} if note else {}
    return xr.DataArray(values, coords=coords, dims=(TIME, PARENT, CHILD), name=name, attrs=attrs)
