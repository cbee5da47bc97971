"""The two samplers of the paper's model: the default one, and the one that the paper prints."""

from dbnad_pymc.errors import InputError
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper import warm
from dbnad_pymc.paper.fast.start import vine_start
from dbnad_pymc.paper.fast.sweep import vine_steps
from dbnad_pymc.paper.likelihood import Likelihood
from dbnad_pymc.paper.printed.start import paper_start
from dbnad_pymc.paper.printed.sweep import paper_steps
from dbnad_pymc.sampling.recipes import Recipe

DEFAULT = Recipe(vine_steps, vine_start, warm.shifted, warm.warm_start, Likelihood, tune=250)
PRINTED = Recipe(paper_steps, paper_start, warm.shifted, warm.warm_start, Likelihood, tune=250)


def recipe(spec: Spec, name: str) -> Recipe:
    """The recipe behind the argument ``sampler=``."""
    if name == "default":
        return DEFAULT
    if name != "paper":
        raise InputError(f"sampler must be 'default' or 'paper', not {name!r}.")
    if spec.static:
        raise InputError(
            "The paper's sampler has no moves for a static network. Use sampler='default'."
        )
    return PRINTED
