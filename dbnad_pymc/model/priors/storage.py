"""Priors to and from the plain dicts that a trace stores."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, cast

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.priors.by_name import ByName, is_plain
from dbnad_pymc.model.priors.prior import Prior, PriorLike
from dbnad_pymc.storage.migrations import UNKNOWN_PRIOR, Json

if TYPE_CHECKING:
    from pymc_extras.prior import Prior as ExtrasPrior


def priors_to_dicts(priors: Mapping[str, PriorLike]) -> dict[str, Json]:
    """Each prior as a dict that JSON can hold, and that ``priors=`` accepts again."""
    return {name: _to_dict(prior) for name, prior in priors.items()}


def priors_from_dicts(stored: Mapping[str, Json]) -> dict[str, object]:
    """A trace's priors as ``priors=`` takes them, with the conflicts that older fits may hold."""

    def restored(data: object) -> object:
        if not isinstance(data, dict) or data.get("distribution") in (None, ByName.distribution):
            return data
        parameters = {k: restored(x) for k, x in data.items() if k not in ("distribution", "dims")}
        return Prior(data["distribution"]).replaced(data.get("dims", ()), parameters)

    return {name: restored(data) for name, data in stored.items()}


def prior_from_dict(data: Mapping) -> PriorLike:
    """The prior that `priors_to_dicts` stored, or that a user wrote as a dict."""
    if "external" not in data:
        return Prior.from_dict(data)
    if data == UNKNOWN_PRIOR:
        raise InputError(
            "It is not known, since this trace is from a checkpoint of format 1. To go on with "
            "that run, make the call of fit that began it."
        )
    problem = InputError(
        f"{data['external']} is an object of another package, which could not be rebuilt. "
        "Install that package, or build the model again and pass this prior in priors=."
    )
    if "pymc_extras" not in data:
        raise problem
    try:
        import pymc_extras.prior  # noqa: F401 (registers its classes for deserialize)
        from pymc_extras.deserialize import deserialize
    except ImportError as error:
        raise problem from error
    return deserialize(json.loads(data["pymc_extras"]))


def _to_dict(prior: PriorLike) -> Json:
    if is_plain(prior):
        return prior.to_dict()
    stored = {"external": repr(prior)}
    if not type(prior).__module__.startswith("pymc_extras"):
        return stored
    try:
        return _translated(prior).to_dict()
    except InputError:
        pass
    try:
        return {**stored, "pymc_extras": json.dumps(cast("ExtrasPrior", prior).to_dict())}
    except (AttributeError, TypeError):
        return stored


def _translated(prior: ExtrasPrior) -> Prior:
    """Our equivalent of a pymc-extras prior, so that the trace does not need that package."""
    if type(prior).__name__ != "Prior" or prior.transform or not prior.centered:
        raise InputError(f"{prior!r} has no equivalent.")
    parameters = {
        key: _translated(value) if hasattr(value, "create_variable") else value
        for key, value in prior.parameters.items()
    }
    return Prior(prior.distribution, dims=prior.dims, **parameters)
