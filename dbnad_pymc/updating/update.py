"""`update`: from a trace and new returns to a trace that ends on the last of them."""

import json
import logging
import warnings

import pandas as pd
import xarray as xr

from dbnad_pymc import compat
from dbnad_pymc.arguments import Seed, Table, check_count
from dbnad_pymc.compat import Trace
from dbnad_pymc.dbnad import DBNAD
from dbnad_pymc.errors import DataWarning
from dbnad_pymc.model.spec import ADDED, Spec, read_config, stored_terms
from dbnad_pymc.progress import no_progress
from dbnad_pymc.sampling.runner.samplers import chain_generators
from dbnad_pymc.sampling.runner.trace import data_groups
from dbnad_pymc.updating.assets import chosen_priors, priors_for
from dbnad_pymc.updating.revision import Revision
from dbnad_pymc.updating.wear import DAYS_SINCE_FIT, advice_on, aged
from dbnad_pymc.updating.window import Tables, next_window
from dbnad_pymc.validation import MIN_DAYS, listing

_log = logging.getLogger("dbnad_pymc")
_PASSED_ON = ("mean", "network", "forbidden_edges", "required_edges", "max_parents")
_REPLACED = (
    "This fit is of a retired variant, so the recommended model is fitted in its place, with that "
    "model's default priors. This takes as long as a fit, and the results will differ."
)


def update(
    trace: Trace,
    returns: pd.DataFrame,
    covariates: Table | None = None,
    *,
    window: int | None = None,
    activeness_data: Table | None = None,
    factors: Table | None = None,
    check_data: bool = True,
    random_seed: Seed = None,
    cores: int | None = None,
    progressbar: bool = True,
) -> Trace:
    """Bring a fit up to date, with its options and your priors.

    In the sparse model each draw's loadings and levels move with the anchor of the new window. Its
    factors, its links and the responses of the shared variances are redrawn in the light of all
    days, in a fraction of a fit's time. A `DataWarning` says when it is time to fit again. The
    paper's model, and a fit whose assets change, are sampled again with as many chains and draws as
    the trace has. In place of a retired variant, the recommended model is fitted.

    Parameters
    ----------
    trace
        A fit, or the result of an earlier update. It is left as it is.
    returns
        Percent log returns that cover the new days, and may hold earlier ones. Those replace the
        stored ones, and fill in missed days. Its columns say which assets the result has: a new
        column enters once it has 20 returns, and an asset without a column leaves.
    covariates, activeness_data, factors
        Tables that cover the new days, if the fit used them. A latent factor needs none.
    window
        Keep only this many days, the newest. By default no day is dropped.
    check_data
        Whether to refuse returns that are surely wrong, and to warn of doubtful ones.
    random_seed
        A whole number or a numpy Generator.
    cores, progressbar
        As in `DBNAD.fit`.

    Returns
    -------
    A whole trace that ends on the last day. The logger "dbnad_pymc" names corrected days. If no day
    is new or corrected, it says so, and the result is a copy of `trace`.

    Raises
    ------
    InputError
        If the returns are surely wrong, as after a mistyped date, a download that was cut off or a
        price in other units.

    Warns
    -----
    DataWarning
        For each large move that may be real, for skipped days and stale prices, and when a new fit
        is due.
    """
    given = Tables(returns, covariates, activeness_data, factors)
    after, revision = updated(trace, given, window, check_data, random_seed, cores, progressbar)
    if len(revision.corrections):
        _log.warning(revision.account())
    for sentence in revision.warnings() if check_data else ():
        warnings.warn(sentence, DataWarning, 2)
    if after is not trace:
        return after
    _log.warning("The returns have no day after the fit's last, so the fit stays as it is.")
    return trace.copy()


def updated(
    trace: Trace,
    given: Tables,
    window: int | None,
    check: bool,
    random_seed: Seed,
    cores: int | None,
    progressbar: bool,
) -> tuple[Trace, Revision]:
    """The work of `update`, and what it did to the returns. Without news it gives ``trace``."""
    earlier, posterior = Spec.from_trace(trace), compat.group(trace, "posterior")
    rngs = chain_generators(random_seed, posterior.sizes["chain"])
    if window is not None:
        check_count("window", window, MIN_DAYS)
    if cores is not None:
        check_count("cores", cores)
    since = int(posterior.attrs.get(DAYS_SINCE_FIT, 0))
    if earlier.retired:
        spec, revision = next_window(_successor(earlier).spec, given, window, check)
        warnings.warn(_REPLACED, DataWarning, 3)
        model = _successor(spec)
        return model.fit(cores=cores, random_seed=rngs[0], progressbar=progressbar), revision
    spec, revision = next_window(earlier, given, window, check, since)
    if spec is earlier:
        return trace, revision
    if terms := stored_terms(trace):
        message = f"The trace was fitted with {listing(terms)} added to its pymc_model."
        warnings.warn(f"{message} The update cannot take that into account.", DataWarning, 3)
    sound = not revision.misled and spec.assets == earlier.assets
    with no_progress(not progressbar):
        after = spec.family.carried(trace, rngs, cores) if sound else None
    if after is None:
        return _sampled_again(trace, spec, revision.misled, rngs[0], cores, progressbar), revision
    after["posterior"].attrs.update(aged(posterior.attrs, earlier, len(revision.added)))
    if terms:  # A trace of pm.sample names them among the data, which the update has replaced.
        after["posterior"].attrs[ADDED] = json.dumps(terms)
    for sentence in advice_on(after).values():
        warnings.warn(sentence, DataWarning, 3)
    return after, revision


def _successor(spec: Spec) -> DBNAD:
    """The recommended model of a spec's data, with the options that a retired variant passes on."""
    returns, covariates, activeness_data = spec.frames()
    kept = {name: x for name, x in spec.options.to_dict().items() if name in _PASSED_ON}
    if spec.observed_factors:
        kept["factors"] = spec.factors
    return DBNAD.recommended(
        returns, covariates, activeness_data=activeness_data, check_data=False, **kept
    )


def _sampled_again(
    trace: Trace, spec: Spec, misled: bool, rng: Seed, cores: int | None, progressbar: bool
) -> Trace:
    """A fit of the same size. It starts at the earlier one, if that has sound and equal assets."""
    earlier, priors = Spec.from_trace(trace), read_config(trace)["priors"]
    if misled:
        _log.warning("The fit rests on prices that were far off, so the model is sampled again.")
    if misled or spec.anchor.to_dict() != earlier.anchor.to_dict():
        priors = chosen_priors(earlier, priors)
    posterior = compat.group(trace, "posterior")
    groups = data_groups(spec, spec.config(priors_for(spec, earlier, priors)))
    # The model reads no draws, but PyMC 5 drops a group that has none.
    groups["posterior"] = xr.Dataset(posterior.data_vars)
    return DBNAD.from_trace(compat.make_trace(groups)).fit(
        draws=posterior.sizes["draw"],
        tune=posterior.attrs.get("tuning_steps"),
        chains=posterior.sizes["chain"],
        cores=cores,
        random_seed=rng,
        sampler=posterior.attrs.get("sampler", "default"),
        thin=int(posterior.attrs.get("thin", 1)),
        start=trace if spec.assets == earlier.assets and not misled else None,
        progressbar=progressbar,
    )
