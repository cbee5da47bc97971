"""`update`: from a trace and new returns to a trace that ends on the last of them."""

import logging
import warnings
from typing import Any

import xarray as xr

from dbnad_pymc import compat
from dbnad_pymc.arguments import check_count
from dbnad_pymc.dbnad import DBNAD
from dbnad_pymc.errors import DataWarning
from dbnad_pymc.forecasting.new_returns import NoNewDayError
from dbnad_pymc.model.spec import Spec, read_config
from dbnad_pymc.sampling.runner.samplers import chain_generators
from dbnad_pymc.sampling.runner.trace import data_groups, stored_terms
from dbnad_pymc.updating.assets import priors_for
from dbnad_pymc.updating.carrying import carried
from dbnad_pymc.updating.wear import advice_on
from dbnad_pymc.updating.window import next_window
from dbnad_pymc.validation import MIN_DAYS, listing

_log = logging.getLogger("dbnad_pymc")


def update(
    trace: Any,
    returns: Any,
    covariates: Any = None,
    *,
    window: int | None = None,
    activeness_data: Any = None,
    factors: Any = None,
    check_data: bool = True,
    random_seed: Any = None,
    cores: int | None = None,
    progressbar: bool = True,
) -> Any:
    """Bring a fit up to date, with its priors, its order of the assets and its factors.

    In the sparse model each draw keeps most parameters. Its factors, its links and the responses of
    the shared variances are redrawn in the light of all days, in a fraction of a fit's time. A
    `DataWarning` says when it is time to fit again. The other models, and any model whose assets
    change, are sampled again with as many chains and draws as the trace has.

    Parameters
    ----------
    trace
        A fit, or the result of an earlier update. It is left as it is.
    returns
        Percent log returns that cover the new days, and may hold earlier ones. Its columns say
        which assets the result has: a new column enters once it has 20 returns, and an asset
        without a column leaves.
    covariates, activeness_data, factors
        Tables that cover the new days, if the fit used them. A latent factor needs none.
    window
        Keep only this many days, the newest. By default no day is dropped.
    check_data
        Whether to refuse returns that look like prices or decimals, or that contradict the fit's
        own, and to warn of skipped days and odd values.
    random_seed
        A whole number or a numpy Generator.
    cores, progressbar
        As in `DBNAD.fit`, where the model is sampled again.

    Returns
    -------
    A whole trace that ends on the last new day. With no new day it is a copy of `trace`, and the
    logger "dbnad_pymc" says so.
    """
    earlier, posterior = Spec.from_trace(trace), compat.group(trace, "posterior")
    rngs = chain_generators(random_seed, posterior.sizes["chain"])
    if window is not None:
        check_count("window", window, MIN_DAYS)
    if cores is not None:
        check_count("cores", cores)
    try:
        spec, new_days = next_window(
            earlier, returns, covariates, activeness_data, factors, window, check_data
        )
    except NoNewDayError as error:
        _log.warning("%s The fit stays as it is.", error)
        return trace.copy()
    if terms := stored_terms(trace):
        message = f"The trace was fitted with {listing(terms)} added to its pymc_model."
        warnings.warn(f"{message} The update cannot take that into account.", DataWarning, 2)
    if spec.options.dependence != "sparse" or spec.assets != earlier.assets:
        return _sampled_again(trace, earlier, spec, rngs[0], cores, progressbar)
    updated = carried(trace, earlier, spec, new_days, rngs)
    for sentence in advice_on(updated).values():
        warnings.warn(sentence, DataWarning, 2)
    return updated


def _sampled_again(
    trace: Any, earlier: Spec, spec: Spec, rng: Any, cores: int | None, progressbar: bool
) -> Any:
    """A fit of the same size, which starts at the earlier one if it has the same assets."""
    priors = priors_for(spec, earlier, read_config(trace)["priors"])
    posterior = compat.group(trace, "posterior")
    # The model reads no draws, but PyMC 5 drops a group that has none.
    groups = data_groups(spec, spec.config(priors)) | {"posterior": xr.Dataset(posterior.data_vars)}
    return DBNAD.from_trace(compat.make_trace(groups)).fit(
        draws=posterior.sizes["draw"],
        tune=posterior.attrs.get("tuning_steps"),
        chains=posterior.sizes["chain"],
        cores=cores,
        random_seed=rng,
        sampler=posterior.attrs.get("sampler", "default"),
        thin=int(posterior.attrs.get("thin", 1)),
        start=trace if spec.assets == earlier.assets else None,
        progressbar=progressbar,
    )
