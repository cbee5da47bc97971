"""Walk through a trace's draws, rebuilding the latent state of one draw at a time."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np

from dbnad_pymc.compat import group, group_names
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.trajectory import Trajectory

_MATRIX_ENTRIES, _FEWEST_DRAWS = 10**8, 40


def latent_draws(
    trace: Any, spec: Spec, max_draws: int | None = None, chain: int | None = None
) -> Iterator[Trajectory]:
    """The latent state of evenly spaced draws. Nothing is computed until it is read."""
    return (trajectory_of(spec, draw) for draw in posterior_draws(trace, max_draws, chain))


def check_max_draws(max_draws: int | None) -> None:
    if max_draws is not None and (not isinstance(max_draws, Integral) or max_draws < 1):
        raise InputError(f"max_draws must be a whole number above 0, or None, not {max_draws!r}.")


def total_log_likelihood(trace: Any, spec: Spec, max_draws: int | None = None) -> np.ndarray:
    """The returns' log likelihood by (chain, draw).

    A plain ``pm.sample`` does not store it. It is then computed for `max_draws` draws a chain.
    """
    if "log_likelihood" in group_names(trace) and "returns" in group(trace, "log_likelihood"):
        by_day = group(trace, "log_likelihood")["returns"].transpose("chain", "draw", ...).values
        return by_day.reshape(*by_day.shape[:2], -1).sum(axis=-1)
    return np.array(
        [
            [latent.returns_logp.sum() for latent in latent_draws(trace, spec, max_draws, chain)]
            for chain in range(group(trace, "posterior").sizes["chain"])
        ]
    )


def affordable_draws(spec: Spec, max_draws: int | None) -> int | None:
    """How many draws of a sparse fit to use, where each costs a matrix over all pairs a day."""
    if max_draws is None or spec.kind != "sparse":
        return max_draws
    return min(max_draws, max(_MATRIX_ENTRIES // (spec.n_days * spec.n_assets**2), _FEWEST_DRAWS))
