"""Priors as data: the defaults, the paper's, and the user's merged over them."""

from dbnad_pymc.model.priors.defaults import PAPER_PRIORS
from dbnad_pymc.model.priors.prior import Prior
from dbnad_pymc.model.priors.resolve import describe_priors, network_log_weights, resolve_priors
from dbnad_pymc.model.priors.storage import priors_to_dicts

__all__ = [
    "PAPER_PRIORS",
    "Prior",
    "describe_priors",
    "network_log_weights",
    "priors_to_dicts",
    "resolve_priors",
]
