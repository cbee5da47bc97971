"""Priors as data: the defaults, the paper's, and the user's merged over them."""

from dbnad_pymc.model.priors.by_name import fixed_values, is_plain
from dbnad_pymc.model.priors.defaults import PAPER_PRIORS
from dbnad_pymc.model.priors.prior import Prior, PriorLike
from dbnad_pymc.model.priors.resolve import resolve_priors
from dbnad_pymc.model.priors.storage import priors_from_dicts, priors_to_dicts

__all__ = [
    "PAPER_PRIORS",
    "Prior",
    "PriorLike",
    "fixed_values",
    "is_plain",
    "priors_from_dicts",
    "priors_to_dicts",
    "resolve_priors",
]
