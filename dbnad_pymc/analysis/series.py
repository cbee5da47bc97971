"""The model's latent series, rebuilt from the draws of a trace."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc.analysis import graph_statistics as graphs
from dbnad_pymc.analysis.dependence import partial_correlation
from dbnad_pymc.analysis.draws import DAILY_DRAWS, affordable_draws, check_max_draws
from dbnad_pymc.analysis.intervals import STATISTIC, STATISTICS, RunningInterval
from dbnad_pymc.analysis.strengths import edge_sizes
from dbnad_pymc.compat import Trace, group
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.covariances import as_correlation
from dbnad_pymc.model.dims import ASSET, FACTOR, OTHER_ASSET, TIME
from dbnad_pymc.model.draws import evenly_spaced, posterior_draws
from dbnad_pymc.model.edges import n_pairs
from dbnad_pymc.model.replay import History, histories, trajectory_of
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.progress import with_progress

_PAIR = (ASSET, OTHER_ASSET)
# The series that only some draws have, and what a model needs to have them.
_NEEDS = {
    "activeness": "a network that changes",
    "rates": "a network that changes",
    "loadings": "factors",
}


class Series(NamedTuple):
    """How to compute one draw's values, their dims after time, and which of `_NEEDS` it reads."""

    compute: Callable[[History], np.ndarray]
    dims: tuple[str, ...] = ()
    needs: str | None = None
    #: Whether a draw costs a matrix over all pairs for each day.
    heavy: bool = False


def _factor_share(draw: History) -> np.ndarray:
    return (draw.law().exposure ** 2).sum(axis=-1) / draw.total_variance


def _by_asset(draw: History, values: np.ndarray) -> np.ndarray:
    """The sums (day, asset) of values (edge, day) over each asset's edges."""
    parent, child, _ = draw.edges
    assets = np.arange(draw.spec.n_assets)
    ends = (parent[:, None] == assets) | (child[:, None] == assets)
    return (values.T @ ends.astype(float)).astype(np.result_type(values, int))


def _changes(draw: History, sign: int) -> np.ndarray:
    return np.r_[0, (np.diff((draw.edges.level > 0).astype(np.int8)) == sign).sum(axis=0)]


def _edges(draw: History) -> np.ndarray:
    return (draw.edges.level > 0).sum(axis=0)


def _of_network(statistic: Callable[[np.ndarray], np.ndarray], *dims: str) -> Series:
    """A statistic of the network, computed only on the days on which that changes."""

    def compute(draw: History) -> np.ndarray:
        edges = draw.edges
        new = np.r_[True, np.diff(edges.level > 0).any(axis=0)]
        networks = edges._replace(level=edges.level[:, new]).adjacency(draw.spec.n_assets)
        return statistic(networks)[new.cumsum() - 1]

    return Series(compute, dims, heavy=True)


_SERIES = {
    "volatility": Series(lambda draw: np.sqrt(draw.total_variance), (ASSET,)),
    "covariance": Series(lambda draw: draw.covariance, _PAIR, heavy=True),
    "correlation": Series(lambda draw: as_correlation(draw.covariance), _PAIR, heavy=True),
    "partial_correlation": Series(
        lambda draw: partial_correlation(draw.covariance), _PAIR, heavy=True
    ),
    "loadings": Series(lambda draw: draw.law().loadings, (ASSET, FACTOR), "loadings"),
    "factor_share": Series(_factor_share, (ASSET,), "loadings"),
    "activeness": Series(lambda draw: draw.activeness, (ASSET,), "activeness"),
    "addition_rate": Series(lambda draw: draw.rates[:, 0], (), "rates"),
    "deletion_rate": Series(lambda draw: draw.rates[:, 1], (), "rates"),
    "additions": Series(lambda draw: _changes(draw, 1)),
    "deletions": Series(lambda draw: _changes(draw, -1)),
    "edges": Series(_edges),
    "density": Series(lambda draw: _edges(draw) / n_pairs(draw.spec.n_assets)),
    "clustering": _of_network(graphs.clustering),
    "degree": Series(lambda draw: _by_asset(draw, draw.edges.level > 0), (ASSET,)),
    "strength": Series(lambda draw: _by_asset(draw, edge_sizes(draw)), (ASSET,)),
    "betweenness": _of_network(graphs.betweenness, ASSET),
    "eigenvector_centrality": _of_network(graphs.eigenvector_centrality, ASSET),
}


def latent_series(
    trace: Trace,
    var_names: str | Sequence[str] | None = None,
    *,
    probability: float = 0.95,
    max_draws: int | None = 500,
    by_draw: bool = False,
) -> xr.Dataset:
    """The model's series on each day: their posterior means and intervals, or their draws.

    These describe the returns themselves, with the part that any factors explain:

    - ``volatility`` is each asset's standard deviation, in percent a day.
    - ``covariance`` and ``correlation`` are the day's matrices.
    - ``partial_correlation`` is the correlation of two assets given all the others.
    - ``loadings`` are the assets' slopes on the factors, and ``factor_share`` is the share of
      each variance that the factors explain. Only a model with factors has them.

    These describe the network. The centralities ignore the directions of its edges.

    - ``edges``, ``density`` and ``clustering`` are the edge count, its share of all pairs, and
      the transitivity.
    - ``degree`` counts an asset's edges, and ``strength`` adds their absolute `edge_strengths`.
    - ``betweenness`` is the share of shortest paths between other assets that pass through it.
    - ``eigenvector_centrality`` is its entry in the adjacency matrix's leading eigenvector.
    - ``additions`` and ``deletions`` count the day's changes, and are 0 on the first day.
    - ``addition_rate`` and ``deletion_rate`` are their rates, and ``activeness`` ranks
      the assets for them. A static network has none of these three.

    Parameters
    ----------
    trace
        A fit.
    var_names
        The series to give. The default is all that the model has. With `by_draw` it leaves out
        the three matrices, which are large, so name those that you want.
    probability
        The mass of the equal-tailed intervals.
    max_draws
        Use at most this many evenly spaced draws, or all of them if None. Intervals rest on at
        most 1,000, so memory does not grow with the length of the run. In a large fit, the
        matrices, the clustering and the two last centralities take fewer unless this is None, and
        the attribute ``draws_of_matrices`` says how many.
    by_draw
        Keep the draws, as many from each chain and at least one, in place of the statistics.

    Returns
    -------
    xarray.Dataset
        Each variable has the dim ``statistic`` (mean, lower, upper), or with `by_draw` the dims
        ``chain`` and ``draw`` with the trace's own labels. Then comes ``time``.
    """
    check_max_draws(max_draws)
    spec = Spec.from_trace(trace)
    chosen = _choose(spec, var_names, by_draw)
    if by_draw:
        values, leading = _by_draw(trace, spec, chosen, max_draws)
        attrs: dict[str, float] = {"draws": len(leading["chain"]) * len(leading["draw"])}
    else:
        draws = posterior_draws(trace, max_draws)
        few = posterior_draws(trace, affordable_draws(spec, max_draws))
        values, leading = {}, {STATISTIC: STATISTICS}
        for used, heavy in ((draws, False), (few, True)):
            if part := {name: each for name, each in chosen.items() if each.heavy == heavy}:
                values |= _statistics(used, spec, part, probability)
        attrs = {"probability": probability, "draws": len(draws)}
        if len(few) < len(draws) and any(each.heavy for each in chosen.values()):
            attrs["draws_of_matrices"] = len(few)
    coords = {
        **leading,
        TIME: spec.index.rename(TIME),
        **{dim: list(spec.assets) for dim in _PAIR},
        FACTOR: list(spec.factor_names),
    }
    variables = {}
    for name, series in chosen.items():
        dims = (*leading, TIME, *series.dims)
        variables[name] = xr.DataArray(values[name], {dim: coords[dim] for dim in dims}, dims)
    return xr.Dataset(variables, attrs=attrs)


def asset_series(trace: Trace) -> xr.Dataset:
    """Each asset's centralities and, in a model with factors, the share that these explain."""
    spec = Spec.from_trace(trace)
    dear = ["betweenness", "eigenvector_centrality"] + ["factor_share"] * bool(spec.factor_names)
    series = latent_series(trace, ["degree", "strength"])
    return series.assign(latent_series(trace, dear, max_draws=affordable_draws(spec, DAILY_DRAWS)))


def flat_table(series: xr.Dataset) -> pd.DataFrame:
    """A table with the columns ``name``, ``name_lower`` and ``name_upper``, but for matrices."""
    columns = {
        f"{name}{suffix}": values.sel({STATISTIC: statistic}, drop=True)
        for name, values in series.items()
        if OTHER_ASSET not in values.dims
        for statistic, suffix in zip(STATISTICS, ("", "_lower", "_upper"), strict=True)
    }
    return xr.Dataset(columns).to_dataframe([dim for dim in (TIME, ASSET) if dim in series.dims])


def _choose(spec: Spec, var_names: str | Sequence[str] | None, by_draw: bool) -> dict[str, Series]:
    has = {None, *spec.series}
    valid = {name: series for name, series in _SERIES.items() if series.needs in has}
    names = [var_names] if isinstance(var_names, str) else list(var_names or ())
    for name in names:
        if name not in _SERIES:
            raise InputError(f"There is no series {name!r}. Choose from: {', '.join(valid)}.")
        if name not in valid:
            needs = _NEEDS[str(_SERIES[name].needs)]
            raise InputError(f"This fit has no {name}, which needs {needs}.")
    names = names or [name for name in valid if not (by_draw and valid[name].dims == _PAIR)]
    return {name: valid[name] for name in names}


def _statistics(
    draws: list[dict[str, np.ndarray]], spec: Spec, chosen: dict[str, Series], probability: float
) -> dict[str, np.ndarray]:
    """The mean and interval of each series. A symmetric matrix is followed by its triangle."""
    rows, columns = np.triu_indices(spec.n_assets)
    places = np.empty((spec.n_assets, spec.n_assets), dtype=int)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    running = {name: RunningInterval(len(draws), probability) for name in chosen}
    for draw in with_progress(draws, "Series by day"):
        trajectory = trajectory_of(spec, draw)
        for name, series in chosen.items():
            values = series.compute(trajectory)
            running[name].add(values[:, rows, columns] if series.dims == _PAIR else values)
    results = {}
    for name, series in chosen.items():
        result = running.pop(name).result()
        results[name] = result[..., places] if series.dims == _PAIR else result
    return results


def _by_draw(
    trace: Trace, spec: Spec, chosen: dict[str, Series], max_draws: int | None
) -> tuple[dict[str, np.ndarray], dict[str, Sequence | pd.Index]]:
    """Each series as (chain, draw, time, ...), and the labels of those chains and draws."""
    posterior = group(trace, "posterior")
    chains, labels = posterior.get_index("chain"), posterior.get_index("draw")
    count = len(labels) if max_draws is None else min(max(max_draws // len(chains), 1), len(labels))
    results: dict[str, np.ndarray] = {}
    for chain in range(len(chains)):
        for place, trajectory in enumerate(histories(trace, spec, count, chain)):
            for name, series in chosen.items():
                values = series.compute(trajectory)
                if name not in results:
                    results[name] = np.empty((len(chains), count, *values.shape), values.dtype)
                results[name][chain, place] = values
    return results, {"chain": chains, "draw": labels[evenly_spaced(count, len(labels))]}
