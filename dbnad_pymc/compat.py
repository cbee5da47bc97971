"""What differs between PyMC 5 (``InferenceData``) and PyMC 6 (``DataTree``) traces."""

from collections.abc import Hashable, Mapping
from importlib.metadata import version
from typing import TYPE_CHECKING, TypeAlias

import xarray as xr

from dbnad_pymc.errors import InputError

if TYPE_CHECKING:
    from arviz import InferenceData

#: What ``pm.sample`` returns: a ``DataTree`` under PyMC 6, and an ``InferenceData`` under PyMC 5.
Trace: TypeAlias = "xr.DataTree | InferenceData"

PYMC_6 = int(version("pymc").split(".")[0]) >= 6


def group_names(trace: Trace) -> list[str]:
    """The names of the groups that a trace holds."""
    if isinstance(trace, xr.DataTree):
        return list(trace.children)
    if type(trace).__name__ == "InferenceData":
        return list(trace.groups())
    raise InputError(f"Expected a trace from DBNAD.fit or load, got {type(trace).__name__}.")


def group(trace: Trace, name: str) -> xr.Dataset:
    """One group of a trace, as a plain dataset."""
    if name not in group_names(trace):
        raise InputError(f"The trace has no {name!r} group. Is it the fit of a DBNAD model?")
    found = trace[name]
    return found if isinstance(found, xr.Dataset) else found.to_dataset()


def groups_of(trace: Trace) -> dict[str, xr.Dataset]:
    """All groups of a trace by name."""
    return {name: group(trace, name) for name in group_names(trace)}


def make_tree(
    groups: Mapping[str, xr.Dataset], attrs: Mapping[Hashable, object] | None = None
) -> xr.DataTree:
    """A trace that this package reads under either PyMC, and that needs no import of ArviZ."""
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})


def make_trace(
    groups: Mapping[str, xr.Dataset], attrs: Mapping[Hashable, object] | None = None
) -> Trace:
    """A trace of the type that the installed ``pm.sample`` returns."""
    if PYMC_6:
        return make_tree(groups, attrs)
    import arviz as az

    return az.InferenceData(dict(attrs or {}), **groups)
