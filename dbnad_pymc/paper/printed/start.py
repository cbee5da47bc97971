"""The paper's starting point: networks from moving windows, different for each chain."""

import numpy as np

from dbnad_pymc.paper.printed.bge import window_networks
from dbnad_pymc.paper.warm import try_history
from dbnad_pymc.sampling.starting import Allowance, try_point, try_values
from dbnad_pymc.sampling.target import Point, Target

JITTER = 0.3
# Flat priors have no useful centre. Each of these replaces it if it fits the data better.
TYPICAL = (
    {"garch_alpha": 0.08, "garch_beta": 0.8},
    {"dcc_a": 0.02, "dcc_b": 0.9},
    {"change_mean": 0.3, "change_alpha": 0.02, "change_beta": 0.7},
)


def paper_start(target: Target, rng: np.random.Generator, allowance: Allowance) -> Point:
    """A dispersed start, from the model's initial point, at which the target must be.

    The windows give G₁ and the counts, as the differences between consecutive networks. The
    paper is silent on the other parameters: they start near the sample's moments.
    """
    spec = target.spec
    networks = window_networks(rng, spec.returns, spec.rules, allowance.ration)
    changes = np.diff(networks.astype(np.int8), axis=0)
    counts = np.column_stack([(changes == sign).sum(axis=(1, 2)) for sign in (1, -1)])
    try_values(target, {"initial_network": networks[0]})
    _fit_roughly(target, rng)
    _jitter(target, rng)
    try_history(target, networks[0], counts)
    return dict(target.point)


def _fit_roughly(target: Target, rng: np.random.Generator) -> None:
    spec = target.spec
    weight = rng.uniform(0.7, 0.95)
    shrunk = weight * np.corrcoef(spec.returns.T) + (1 - weight) * np.eye(spec.n_assets)
    try_values(target, {"long_run_correlation": shrunk})
    for guess in ({"long_run_variance": np.mean(spec.returns**2, axis=0)}, *TYPICAL):
        now = target.parameters
        if all(name in now for name in guess):
            values = {name: np.full(np.shape(now[name]), value) for name, value in guess.items()}
            try_values(target, values, floor=target.logp)


def _jitter(target: Target, rng: np.random.Generator) -> None:
    """Shake the logits and logs. Variables with no transform have no scale to shake them by."""
    matrix = target.behind("long_run_correlation")
    for name, value in dict(target.point).items():
        if name.endswith("__") and name not in matrix:
            shaken = value + rng.uniform(-JITTER, JITTER, value.shape)
            try_point(target, {**target.point, name: shaken})
