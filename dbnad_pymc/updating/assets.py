"""A fit's options and priors after assets have entered or left."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from dbnad_pymc.model import dims
from dbnad_pymc.model.fixed import BY_NAME, OTHERS
from dbnad_pymc.model.options import Options
from dbnad_pymc.model.priors import priors_to_dicts, resolve_priors
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.storage.migrations import Json

_ASSET_DIMS = (dims.ASSET, dims.OTHER_ASSET, dims.PARENT, dims.CHILD)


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
        link_priors=tuple(x for x in options.link_priors if set(x[:2]) <= set(assets)),
        required_edges=tuple(x for x in options.required_edges if set(x) <= set(assets)),
    )


def chosen_priors(earlier: Spec, priors: Mapping[str, Json]) -> Mapping[str, Json]:
    """The stored priors that are not the defaults, which may rest on the fit's own returns."""
    defaults = json.loads(json.dumps(priors_to_dicts(resolve_priors(earlier))))
    chosen = (name for name in priors if name not in earlier.implied)
    return {name: priors[name] for name in chosen if priors[name] != defaults.get(name)}


def priors_for(spec: Spec, earlier: Spec, priors: Mapping[str, Json]) -> Mapping[str, Json]:
    """The stored priors, with their tables by asset rearranged for the assets of ``spec``.

    An asset that enters takes the default's entry where that is a table too, and
    otherwise the median of the other assets.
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
