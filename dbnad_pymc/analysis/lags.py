"""Who leads whom: the lagged links, and all that one day says about the next."""

import numpy as np
import xarray as xr

from dbnad_pymc.analysis.days import Day, day_label, day_position
from dbnad_pymc.analysis.intervals import STATISTIC, STATISTICS, RunningInterval
from dbnad_pymc.analysis.networks import EdgeList, edges_of
from dbnad_pymc.compat import Trace
from dbnad_pymc.model.dims import CHILD, PARENT, TIME
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.family import lagged_family
from dbnad_pymc.model.spec import Spec


def lagged_edge_probabilities(trace: Trace, *, max_draws: int | None = None) -> xr.DataArray:
    """The probability that ``parent`` leads ``child`` by one row, with dims (time, parent, child).

    A lagged link says that the parent's last value foretells the child's, beyond what the child's
    own last value and yesterday's factors do. The data choose its direction. A lead of one whole
    market over another falls to the factors, and shows in `lagged_effects`. All probabilities are 0
    for a model without memory.

    Parameters
    ----------
    trace
        A fit.
    max_draws
        Use at most this many evenly spaced draws. The default is all of them.
    """
    spec = Spec.from_trace(trace)
    parent, child, probability = lagged_edge_list(trace, spec, max_draws)
    values, assets = np.zeros((spec.n_days, spec.n_assets, spec.n_assets)), list(spec.assets)
    values[:, parent, child] = probability.T
    coords = {TIME: spec.index.rename(TIME), PARENT: assets, CHILD: assets}
    return xr.DataArray(values, coords, tuple(coords), name="probability")


def lagged_edge_list(trace: Trace, spec: Spec, max_draws: int | None = None) -> EdgeList:
    """The lagged links that any draw holds."""
    if not (family := lagged_family(spec)):
        return EdgeList(np.zeros(0, int), np.zeros(0, int), np.zeros((0, spec.n_days)))
    draws = posterior_draws(trace, max_draws)
    return edges_of(spec, family.lagged_events(draws), len(draws))


def lagged_effects(
    trace: Trace, day: Day = None, *, probability: float = 0.95, max_draws: int | None = 500
) -> xr.DataArray:
    """How far ``child`` moves one row after ``parent`` has, with dims (statistic, parent, child).

    It is the matrix of the day's vector autoregression, with each series in its own standard
    deviations. It adds up the own lags, which stand on the diagonal, yesterday's factors and the
    lagged links. All effects are 0 for a model without memory.

    Parameters
    ----------
    trace
        A fit.
    day
        A date or a position. The default is the last day.
    probability
        The mass of the equal-tailed posterior intervals.
    max_draws
        Use at most this many evenly spaced draws, or all of them if None.
    """
    spec, draws = Spec.from_trace(trace), posterior_draws(trace, max_draws)
    position, running = day_position(spec.index, day), RunningInterval(len(draws), probability)
    values, assets = np.zeros((len(STATISTICS), spec.n_assets, spec.n_assets)), list(spec.assets)
    if (family := lagged_family(spec)) and (lags := spec.anchor.lags):
        for draw in draws:
            running.add(family.lag_matrices(draw, [position])[0].T)
        values = running.result() * lags.spread[:, None] / lags.spread
    coords = {STATISTIC: STATISTICS, PARENT: assets, CHILD: assets}
    attrs = {"day": day_label(spec.index[position]), "probability": probability}
    return xr.DataArray(values, coords, tuple(coords), name="effect", attrs=attrs)


def leaders_and_followers(effects: xr.DataArray) -> tuple[list[str], list[str]]:
    """The series that clearly foretell more of the others than these do of them, and the reverse.

    Both lists begin with the clearest. Only effects whose intervals leave out 0 count.
    """
    mean, lower, upper = effects.to_numpy()
    sizes = np.where(lower * upper > 0, mean**2, 0.0)
    net, assets = sizes.sum(axis=1) - sizes.sum(axis=0), effects.get_index(PARENT)
    clear = np.abs(net) > 0.1 * np.abs(net).max()
    order = [k for k in np.argsort(-np.abs(net), kind="stable") if clear[k]]
    return [assets[k] for k in order if net[k] > 0], [assets[k] for k in order if net[k] < 0]
