"""The trace of an update, put together from draws that `Carrier` has moved on several cores."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from dbnad_pymc import compat
from dbnad_pymc.compat import Trace
from dbnad_pymc.errors import InputError
from dbnad_pymc.model import dims
from dbnad_pymc.model.prior_draws import usual_law
from dbnad_pymc.model.spec import Spec, read_config, read_draws
from dbnad_pymc.parallel.tasks import run_tasks
from dbnad_pymc.progress import with_progress
from dbnad_pymc.sampling.runner.trace import (
    STATE,
    data_groups,
    labelled,
    state_group,
    stored_states,
)
from dbnad_pymc.sparse import derived
from dbnad_pymc.sparse.lags.means import LAGGED_LINKS
from dbnad_pymc.sparse.steps.carrying import Carrier, Draw
from dbnad_pymc.sparse.steps.recentring import recentred
from dbnad_pymc.sparse.trajectory import FACTOR_VALUES, LINKS
from dbnad_pymc.storage.digits import single_precision

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

_LATENT = LINKS, LAGGED_LINKS, FACTOR_VALUES
_BY_DAY = dims.TIME, dims.CHANGE_TIME, dims.EVENT
# A task has this many draws, and workers pay for their start from this many tasks' rounds on.
_DRAWS_A_TASK, _WORTH_WORKERS = 50, 8


def carried(
    trace: Trace, spec: Spec, rngs: Sequence[np.random.Generator], cores: int | None
) -> Trace:
    """Give the trace for the window of ``spec``, with a random generator for each chain."""
    earlier = Spec.from_trace(trace)
    stored = read_config(trace)["priors"]
    old = read_draws(trace).transpose("chain", "draw", ...)
    spec, priors, old = recentred(earlier, spec, stored, old)
    arrays = _carried_draws(Carrier(earlier, spec, priors), old, rngs, cores)

    shapes = spec.parameter_dims | {"returns": (dims.TIME,)}
    shapes |= {name: shape for name, (_, shape) in derived.table_types(spec).items()}
    axes = {name: ("chain", "draw", *shapes[name]) for name in arrays}
    coords = spec.coords | {name: old[name].to_numpy() for name in ("chain", "draw")}
    new = labelled(arrays, axes, coords)
    held = old.drop_dims(_BY_DAY, errors="ignore").drop_vars(list(arrays), errors="ignore")
    posterior = held.assign(new.drop_vars("returns").data_vars)
    posterior = posterior[[name for name in old.data_vars if name in posterior]]
    posterior.attrs = dict(old.attrs)
    groups = {
        "posterior": posterior,
        "log_likelihood": new[["returns"]],
        **data_groups(spec, spec.config(priors)),
    }
    moved = [name for name in priors if name in arrays or priors[name] != stored[name]]
    laws = {name: law for name in moved if (law := usual_law(priors[name]))}
    return compat.make_trace(groups | _groups_of_the_run(trace, posterior, laws))


def _carried_draws(
    carrier: Carrier, old: xr.Dataset, rngs: Sequence[np.random.Generator], cores: int | None
) -> Draw:
    """Give what changes in the draws, by (chain, draw, ...). The cores have no effect on it."""
    values = {name: old[name].to_numpy() for name in carrier.spec.parameter_dims}
    chains, count = old.sizes["chain"], old.sizes["draw"]
    tasks = {}
    for chain, rng in enumerate(rngs):
        draws = [{name: x[chain, row] for name, x in values.items()} for row in range(count)]
        for first in range(0, count, _DRAWS_A_TASK):
            tasks[chain, first] = draws[first : first + _DRAWS_A_TASK], rng.spawn(1)[0]
    if len(tasks) * carrier.rounds < _WORTH_WORKERS:
        cores = 1
    outcomes = run_tasks(lambda task: carrier.carry(*task), tasks, cores=cores, progressbar=False)
    arrays: Draw = {}
    for (chain, first), found, error in with_progress(outcomes, "Updating", len(tasks)):
        if found is None:
            raise RuntimeError(f"The update of chain {chain} failed. {error}")
        for name, part in found.items():
            if name not in arrays:
                arrays[name] = np.empty((chains, count, *part.shape[1:]), part.dtype)
            arrays[name][chain, first : first + len(part)] = part
    return arrays


def _groups_of_the_run(
    trace: Trace, posterior: xr.Dataset, laws: Mapping[str, "rv_frozen"]
) -> dict[str, xr.Dataset]:
    """Give the sampler's statistics and states and the priors' densities, where the trace has them.

    ``laws`` are the priors of the parameters whose draws or whose priors have changed.
    """
    names, found = compat.group_names(trace), {}
    if "sample_stats" in names:
        found["sample_stats"] = compat.group(trace, "sample_stats").drop_vars("lp", errors="ignore")
    if "log_prior" in names:
        found["log_prior"] = compat.group(trace, "log_prior").copy()
        for name, law in laws.items():
            logp = single_precision(law.logpdf(posterior[name]))
            found["log_prior"][name] = posterior[name].copy(data=logp)
    try:
        states, layout = stored_states(trace)
    except InputError:  # such as a trace of pm.sample
        return found
    last = {name: posterior[name].to_numpy()[:, -1] for name in _LATENT if name in posterior}
    for name, law in laws.items():
        last |= _unconstrained(name, posterior[name].to_numpy()[:, -1], *law.support())
    for chain, state in enumerate(states):
        point = {name: np.array(last[name][chain]) for name in last.keys() & state.point.keys()}
        states[chain] = replace(state, point=state.point | point)
    return found | {STATE: state_group(states, layout).assign_coords(chain=posterior["chain"])}


def _unconstrained(name: str, x: np.ndarray, low: np.ndarray, high: np.ndarray) -> Draw:
    """Give a parameter on the sampler's scale, under each name that PyMC may give it there."""
    if np.isfinite(high).all():
        free = np.log((x - low) / (high - x))
        return {f"{name}_logodds__": free, f"{name}_interval__": free}
    return {f"{name}_log__": np.log(x)} if np.isfinite(low).all() else {name: x}
