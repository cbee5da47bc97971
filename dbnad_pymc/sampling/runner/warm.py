"""Starting points from an earlier fit, whose window may lie before the new one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from dbnad_pymc import compat
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.parameters import DISCRETE
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.model.trajectory import Trajectory
from dbnad_pymc.sampling.mcmc.step import Point
from dbnad_pymc.sampling.runner.state import Arrays, ChainState, copied
from dbnad_pymc.sampling.runner.trace import stored_states
from dbnad_pymc.sampling.starting import try_history, try_values

if TYPE_CHECKING:
    from dbnad_pymc.sampling.runner.sampler import Sampler
    from dbnad_pymc.sampling.target import Target

LARGEST_LOGIT = 6.0


def carried_over(trace: Any, spec: Spec, chains: int) -> list[Arrays]:
    """Each earlier chain's last draw, as values for the days of `spec`.

    Where there are more new chains than earlier ones, the rest take draws from further back.
    """
    earlier = Spec.from_trace(trace)
    if earlier.assets != spec.assets:
        raise InputError(
            f"start is a fit of {', '.join(earlier.assets)}, but this model has "
            f"{', '.join(spec.assets)}. It needs the same assets in the same order."
        )
    posterior = compat.group(trace, "posterior")
    n_chains, n_draws = posterior.sizes["chain"], posterior.sizes["draw"]
    back = n_draws // (2 * -(-chains // n_chains))
    return [
        _shifted(posterior.isel(chain=k % n_chains, draw=-1 - k // n_chains * back), earlier, spec)
        for k in range(chains)
    ]


def with_tuning_of(
    trace: Any, states: list[ChainState], sampler: Sampler, tuned: int
) -> list[ChainState]:
    """New chains with the step sizes and metrics of an earlier fit, as if after `tuned` sweeps.

    They stay as they are unless that fit had the same steps, for a model of the same size.
    """

    def inherited(state: ChainState) -> list[Arrays]:
        return [
            {name: x for name, x in memory.items() if name not in step.not_inherited}
            for step, memory in zip(sampler.steps, state.memories, strict=True)
        ]

    def shapes(state: ChainState) -> list[dict[str, tuple[int, ...]]]:
        return [{name: x.shape for name, x in memory.items()} for memory in inherited(state)]

    try:
        earlier, layout = stored_states(trace)
    except InputError:
        return states
    if layout != sampler.layout or shapes(earlier[0]) != shapes(states[0]):
        return states
    handed = (
        replace(state, memories=tuple(inherited(source)), tuned=max(min(tuned, source.tuned), 0))
        for state, source in zip(states, cycle(earlier))
    )
    return [sampler.adopt(state, layout) for state in handed]


def warm_start(target: Target, carried: Mapping[str, np.ndarray]) -> Point:
    """Move the target to the carried values. Those that its priors or rules exclude stay out."""
    shapes = {name: np.shape(value) for name, value in target.parameters.items()}
    for rv in target.model.free_RVs:
        if rv.name not in shapes and rv.name in carried:
            shapes[rv.name] = np.shape(target.point[target.model.rvs_to_values[rv].name])
    fitting = {name: value for name, value in carried.items() if shapes.get(name) == value.shape}
    try_values(target, {name: value for name, value in fitting.items() if name not in DISCRETE})
    network = carried["initial_network"]
    if not (target.spec.slots or target.spec.static):
        quiet = np.zeros(target.spec.n_days - 1, np.int64)
        counts = [carried.get(name, quiet) for name in ("additions", "deletions")]
        try_history(target, network, np.column_stack(counts))
    elif try_values(target, {"initial_network": network}) and "added_edges" in fitting:
        try_values(target, {name: fitting[name] for name in ("added_edges", "deleted_edges")})
    return copied(target.point)


def _shifted(draw: xr.Dataset, earlier: Spec, spec: Spec) -> Arrays:
    """The network and activeness of the new first day, and the changes of the days in common."""
    values = {str(name): array.to_numpy() for name, array in draw.data_vars.items()}
    latent = Trajectory(earlier, values)
    days = earlier.index.get_indexer(spec.index)
    # A window that begins on a day outside the earlier one takes the end that is nearer.
    first = days[0] if days[0] >= 0 else 0 if (days >= 0).any() else -1
    values["initial_network"] = latent.network[first].astype(np.int64)
    if first != 0:
        logits = latent.scores[first, 0]
        # Scaled, not clipped: that keeps their order.
        logits = logits * LARGEST_LOGIT / max(LARGEST_LOGIT, np.abs(logits).max())
        values["initial_activeness"] = 1 / (1 + np.exp(-logits))
    values.pop("initial_activeness_raw", None)
    later = days[1:]
    for name, quiet in (("additions", 0), ("deletions", 0), *((name, -1) for name in DISCRETE[3:])):
        if name in values:
            known = values[name]
            values[name] = np.full((len(later), *known.shape[1:]), quiet)
            values[name][later > 0] = known[later[later > 0] - 1]
    if earlier.factor_names != spec.factor_names:
        values.pop("factor_loading", None)
    if earlier.pairwise != spec.pairwise:  # Its entries mean something else.
        del values["long_run_correlation"]
    if earlier.covariate_names != spec.covariate_names:
        values.pop("change_gamma", None)
    return values
