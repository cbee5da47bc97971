"""Draws of a trace as plain dictionaries of parameters."""

from typing import Any

import numpy as np

from dbnad_pymc import compat
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.spec import Spec


def posterior_draws(
    trace: Any, max_draws: int | None = None, chain: int | None = None
) -> list[dict[str, np.ndarray]]:
    """At most ``max_draws`` evenly spaced draws, of all chains or that at position ``chain``."""
    if max_draws is not None and max_draws < 1:
        raise InputError(f"The number of draws must be at least 1, not {max_draws}.")
    posterior = compat.group(trace, "posterior")
    if chain is not None:
        posterior = posterior.isel(chain=[chain])
    values = {
        name: posterior[name].transpose("chain", "draw", *shape).to_numpy()
        for name, shape in Spec.from_trace(trace).parameter_dims.items()
    }
    length = posterior.sizes["draw"]
    total = posterior.sizes["chain"] * length
    count = min(total, max_draws or total)
    chosen = (2 * np.arange(count) + 1) * total // (2 * count)
    return [{name: value[divmod(k, length)] for name, value in values.items()} for k in chosen]
