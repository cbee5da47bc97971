"""Power scaling of one prior at a time (Kallioinen, Paananen, Bürkner and Vehtari, 2024).

Raise a prior p to the power α. At α = 1, the slope of any posterior mean by α is the posterior
covariance with log p, so no draws need to be reweighted.
"""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc.analysis.mixing import r_hat_and_ess
from dbnad_pymc.analysis.parameters import chosen_entries, entries, sampled_names
from dbnad_pymc.analysis.priors import prior_variables, surprise
from dbnad_pymc.compat import Trace, group, group_names
from dbnad_pymc.dbnad import DBNAD
from dbnad_pymc.errors import DataWarning, InputError
from dbnad_pymc.model.spec import read_draws
from dbnad_pymc.sampling.runner.log_prior import LogPrior

# A normal prior that gives half of the posterior's precision has a `narrowing` of this size.
_LARGE = 0.25
_STANDARD_ERRORS = 3
_SURPRISING = 3.0


def prior_sensitivity(trace: Trace) -> pd.DataFrame:
    """How far each quantity moves when a single prior gets more weight.

    A parameter is tried against its own prior, and that of one asset against that asset's alone.
    A quantity with no prior of its own is tried against each prior in turn, and its row shows the
    one that moves it most surely.

    Parameters
    ----------
    trace
        A fit, for the rows of `summary`, or the result of `key_results`.

    Returns
    -------
    A row for each quantity. ``prior`` names the prior that was scaled. ``shift`` is the change of
    the mean in posterior standard deviations, and ``narrowing`` the share by which the standard
    deviation falls, both for twice the prior's weight and to first order. ``diagnosis`` is
    "rests on the prior" if either exceeds 0.25 by three Monte Carlo errors. It is "conflict" if the
    data also lie where the quantity's own prior did not expect them, and otherwise "ok".
    """
    if "constant_data" in group_names(trace):
        names = sampled_names(trace)
        quantities = chosen_entries(read_draws(trace), names)
        before = _all_entries(prior_variables(trace, names))
    else:
        quantities, before = _all_entries(group(trace, "posterior")), {}
    priors, posterior = log_priors(trace), group(trace, "posterior")
    densities = _all_entries(priors)
    densities = {name: x.ravel() for name, x in densities.items() if np.isfinite(x).all()}
    if not densities:
        raise InputError("This trace has no prior that could be scaled.")
    # An entry may have been sampled under another name, as with priors by asset.
    sampled = _all_entries(posterior[[name for name in priors if name in posterior]])
    owners = {x.tobytes(): label for label, x in sampled.items() if label in densities}
    mixing, rows = r_hat_and_ess(quantities), {}
    for name, draws in quantities.items():
        if mixing.at[name, "constant"]:
            continue
        own = owners.get(draws.tobytes())
        tried = {name: densities[own]} if own else densities
        prior, shift, narrowing, large = _strongest(draws, tried, mixing.at[name, "ess_bulk"])
        diagnosis = "rests on the prior" if large else "ok"
        if large and own and name in before:
            diagnosis = "conflict" if surprise(draws, before[name]) > _SURPRISING else diagnosis
        rows[name] = prior, shift, narrowing, diagnosis
    columns = ["prior", "shift", "narrowing", "diagnosis"]
    return pd.DataFrame(rows.values(), pd.Index(rows, name="quantity"), columns)


def log_priors(trace: Trace) -> xr.Dataset:
    """Give the log densities of the top-level priors, also if ``pm.sample`` stored none."""
    if "log_prior" in group_names(trace):
        return group(trace, "log_prior")
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # of added terms
        model = DBNAD.from_trace(trace)
    found = LogPrior(model.pymc_model, model.spec.latent)(read_draws(trace))
    return found.get("log_prior", xr.Dataset())


def _all_entries(draws: xr.Dataset) -> dict[str, np.ndarray]:
    return {label: x for variable in draws.values() for label, x in entries(variable).items()}


def _strongest(
    draws: np.ndarray, densities: dict[str, np.ndarray], ess: float
) -> tuple[str, float, float, bool]:
    """Give the prior with the surest effect, its shift and narrowing, and whether one is large."""
    z = (draws.ravel() - draws.mean()) / draws.std()
    moments = np.array([z, (1 - z**2) / 2])
    logp = np.array(list(densities.values()))
    logp -= logp.mean(axis=1, keepdims=True)
    slopes = logp @ moments.T / len(z)
    variances = np.maximum(logp**2 @ moments.T**2 / len(z) - slopes**2, 0)
    sure = (abs(slopes) - _STANDARD_ERRORS * np.sqrt(variances / ess)).max(axis=1)
    best = int(sure.argmax())
    return list(densities)[best], slopes[best, 0], slopes[best, 1], bool(sure[best] > _LARGE)
