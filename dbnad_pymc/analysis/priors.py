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
# mean within the first of these and a standard deviation within a factor of the second.
_SMALL_SHIFT, _SMALL_CHANGE = 0.5, 0.75
# That scale hides how far a tail reaches beyond the prior's, so the plain widths are compared too.
_MOST_WIDENING = 1.5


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
    """Compare the draws of one number with those of its prior, if it has any."""
    if prior is None:
        return Comparison(np.nan, np.nan, False, False)
    prior = prior.astype(float)
    if np.ptp(prior) == 0:
        return Comparison(prior.flat[0], 0.0, False, True)
    scores = _normal_scores(posterior, prior)
    near = (
        abs(scores.mean()) < _SMALL_SHIFT
        and _SMALL_CHANGE < scores.std() < 1 / _SMALL_CHANGE
        and posterior.std() < _MOST_WIDENING * prior.std()
    )
    return Comparison(prior.mean(), prior.std(), bool(near), False)


def surprise(posterior: np.ndarray, prior: np.ndarray) -> float:
    """Give the data's distance from what the prior expected, in standard deviations.

    If a standard normal prior becomes a posterior of variance v, it expected the posterior's mean
    to vary by 1 − v. The floor on that keeps a posterior that hardly narrowed from any surprise.
    """
    scores = _normal_scores(posterior, prior)
    return abs(scores.mean()) / np.sqrt(max(1 - scores.var(), 0.25))


def _normal_scores(posterior: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Put the posterior's draws on the scale on which the prior's are standard normal."""
    prior = np.sort(prior, axis=None)
    ranks = prior.searchsorted(posterior, "left") + prior.searchsorted(posterior, "right")
    return ndtri((ranks + 1) / (2 * len(prior) + 2))
