"""Starting points for the sparse model: dispersed ones, and those from an earlier fit."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sampling.mcmc.step import Point
from dbnad_pymc.sampling.starting import Allowance, try_point, try_values
from dbnad_pymc.sampling.target import Target
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.lags.components import anchored_events
from dbnad_pymc.sparse.lags.means import LAGGED_LINKS, TERMS
from dbnad_pymc.sparse.standing import Standing
from dbnad_pymc.sparse.steps.factors import draw_factors
from dbnad_pymc.sparse.trajectory import FACTOR_VALUES, LINKS

_IN_UNITS_OF_RETURNS = ("mean", "factor_loading")


def units(target: Target, value_name: str) -> np.ndarray:
    """The natural size of each entry of a value: its asset's volatility, or 1."""
    ones = np.ones(target.point[value_name].shape)
    return (ones.T * target.spec.anchor.size).T if value_name in _IN_UNITS_OF_RETURNS else ones


def first_scales(target: Target, value_names: list[str]) -> np.ndarray:
    """A guess at the posterior scales of these values, as one vector."""
    return 0.05 * np.concatenate([[], *(units(target, name).ravel() for name in value_names)])


def sparse_start(target: Target, rng: np.random.Generator, allowance: Allowance) -> Point:
    """Scattered parameters, and links between random pairs. There is no search to take time."""
    spec, rules = target.spec, target.latent.data.rules
    count = rng.integers(spec.n_assets + 1, size=1)
    slabs = links.slab(0.2, np.array([[0.3]]), first=True) * (np.abs(links.STRENGTH) < 0.5)
    _, _, parent, child, level = Standing.at_random(count, spec.anchor.rank, rules, slabs, rng)
    _try_events(target, np.column_stack([parent, child, np.zeros_like(level), level]))
    if spec.anchor.lags:
        lagged = anchored_events(spec)
        _try_events(target, lagged[rng.random(len(lagged)) < 0.7], LAGGED_LINKS)
    for name, parameter in spec.parameters.items():
        if not parameter.prior:
            continue
        for value in target.behind(name):
            noise = rng.standard_normal(target.point[value].shape) * units(target, value)
            _try(target, {value: target.point[value] + parameter.scatter * noise})
    _draw_factors(target, rng)
    return dict(target.point)


def carry(draw: xr.Dataset, earlier: Spec, spec: Spec) -> dict[str, np.ndarray]:
    """An earlier draw's parameters and links, for the days and the order of ``spec``.

    Loadings and levels mean something only beside their anchor, so they begin at the new one.
    """
    values = {str(name): array.to_numpy() for name, array in draw.data_vars.items()}
    for name in (FACTOR_VALUES, "factor_loading", "long_run_variance"):
        values.pop(name, None)
    if earlier.anchor.lags or spec.anchor.lags:
        values = {name: x for name, x in values.items() if name not in (*TERMS, LAGGED_LINKS)}
    if earlier.covariate_names != spec.covariate_names:
        values.pop("change_gamma", None)
    if LINKS not in values:  # The rates of another kind of network mean something else.
        return {name: x for name, x in values.items() if not name.startswith("change_")}
    parent, child, level = links.by_day(links.unpadded(values[LINKS]), earlier.n_days)
    days = earlier.index.get_indexer(spec.index)
    # A day outside the earlier window takes the links of the last day before it that is inside.
    days = np.maximum.accumulate(days).clip(0) if (days >= 0).any() else days
    if spec.static:
        days = np.full(spec.n_days, days[-1])
    turned = spec.anchor.rank[parent] > spec.anchor.rank[child]
    parent, child = np.where(turned, [child, parent], [parent, child])
    return values | {LINKS: links.from_levels(links.Levels(parent, child, level[:, days]))}


def warm_start(target: Target, carried: Mapping[str, np.ndarray]) -> Point:
    """Move the target to the carried values. Those that its priors exclude stay out."""
    point, values = target.point, target.model.rvs_to_values
    shapes = {rv.name: point[values[rv].name].shape for rv in target.model.free_RVs}
    try_values(
        target, {k: x for k, x in carried.items() if k != LINKS and shapes.get(k) == x.shape}
    )
    if LINKS in carried:
        _try_events(target, carried[LINKS])
    _draw_factors(target, np.random.default_rng(0))
    return dict(target.point)


def _try(target: Target, values: Mapping[str, np.ndarray]) -> None:
    with np.errstate(all="ignore"):
        try_point(target, {**target.point, **values})


def _try_events(target: Target, events: np.ndarray, name: str = LINKS) -> None:
    if len(events) <= (rows := len(target.point[LINKS])):
        _try(target, {name: links.padded(links.in_order(events), rows)})


def _draw_factors(target: Target, rng: np.random.Generator) -> None:
    if target.spec.factor_names:
        for _ in range(3):
            _try(target, {FACTOR_VALUES: draw_factors(target.latent, rng)})
