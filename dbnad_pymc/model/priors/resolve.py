"""The user's priors, checked and merged over the defaults."""

import copy
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.distributions.network import log_probability_table
from dbnad_pymc.model.parameters import constraints
from dbnad_pymc.model.priors.checks import check_prior
from dbnad_pymc.model.priors.defaults import MATRIX_DEFAULTS, PAPER_PRIORS, default_priors
from dbnad_pymc.model.priors.prior import Prior
from dbnad_pymc.model.priors.storage import prior_from_dict
from dbnad_pymc.model.spec import Spec


def resolve_priors(spec: Spec, priors: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """One prior for each parameter, with that parameter's dims.

    A value of ``priors`` is a `Prior`, its dict, or any object with ``dims`` and
    ``create_variable``. A mistyped name, a wrong support or a wrong shape is an `InputError`.
    """
    if priors is not None and not isinstance(priors, Mapping):
        raise InputError(f"priors must be a dict of priors by parameter name. Got {priors!r}.")
    defaults = default_priors(spec)
    resolved = {name: _fitted(spec, name, prior) for name, prior in defaults.items()}
    for name, given in (priors or {}).items():
        prior = _as_prior(name, given)
        from_paper = name in PAPER_PRIORS and PAPER_PRIORS[name] == prior
        if name not in defaults:
            if from_paper:
                continue
            close = get_close_matches(str(name), list(defaults), n=1, cutoff=0.8)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            raise InputError(
                f"This model has no prior named {name!r}.{hint} "
                f"The valid names are {', '.join(defaults)}."
            )
        prior = _fitted(spec, name, prior)
        if not from_paper and resolved[name] != prior:
            check_prior(spec, name, prior)
        resolved[name] = prior
    if (resolved["long_run_correlation"].distribution == "PairwiseCorrelation") != spec.pairwise:
        raise InputError(
            'The prior for long_run_correlation must be PairwiseCorrelation if long_run="pairwise",'
            ' and LKJ or CommonCorrelation if long_run="matrix".'
        )
    return resolved


def describe_priors(priors: Mapping[str, Any], spec: Spec | None = None) -> str:
    """A line for each prior and, given the spec, for each joint constraint."""
    width = max(map(len, priors))
    lines = [f"{name:<{width}} ~ {prior}" for name, prior in priors.items()]
    if spec is not None:
        lines += [str(constraint) for constraint in constraints(spec.options, priors)]
    return "\n".join(lines)


def network_log_weights(spec: Spec, prior: Any) -> np.ndarray:
    """The log prior of one initial network by its number of edges, to guide proposals.

    It is all zeros where the prior has no fixed table.
    """
    table = None
    if isinstance(prior, Prior):
        table = log_probability_table(spec, prior.distribution, prior.parameters.get("edge_weight"))
    return np.zeros(spec.n_assets * (spec.n_assets - 1) // 2 + 1) if table is None else table.copy()


def _as_prior(name: str, given: Any) -> Any:
    if isinstance(given, Mapping):
        try:
            return prior_from_dict(given)
        except InputError as error:
            raise InputError(f"The prior for {name}: {error}") from error
    if hasattr(given, "dims") and hasattr(given, "create_variable"):
        return given
    raise InputError(
        f'The prior for {name} must be a Prior, such as Prior("Beta", alpha=2, beta=30), or its '
        f"dict. Got {given!r}."
    )


def _fitted(spec: Spec, name: str, prior: Any) -> Any:
    """A copy of the prior with the parameter's dims, and with nothing left out."""
    dims = tuple(spec.parameter_dims[name])
    given = (prior.dims,) if isinstance(prior.dims, str) else tuple(prior.dims or ())
    if given and given != dims:
        raise InputError(f"The prior for {name} has dims {given}, but {name} has dims {dims}.")
    if isinstance(prior, Prior):
        parameters = {**MATRIX_DEFAULTS.get(prior.distribution, {}), **prior.parameters}
        return Prior(prior.distribution, dims=dims, **parameters)
    prior = copy.deepcopy(prior)
    if given != dims:
        try:
            prior.dims = dims
        except AttributeError as error:
            raise InputError(f"The prior for {name} needs dims={dims}.") from error
    return prior
