"""What new chains take over from an earlier fit: its last draws, and its tuning."""

from __future__ import annotations

import logging
from dataclasses import replace
from itertools import cycle
from typing import TYPE_CHECKING, Any

from dbnad_pymc import compat
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.sampling.runner.state import Arrays, ChainState
from dbnad_pymc.sampling.runner.trace import stored_states

if TYPE_CHECKING:
    from dbnad_pymc.sampling.recipes import Recipe
    from dbnad_pymc.sampling.runner.sampler import Sampler

_log = logging.getLogger("dbnad_pymc")


def carried_over(trace: Any, spec: Spec, chains: int, recipe: Recipe) -> list[Arrays]:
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
    draws = (
        posterior.isel(chain=k % n_chains, draw=-1 - k // n_chains * back) for k in range(chains)
    )
    return [recipe.carry(draw, earlier, spec) for draw in draws]


def with_tuning_of(
    trace: Any, states: list[ChainState], sampler: Sampler, tuned: int
) -> list[ChainState]:
    """New chains with the step sizes and metrics of an earlier fit, as if after `tuned` sweeps.

    They stay untuned, and the log says so, unless that fit had each step at the same size.
    """
    try:
        earlier, layout = stored_states(trace)
    except InputError:  # such as a trace of pm.sample
        return states
    handed = []
    for state, source in zip(states, cycle(earlier)):
        memories = sampler.matched(source, layout, inherit=True)
        pairs = zip(sampler.steps, memories, strict=True)
        if lacking := [step.stat_names[0] for step, memory in pairs if memory is None]:
            _log.warning(
                "The earlier fit has no tuning that suits the steps behind %s, so the chains are "
                "tuned afresh.",
                ", ".join(lacking),
            )
            return states
        sweeps = max(min(tuned, source.tuned), 0)
        handed.append(replace(state, memories=sampler.completed(memories), tuned=sweeps))
    return handed
