"""Moving the anchor of an update to its new window, and the draws with it.

The priors hold the loadings and the levels near the anchor. One that stayed with the fit's days
would keep their size of the market's risk, however calm or wild the later days were.
"""

import json
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from dbnad_pymc.model.priors import priors_to_dicts, resolve_priors
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sparse.anchor import refitted
from dbnad_pymc.sparse.trajectory import FACTOR_VALUES
from dbnad_pymc.storage.migrations import Json

_LOADINGS, _LEVELS = "factor_loading", "long_run_variance"
# This keeps the values of a factor that has faded from the anchor.
_RIDGE = 0.01


def recentred(
    earlier: Spec, spec: Spec, priors: Mapping[str, Json], draws: xr.Dataset
) -> tuple[Spec, Mapping[str, Json], xr.Dataset]:
    """The spec with an anchor of its own days, and the priors and the draws that go with it.

    A loading or a level keeps its distance from its prior's centre, in that prior's deviations.
    Nothing moves if either has a prior of the user's, or if the model has lags.
    """
    defaults = _defaults(earlier)
    usual = {name for name, prior in priors.items() if prior == defaults.get(name)}
    centred = {_LOADINGS, _LEVELS} & priors.keys()
    if spec.anchor.lags or not centred <= usual:
        return spec, priors, draws
    spec = replace(spec, anchor=refitted(spec))
    later = {**priors, **{name: x for name, x in _defaults(spec).items() if name in usual}}

    def moved(name: str, values: np.ndarray) -> np.ndarray:
        old, new = priors[name], later[name]
        return (values - old["mu"]) * np.divide(new["sigma"], old["sigma"]) + new["mu"]

    values = {_LEVELS: np.exp(moved(_LEVELS, np.log(draws[_LEVELS].to_numpy())))}
    if spec.factor_names:
        values[_LOADINGS] = moved(_LOADINGS, draws[_LOADINGS].to_numpy())
        values[FACTOR_VALUES] = draws[FACTOR_VALUES].to_numpy() @ _turn(earlier, spec).T
    return spec, later, draws.assign({k: draws[k].copy(data=x) for k, x in values.items()})


def _defaults(spec: Spec) -> dict[str, Json]:
    return json.loads(json.dumps(priors_to_dicts(resolve_priors(spec))))


def _turn(earlier: Spec, spec: Spec) -> np.ndarray:
    """The map of the factors' values under which the new anchor gives about the same returns."""
    old, new = (x.anchor.loadings / spec.anchor.size[:, None] for x in (earlier, spec))
    ridge = _RIDGE * np.eye(new.shape[1])
    return np.linalg.solve(new.T @ new + ridge, new.T @ old + ridge)
