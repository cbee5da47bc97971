"""The user's priors, checked and merged over the defaults."""

import copy
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import cast

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.fixed import BY_NAME, FIXED, OTHERS
from dbnad_pymc.model.labels import aligned, by_name, is_labelled, pair_table
from dbnad_pymc.model.priors.by_name import ByName
from dbnad_pymc.model.priors.checks import check_prior
from dbnad_pymc.model.priors.defaults import (
    EDGE_WEIGHT,
    MATRIX_DEFAULTS,
    PAPER_PRIORS,
    default_priors,
)
from dbnad_pymc.model.priors.foreign import foreign_dict, is_foreign
from dbnad_pymc.model.priors.prior import Prior, PriorLike, describes_prior
from dbnad_pymc.model.priors.storage import prior_from_dict
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.storage.migrations import Json
from dbnad_pymc.validation import listing

_UNFIXABLE = {
    "initial_network": (
        'To weigh its edges, use Prior("SparseDAG", edge_weight=table). To fix them, use '
        "required_edges and forbidden_edges."
    ),
    "long_run_correlation": (
        "To hold it near one value, give CommonCorrelation a number for rho and a small tau."
    ),
}


def resolve_priors(
    spec: Spec, priors: Mapping[str, object] | None = None, over: Mapping[str, object] | None = None
) -> dict[str, PriorLike]:
    """One prior for each parameter, with that parameter's dims and its arrays in their order.

    A value of ``priors`` is a `Prior`, its dict, a distribution of PreliZ or PyMC, numbers that fix
    the parameter, a dict of any of these by asset, or any object with ``dims`` and
    ``create_variable``. A mistyped name, a wrong support or a wrong shape is an `InputError`.
    ``over`` holds priors that replace the defaults first, and that need no checks.
    """
    if priors is not None and not isinstance(priors, Mapping):
        raise InputError(f"priors must be a dict of priors by parameter name. Got {priors!r}.")
    resolved = {
        name: _resolved(spec, name, (over or {}).get(name, prior), prior)
        for name, prior in default_priors(spec).items()
    }
    for name, given in (priors or {}).items():
        plain = given.to_dict() if isinstance(given, Prior) else given
        paper = PAPER_PRIORS.get(name)
        from_paper = isinstance(plain, dict) and paper is not None and _same(paper.to_dict(), plain)
        if name not in resolved:
            if from_paper:
                continue
            close = get_close_matches(str(name), list(resolved), n=1, cutoff=0.8)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            raise InputError(
                f"This model has no prior named {name!r}.{hint} "
                f"The valid names are {', '.join(resolved)}."
            )
        try:
            prior = _resolved(spec, name, given, resolved[name])
        except InputError as error:
            raise InputError(f"The prior for {name}: {error}") from error
        if not from_paper and resolved[name] != prior:
            check_prior(spec, name, prior)
        resolved[name] = prior
    return resolved


def _same(ours: Json, given: Json) -> bool:
    return all(np.isscalar(value) for value in given.values()) and ours == given


def _resolved(spec: Spec, name: str, given: object, replaced: object) -> PriorLike:
    """The prior in its final form. Entries that it leaves out keep the prior that it replaces."""
    dims = spec.parameter_dims[name]
    if isinstance(given, ByName):
        given = given.to_dict()
    if describes_prior(given) and given.get("distribution") == BY_NAME:
        return _by_name(spec, name, given.get("entries", {}), given.get(OTHERS, replaced))
    if isinstance(given, Mapping | pd.Series) and not describes_prior(given) and len(dims) > 0:
        if name in _UNFIXABLE:
            raise InputError(f"It cannot be given by name. {_UNFIXABLE[name]}")
        entries = by_name(given, "It")
        if OTHERS not in spec.coords[dims[0]]:
            replaced = entries.pop(OTHERS, replaced)
        return _by_name(spec, name, entries, replaced)
    prior = _as_prior(given)
    if isinstance(prior, Prior) and prior.distribution == FIXED and name in _UNFIXABLE:
        raise InputError(f"It cannot be fixed. {_UNFIXABLE[name]}")
    if isinstance(prior, Prior) and prior.distribution == "SparseDAG":
        prior = _with_edge_table(spec, prior, replaced)
    return _fitted(spec, prior, dims)


def _by_name(spec: Spec, name: str, entries: Mapping[str, object], others: object) -> PriorLike:
    dims = spec.parameter_dims[name]
    labels = list(map(str, spec.coords[dims[0]])) if dims else []
    if unknown := [key for key in entries if key not in labels]:
        raise InputError(
            f"It names {listing(unknown)}, but the entries are {listing(labels, 20) or 'none'}. "
            'A dict that describes one prior needs the key "distribution".'
        )
    if isinstance(others, ByName):
        entries, others = {**others.entries, **entries}, others.others
    own = {
        key: _fitted(spec, _as_prior(entries[key]), dims[1:]) for key in labels if key in entries
    }
    others = _fitted(spec, _as_prior(others), dims)
    if not all(isinstance(each, Prior) for each in (others, *own.values())):
        raise InputError("Priors by name cannot be objects of another package. Use our Prior.")
    reference = spec.assets[spec.reference]
    overruled = name == "initial_activeness" and reference in own and len(own) < len(labels)
    if overruled and own[reference] != Prior(FIXED, value=0.5):
        raise InputError(
            f"{reference} is the reference asset, whose activeness is fixed at 0.5. "
            "Choose another with reference_asset=."
        )
    return ByName(cast(dict[str, Prior], own), cast(Prior, others), dims) if own else others


def _as_prior(given: object) -> PriorLike:
    if isinstance(given, Mapping):
        return prior_from_dict(given)
    if is_foreign(given):
        return Prior.from_dict(foreign_dict(given))
    tables = pd.Series | pd.DataFrame | xr.DataArray | np.ndarray | np.number
    if isinstance(given, int | float | list | tuple | tables):
        return Prior(FIXED, value=given)
    if hasattr(given, "dims") and hasattr(given, "create_variable"):
        return given
    raise InputError(
        'It must be a Prior, such as Prior("Beta", alpha=2, beta=30), its dict, a distribution of '
        f"PreliZ or PyMC, or a number that fixes the parameter. Got {given!r}."
    )


def _with_edge_table(spec: Spec, prior: Prior, replaced: object) -> Prior:
    """With any table of weights in the assets' order. Pairs that it lacks keep their weight."""
    weight = prior.parameters.get("edge_weight")
    rest = getattr(replaced, "parameters", {}).get("edge_weight")
    if not isinstance(weight, dict):
        return prior
    if not isinstance(rest, int | float):
        rest = EDGE_WEIGHT
    table = pair_table(weight, spec.assets, rest, "Its edge_weight")
    table = np.where(np.eye(len(table), dtype=bool), rest, table)
    return prior.replaced(prior.dims, {"edge_weight": table.tolist()})


def _dims_of(prior: PriorLike) -> tuple[str, ...]:
    return (prior.dims,) if isinstance(prior.dims, str) else tuple(prior.dims or ())


def _fitted(spec: Spec, prior: PriorLike, dims: Sequence[str]) -> PriorLike:
    """A copy of the prior with these dims, with nothing left out, and with no labelled arrays."""
    dims, given = tuple(dims), _dims_of(prior)
    if given and given != dims:
        raise InputError(f"It has dims {given}, but the parameter has dims {dims}.")
    if isinstance(prior, Prior):
        parameters = {**MATRIX_DEFAULTS.get(prior.distribution, {}), **prior.parameters}
        for key, value in _by_position(spec, parameters, dims).items():
            parameters[key] = value.tolist() if isinstance(value, np.ndarray) else value
        return prior.replaced(dims, parameters)
    prior = copy.deepcopy(prior)
    if given != dims:
        try:
            prior.dims = dims
        except AttributeError as error:
            raise InputError(f"It needs dims={dims}.") from error
    if type(prior).__module__.startswith("pymc_extras") and hasattr(prior, "parameters"):
        prior.parameters.update(_by_position(spec, prior.parameters, dims))
    return prior


def _by_position(
    spec: Spec, parameters: Mapping[str, object], dims: Sequence[str]
) -> dict[str, np.ndarray | PriorLike]:
    """The hyperpriors and the labelled arrays among a prior's parameters, freed of their labels."""
    found: dict[str, np.ndarray | PriorLike] = {}
    for key, value in parameters.items():
        if is_labelled(value):
            axes = {dim: spec.coords[dim] for dim in dims if dim in spec.coords}
            found[key] = aligned(value, axes, f"Its {key}")
        elif hasattr(value, "create_variable") and hasattr(value, "dims"):
            found[key] = _fitted(spec, value, _dims_of(value))
    return found
