"""Draws of parameters, networks and returns from the prior, with all histories stepped together."""

import numpy as np
import xarray as xr
from pymc.backends.arviz import find_constants

from dbnad_pymc.arguments import Seed, check_count
from dbnad_pymc.compat import Trace, make_trace
from dbnad_pymc.dbnad import DBNAD
from dbnad_pymc.errors import InputError
from dbnad_pymc.model import dims
from dbnad_pymc.model.integrity import added_terms
from dbnad_pymc.model.prior_draws import draw_priors
from dbnad_pymc.model.priors import priors_to_dicts
from dbnad_pymc.validation import listing


def prior_predictive(model: DBNAD, draws: int = 200, *, random_seed: Seed = None) -> Trace:
    """A trace of draws from the model's prior, each with a whole series of returns.

    It has the groups of ``pm.sample_prior_predictive``, and is much faster. `edge_probabilities`
    and the other functions of the network take it in place of a fit. The series use the observed
    covariates, and have no gaps.

    Parameters
    ----------
    model
        A `DBNAD` whose priors are all proper.
    draws
        How many draws to make.
    random_seed
        An integer or a numpy generator.
    """
    if not isinstance(model, DBNAD):
        raise InputError("prior_predictive takes a DBNAD. For a fit, pass DBNAD.from_trace(trace).")
    spec, built, count = model.spec, model.pymc_model, check_count("draws", draws)
    if terms := added_terms(built):
        raise InputError(f"These draws would leave out {listing(terms)}, added to the pymc_model.")
    rng = np.random.default_rng(random_seed)
    values = draw_priors(spec, priors_to_dicts(model.priors), model.priors, count, rng)
    if lacking := [name for name in model.priors if name not in values]:
        raise InputError(f"The prior of {listing(lacking)} is improper, or is of another package.")
    parameters = [{name: values[name][k] for name in model.priors} for k in range(count)]
    values |= spec.family.simulate_many(parameters, rng)

    def labelled(arrays: dict[str, np.ndarray], *leading: str) -> xr.Dataset:
        found = xr.Dataset()
        for name, array in arrays.items():
            unnamed = [f"{name}_dim_{k}" for k in range(np.ndim(array) - len(leading))]
            found[name] = (*leading, *built.named_vars_to_dims.get(name, unnamed)), array
        coords: dict = {dim: range(size) for dim, size in found.sizes.items()}
        known = {dim: x for dim, x in spec.coords.items() if dim in coords and dim != dims.EVENT}
        return found.assign_coords({dim: (dim, x) for dim, x in (coords | known).items()})

    chain = {name: np.array(value)[None] for name, value in values.items()}
    return make_trace(
        {
            "prior_predictive": labelled({"returns": chain.pop("returns")}, "chain", "draw"),
            "prior": labelled(chain, "chain", "draw"),
            "observed_data": labelled({"returns": spec.returns.copy()}),
            "constant_data": labelled(find_constants(built)),
        }
    )
