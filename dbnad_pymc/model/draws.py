"""Draws of a trace as plain dictionaries of parameters."""

import numpy as np

from dbnad_pymc import compat
from dbnad_pymc.arguments import check_count
from dbnad_pymc.compat import Trace
from dbnad_pymc.model import dims
from dbnad_pymc.model.spec import Spec, read_draws

#: The key under which a draw from the prior carries the returns that were simulated with it.
OWN_RETURNS = "simulated_returns"


def chain_count(trace: Trace) -> int:
    """The chains behind `posterior_draws`, which gives one after the other."""
    return compat.group(trace, _group_of_draws(trace)).sizes["chain"]


def _group_of_draws(trace: Trace) -> str:
    names = compat.group_names(trace)
    return "prior" if "prior" in names and "posterior" not in names else "posterior"


def evenly_spaced(count: int, total: int) -> np.ndarray:
    """The middle positions of ``count`` equal parts of ``total`` draws."""
    return (2 * np.arange(count) + 1) * total // (2 * count)


def posterior_draws(
    trace: Trace, max_draws: int | None = None, chain: int | None = None
) -> list[dict[str, np.ndarray]]:
    """At most ``max_draws`` evenly spaced draws, of all chains or that at position ``chain``.

    A trace of prior draws alone gives those. Each then has its own returns, since those of the
    data would rank the edges differently.
    """
    if max_draws is not None:
        check_count("max_draws", max_draws)
    source, shapes = _group_of_draws(trace), Spec.from_trace(trace).parameter_dims
    posterior = read_draws(trace, source)
    if source == "prior" and "prior_predictive" in compat.group_names(trace):
        returns = compat.group(trace, "prior_predictive")["returns"]
        posterior = posterior.assign({OWN_RETURNS: returns.variable})
        shapes = {**shapes, OWN_RETURNS: (dims.TIME, dims.ASSET)}
    if chain is not None:
        posterior = posterior.isel(chain=[chain])
    values = {
        name: posterior[name].transpose("chain", "draw", *shape).to_numpy()
        for name, shape in shapes.items()
    }
    length = posterior.sizes["draw"]
    total = posterior.sizes["chain"] * length
    chosen = evenly_spaced(min(total, max_draws or total), total)
    places = [divmod(k, length) for k in chosen.tolist()]
    return [{name: value[place] for name, value in values.items()} for place in places]
