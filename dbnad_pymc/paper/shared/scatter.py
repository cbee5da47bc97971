"""Rough and dispersed values of the continuous parameters, for starting points."""

from typing import Any

import numpy as np

from dbnad_pymc.paper.parameters import DISCRETE
from dbnad_pymc.paper.shared.approximations import LONG_RUN
from dbnad_pymc.sampling.starting import try_values
from dbnad_pymc.sampling.target import Target


def regress_on_factors(target: Target) -> None:
    """Move to rough loadings on any observed factors, and to the variances that they leave."""
    returns, factors = target.spec.returns, target.spec.factor_returns
    if factors is not None:
        loadings = np.linalg.lstsq(factors, returns)[0]
        left = ((returns - factors @ loadings) ** 2).mean(axis=0)
        try_values(target, {"factor_loading": loadings.T, "long_run_variance": left})


def scatter_all(target: Target, rng: np.random.Generator) -> None:
    """Shake each continuous parameter but R̄."""
    for name in target.spec.parameter_dims:
        if name not in (*DISCRETE, LONG_RUN):
            _scatter(target, name, rng)


def _scatter(target: Target, name: str, rng: np.random.Generator) -> None:
    """Shake a parameter, less and less until the posterior allows the result."""
    block = target.block(target.behind(name))
    spread: Any = target.spec.parameters[name].scatter
    if name == "factor_loading" and block.size == target.parameters[name].size:
        spread *= np.abs(block.get())
    for attempt in range(10 if block.size else 0):
        jump = spread * 0.6**attempt * rng.standard_normal(block.size)
        if block.log_ratio(block.get() + jump) > -1e3:
            block.accept()
            return
