"""Starting points from a draw of an earlier fit, whose window may lie before the new one."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.kernels import dag, edge_selection
from dbnad_pymc.paper.parameters import COUNTS, DISCRETE, named
from dbnad_pymc.paper.recursions import Parameters
from dbnad_pymc.paper.trajectory import Trajectory
from dbnad_pymc.sampling.starting import try_values
from dbnad_pymc.sampling.target import Point, Target

LARGEST_LOGIT = 6.0


def clipped_counts(spec: Spec, parameters: Parameters) -> dict[str, np.ndarray]:
    """The additions and deletions, each cut to the cap that the days before it leave."""
    latent = Trajectory(spec, parameters)
    counts = latent.counts.copy()
    graph = dag.pack(latent.parameters["initial_network"])[None]
    for day in np.flatnonzero(counts.any(axis=1)):
        scores, today = latent.scores[day + 1 : day + 2], counts[day : day + 1]
        graph = edge_selection.advance(graph, scores, today, spec.rules)
    return {"additions": counts[:, 0], "deletions": counts[:, 1]}


def try_history(target: Target[Trajectory], network: np.ndarray, counts: np.ndarray) -> bool:
    """Move to this G₁ and these counts (T−1, 2), halved for as long as their rates overflow."""
    while True:
        values = {"initial_network": network, "additions": counts[:, 0], "deletions": counts[:, 1]}
        values |= clipped_counts(target.spec, {**target.parameters, **values})
        if try_values(target, values):
            return True
        if not counts.any():
            return False
        counts = counts // 2


def warm_start(target: Target[Trajectory], carried: Mapping[str, np.ndarray]) -> Point:
    """Move the target to the carried values. Those that its priors or rules exclude stay out."""
    shapes = {name: np.shape(value) for name, value in target.parameters.items()}
    for rv in target.model.free_RVs:
        if rv.name not in shapes and rv.name in carried:
            shapes[rv.name] = np.shape(target.point[target.model.rvs_to_values[rv].name])
    fitting = {name: value for name, value in carried.items() if shapes.get(name) == value.shape}
    try_values(target, {name: value for name, value in fitting.items() if name not in DISCRETE})
    network = carried["initial_network"]
    if target.spec.static:
        try_values(target, {"initial_network": network})
    else:
        quiet = np.zeros(target.spec.n_days - 1, np.int64)
        try_history(target, network, np.column_stack([carried.get(k, quiet) for k in COUNTS]))
    return dict(target.point)


def shifted(draw: xr.Dataset, earlier: Spec, spec: Spec) -> dict[str, np.ndarray]:
    """The network and activeness of the new first day, and the changes of the days in common."""
    values = {str(name): array.to_numpy() for name, array in draw.data_vars.items()}
    if type(earlier.family) is not type(spec.family):  # Only the returns' part is shared.
        shared = [*named("mean", "tails"), "garch_alpha", "garch_beta"]
        network = trajectory_of(earlier, values).edges.adjacency(spec.n_assets)[-1].astype(np.int64)
        return {k: values[k] for k in shared if k in values} | {"initial_network": network}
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
    for name in earlier.change_names:
        values[name] = np.where(later > 0, values[name][np.maximum(later - 1, 0)], 0)
    if earlier.covariate_names != spec.covariate_names:
        values.pop("change_gamma", None)
    return values
