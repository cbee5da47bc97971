"""The prior of a trace's variables, and whether the data moved them from it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtri

from dbnad_pymc.arguments import Seed
from dbnad_pymc.compat import Trace
from dbnad_pymc.model.prior_draws import draw_priors
from dbnad_pymc.model.spec import Spec, read_config, read_draws

_PRIOR_DRAWS = 1000
# On the scale on which the prior is standard normal, a posterior that the data barely moved has a
# mean within the first of these and a standard deviation above the second.
_SMALL_SHIFT, _SMALL_CONTRACTION = 0.5, 0.75


class Comparison(NamedTuple):
    """The columns of `summary` that describe the prior."""

    prior_mean: float
    prior_sd: float
    near_prior: bool
    fixed: bool


def prior_variables(trace: Trace, names: Sequence[str], seed: Seed = 0) -> xr.Dataset:
    """One chain of prior draws of those of these variables that have a proper, stored prior."""
    spec, posterior = Spec.from_trace(trace), read_draws(trace)
    frame = (
        posterior[list(names)]
        .transpose("chain", "draw", ...)
        .drop_vars(["chain", "draw"], errors="ignore")
    )
    # A hyperparameter is named after its parameter.
    added = [name for name in names if name not in spec.parameter_dims]
    owners = [k for k in spec.parameters if k in names or any(x.startswith(f"{k}_") for x in added)]
    declared = [name for name in owners if spec.parameters[name].prior is not None]
    stored = read_config(trace)["priors"] if declared else {}
    values = draw_priors(spec, stored, declared, _PRIOR_DRAWS, seed)
    drawn = {name: (frame[name].dims, values[name][None]) for name in names if name in values}
    return xr.Dataset(drawn, frame.coords)


def against_prior(posterior: np.ndarray, prior: np.ndarray | None) -> Comparison:
    if prior is None:
        return Comparison(np.nan, np.nan, False, False)
    prior = np.sort(prior.astype(float), axis=None)
    if prior[0] == prior[-1]:
        return Comparison(prior[0], 0.0, False, True)
    ranks = sum(np.searchsorted(prior, posterior, side) for side in ("left", "right"))  # type: ignore[call-overload]
    scores = ndtri((ranks + 1) / (2 * len(prior) + 2))
    near = abs(scores.mean()) < _SMALL_SHIFT and scores.std() > _SMALL_CONTRACTION
    return Comparison(prior.mean(), prior.std(), bool(near), False)
