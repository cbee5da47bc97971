"""From a run to a trace like that of ``pm.sample``, and back to the chains' states."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import TypeAlias

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pymc.backends.arviz import find_constants, find_observations

from dbnad_pymc import __version__, compat
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import ASSET, TIME
from dbnad_pymc.model.integrity import added_terms, data_tables
from dbnad_pymc.model.spec import ADDED, ADDED_DATA, CONFIG, Spec
from dbnad_pymc.sampling.runner.checkpoint import UNREADABLE
from dbnad_pymc.sampling.runner.plan import Run
from dbnad_pymc.sampling.runner.sampler import Sampler
from dbnad_pymc.sampling.runner.state import Arrays, ChainState, joined, section

#: The format of the group with the chains' states.
FORMAT = 1
SAMPLED = ("posterior", "sample_stats", "log_likelihood")
STATE = "sampler_state"
TIMES = ("sampling_time", "sampling_cpu_time", "compile_time", "compile_cpu_time", "start_time")

#: The attributes of a group, and the labels along a dim.
Attrs = dict[str, str | float]
Labels: TypeAlias = Sequence[object] | np.ndarray | pd.Index


def run_groups(sampler: Sampler, run: Run, attrs: Attrs) -> dict[str, xr.Dataset]:
    """All groups of the trace of a run, but for the priors' densities."""
    model, spec = sampler.target.model, sampler.target.spec
    coords = {name: labels for name, labels in model.coords.items() if labels is not None}
    coords |= spec.coords
    groups = sampled_groups(run, model.named_vars_to_dims, coords, sampler.layout, attrs)
    constants = {name: x for name, x in find_constants(model).items() if name != ADDED_DATA}
    for name, data in (("observed_data", find_observations(model)), ("constant_data", constants)):
        groups[name] = labelled(data, model.named_vars_to_dims, coords)
    groups["posterior"].attrs[ADDED] = json.dumps(added_terms(model))
    return groups


def sampled_groups(
    run: Run,
    dims: Mapping[str, Sequence[str | None]],
    coords: Mapping[str, Labels],
    layout: list[list[str]],
    attrs: Attrs,
) -> dict[str, xr.Dataset]:
    """The draws and the states. Chains that ran ahead lose their first draws, not their last."""
    dims = {**dims, "returns": (TIME,)}
    kept = [{k: v[-run.n_draws :] for k, v in chain.draws().items()} for chain in run.chains]
    draws = {
        name: values.reshape(len(kept), run.n_draws, *values.shape[1:])
        for name, values in joined(kept).items()
    }
    groups = {
        name: labelled(section(name, draws), dims, coords, ("chain", "draw")) for name in SAMPLED
    }
    groups[STATE] = state_group([chain.state for chain in run.chains], layout)
    for name in ("posterior", "sample_stats"):
        groups[name].attrs.update(
            attrs,
            tuning_steps=min(chain.state.tuned for chain in run.chains),
            sampling_time=run.seconds,
            sampling_cpu_time=sum(chain.cpu_seconds for chain in run.chains),
            created_at=datetime.now(UTC).isoformat(),
            inference_library="dbnad-pymc",
            inference_library_version=__version__,
            pymc_version=pm.__version__,
        )
    return groups


def data_groups(spec: Spec, config: np.ndarray) -> dict[str, xr.Dataset]:
    """The groups that hold a fit's data and configuration, without building its PyMC model."""
    tables = data_tables(spec)
    constants = {CONFIG: config} | {name: values for name, (values, _) in tables.items()}
    axes = {name: (TIME, dim) for name, (_, dim) in tables.items()}
    axes["returns"] = TIME, ASSET
    return {
        "observed_data": labelled({"returns": spec.returns}, axes, spec.coords),
        "constant_data": labelled(constants, axes, spec.coords),
    }


def appended(trace: compat.Trace, later: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """The groups of `trace`, followed by the draws of `later`. The times add up."""
    groups = dict(later)
    # PyMC's own log likelihood is given the latent factors, which ours integrates out.
    ours = "sampler" in compat.group(trace, "posterior").attrs
    foreign = () if ours or not Spec.from_trace(trace).named("latent") else ("log_likelihood",)
    for name in SAMPLED:
        if name not in compat.group_names(trace) or name in foreign:
            del groups[name]
            continue
        old, new = compat.group(trace, name), later[name]
        if name == "sample_stats":
            old, new = _with_rates_of(old, new), _with_rates_of(new, old)
        new = new[[key for key in new.data_vars if key in old]]
        draws = int(old["draw"].max()) + 1 + new["draw"].to_numpy()
        new = new.assign_coords(chain=old["chain"].to_numpy(), draw=draws)
        groups[name] = xr.concat([old[list(new.data_vars)], new], "draw", join="override")
        totals = {key: new.attrs[key] + old.attrs.get(key, 0) for key in TIMES if key in new.attrs}
        groups[name].attrs = {**old.attrs, **new.attrs, **totals}
    groups[STATE] = groups[STATE].assign_coords(chain=groups["posterior"]["chain"].to_numpy())
    return groups


def _with_rates_of(stats: xr.Dataset, other: xr.Dataset) -> xr.Dataset:
    """The statistics, with NaN for the moves that only the other's sampler has."""
    blank = ("chain", "draw"), np.full((stats.sizes["chain"], stats.sizes["draw"]), np.nan)
    names = [key for key in other.data_vars if str(key).startswith("accept_") and key not in stats]
    return stats.assign(dict.fromkeys(names, blank))


def stored_states(trace: compat.Trace) -> tuple[list[ChainState], list[list[str]]]:
    """The last state of each chain in the posterior, and the layout of the sampler."""
    stored = compat.group(trace, STATE)
    if stored.attrs.get("format") != FORMAT:
        raise InputError(
            f"The trace's sampler state has format {stored.attrs.get('format')}, and this version "
            f"of dbnad-pymc reads format {FORMAT}. Use fit(start=trace) instead."
        )
    try:
        stored = stored.sel(chain=compat.group(trace, "posterior")["chain"])
        rows = zip(stored["state"].to_numpy(), stored["state_size"].to_numpy(), strict=True)
        states = [ChainState.unpack(row[:size]) for row, size in rows]
        return states, json.loads(stored.attrs["layout"])
    except UNREADABLE as error:
        raise InputError("The trace's sampler state is damaged. Use fit(start=trace).") from error


def state_group(states: Sequence[ChainState], layout: list[list[str]]) -> xr.Dataset:
    packed = [state.pack() for state in states]
    sizes = np.array([len(row) for row in packed])
    rows = np.stack([np.pad(row, (0, sizes.max() - len(row))) for row in packed])
    return xr.Dataset(
        {"state": (("chain", "state_byte"), rows), "state_size": ("chain", sizes)},
        {"chain": np.arange(len(states))},
        {"format": FORMAT, "layout": json.dumps(layout)},
    )


def labelled(
    arrays: Arrays,
    dims: Mapping[str, Sequence[str | None]],
    coords: Mapping[str, Labels],
    leading: tuple[str, ...] = (),
) -> xr.Dataset:
    """Label the arrays. As in ArviZ, an axis without a name or labels gets numbered ones."""
    variables = {}
    for name, array in arrays.items():
        named = dict(enumerate(dims.get(name, ())))
        own = [named.get(k) or f"{name}_dim_{k}" for k in range(np.ndim(array) - len(leading))]
        variables[name] = ((*leading, *own), np.array(array))
    sizes = xr.Dataset(variables).sizes
    labels = {dim: (dim, _labels(coords.get(str(dim), range(n)))) for dim, n in sizes.items()}
    return xr.Dataset(variables, labels)


def _labels(values: Labels) -> Labels:
    return list(values) if isinstance(values, tuple | range) else values
