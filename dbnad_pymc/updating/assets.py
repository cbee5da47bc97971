"""A fit's options, anchor and priors after assets have entered or left."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from dbnad_pymc.model import dims
from dbnad_pymc.model.anchor import Anchor
from dbnad_pymc.model.fixed import BY_NAME, OTHERS
from dbnad_pymc.model.options import Options
from dbnad_pymc.model.priors import priors_to_dicts, resolve_priors
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.storage.migrations import Json

_ASSET_DIMS = (dims.ASSET, dims.OTHER_ASSET, dims.PARENT, dims.CHILD)
# A new asset's loadings are shrunk to those of the usual asset, which count as this many days.
_PRIOR_DAYS = 10
_LARGEST_MOVE, _LEAST_OWN_SHARE = 4.0, 0.02


def options_for(assets: Sequence[str], options: Options) -> Options:
    """The options, less what they say of assets that left. New assets end a given order."""
    order = options.order
    if order is not None:
        order = tuple(dict.fromkeys([*(name for name in order if name in assets), *assets]))
    return replace(
        options,
        order=order,
        reference_asset=options.reference_asset if options.reference_asset in assets else None,
        forbidden_edges=tuple(x for x in options.forbidden_edges if set(x) <= set(assets)),
        required_edges=tuple(x for x in options.required_edges if set(x) <= set(assets)),
    )


def anchor_for(returns: pd.DataFrame, earlier: Spec) -> Anchor:
    """The fit's anchor for these columns, in which the assets that enter come last."""
    anchor = earlier.anchor
    if not anchor.order.size or tuple(returns) == earlier.assets:
        return anchor
    kept = [earlier.assets.index(name) for name in returns if name in earlier.assets]
    order = np.r_[np.argsort(anchor.rank[kept]), len(kept) : returns.shape[1]]
    loadings, variance = anchor.loadings[kept], anchor.variance[kept]
    values = returns.to_numpy()
    scores = _scores(values[:, : len(kept)], loadings, variance)
    usual = np.mean(loadings / anchor.size[kept, None], axis=0)
    for column in values[:, len(kept) :].T:
        row, own = _regressed(column, scores, usual)
        loadings, variance = np.vstack([loadings, row]), np.append(variance, own)
    return Anchor(loadings, variance, order.astype(np.int64))


def _scores(returns: np.ndarray, loadings: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Each day's expected factors, given the returns that it has."""
    weighted = loadings.T * (~np.isnan(returns) / variance)[:, None]
    precision = weighted @ loadings + np.eye(loadings.shape[1])
    return np.linalg.solve(precision, weighted @ np.nan_to_num(returns)[..., None])[..., 0]


def _regressed(
    returns: np.ndarray, scores: np.ndarray, usual: np.ndarray
) -> tuple[np.ndarray, float]:
    """An asset's loadings and residual variance, from returns whose jumps are clipped."""
    seen = ~np.isnan(returns)
    x, limit = scores[seen], _LARGEST_MOVE * np.abs(returns[seen]).mean()
    y = returns[seen].clip(-limit, limit)
    square = np.mean(y**2)
    normal = x.T @ x + _PRIOR_DAYS * np.eye(len(usual))
    row = np.linalg.solve(normal, x.T @ y + _PRIOR_DAYS * usual * np.sqrt(square))
    return row, max(np.mean((y - x @ row) ** 2), _LEAST_OWN_SHARE * square)


def chosen_priors(earlier: Spec, priors: Mapping[str, Json]) -> Mapping[str, Json]:
    """The stored priors that are not the defaults, which may rest on the fit's own returns."""
    defaults = json.loads(json.dumps(priors_to_dicts(resolve_priors(earlier))))
    return {name: prior for name, prior in priors.items() if prior != defaults.get(name)}


def priors_for(spec: Spec, earlier: Spec, priors: Mapping[str, Json]) -> Mapping[str, Json]:
    """The stored priors, with their tables by asset rearranged for the assets of ``spec``.

    An asset that enters takes the default's entry where that is a table too, such as the anchor's
    loadings, and otherwise the median of the other assets.
    """
    if spec.assets == earlier.assets:
        return priors
    places = pd.Index(earlier.assets).get_indexer(spec.assets)
    defaults = priors_to_dicts(resolve_priors(spec))
    left = set(earlier.assets) - set(spec.assets)

    def moved(prior: Json, default: Json) -> Json:
        if prior.get("distribution") == BY_NAME:
            entries = {name: own for name, own in prior["entries"].items() if name not in left}
            return {**prior, "entries": entries, OTHERS: moved(prior[OTHERS], default)}
        found, same = dict(prior), prior.get("distribution") == default.get("distribution")
        for key, value in prior.items():
            if isinstance(value, dict):
                found[key] = moved(value, {})
            elif isinstance(value, list) and key != "dims":
                table = _rearranged(np.array(value), prior.get("dims", ()), places)
                by_asset = list(prior.get("dims", ()))[:1] == [dims.ASSET]
                if same and by_asset and np.shape(default.get(key, ())) == table.shape:
                    table[places < 0] = np.array(default[key])[places < 0]
                found[key] = table.tolist()
        return found

    return {name: moved(prior, defaults.get(name, {})) for name, prior in priors.items()}


def _rearranged(table: np.ndarray, names: Sequence[str], places: np.ndarray) -> np.ndarray:
    """Along each axis of assets, the entries at ``places``, where −1 takes the median."""
    for axis in range(-min(table.ndim, len(names)), 0):
        if names[axis] in _ASSET_DIMS and table.shape[axis] > 1:
            median = np.median(table, axis, keepdims=True)
            table = np.concatenate([table, median], axis).take(places, axis)
    return table
