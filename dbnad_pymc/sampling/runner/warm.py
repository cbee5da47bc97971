"""What new chains take over from an earlier fit: its last draws."""

from dbnad_pymc import compat
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.spec import Spec, read_draws
from dbnad_pymc.sampling.recipes import Recipe
from dbnad_pymc.sampling.runner.state import Arrays


def carried_over(trace: compat.Trace, spec: Spec, chains: int, recipe: Recipe) -> list[Arrays]:
    """Each earlier chain's last draw, as values for the days of `spec`.

    Where there are more new chains than earlier ones, the rest take draws from further back.
    """
    earlier = Spec.from_trace(trace)
    if earlier.assets != spec.assets:
        raise InputError(
            f"start is a fit of {', '.join(earlier.assets)}, but this model has "
            f"{', '.join(spec.assets)}. It needs the same assets in the same order."
        )
    posterior = read_draws(trace)
    n_chains, n_draws = posterior.sizes["chain"], posterior.sizes["draw"]
    back = n_draws // (2 * -(-chains // n_chains))
    draws = (
        posterior.isel(chain=k % n_chains, draw=-1 - k // n_chains * back) for k in range(chains)
    )
    return [recipe.carry(draw, earlier, spec) for draw in draws]
