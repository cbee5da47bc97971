"""How many draws an analysis uses, and their log likelihood."""

import math
from collections.abc import Sequence

import numpy as np

from dbnad_pymc.arguments import check_count
from dbnad_pymc.compat import Trace, group, group_names
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.family import Draw
from dbnad_pymc.model.replay import histories
from dbnad_pymc.model.spec import Spec

#: The draws behind the factors' figures and the mean correlations, wherever those are shown.
DAILY_DRAWS = 100
# How many entries of covariance matrices one call should compute.
_MATRIX_ENTRIES, _FEWEST_DRAWS = 10**8, 40


def check_max_draws(max_draws: int | None) -> None:
    if max_draws is not None:
        check_count("max_draws", max_draws)


def total_log_likelihood(trace: Trace, spec: Spec, max_draws: int | None = None) -> np.ndarray:
    """The returns' log likelihood by (chain, draw).

    A plain ``pm.sample`` does not store it. It is then computed for `max_draws` draws a chain.
    """
    if "log_likelihood" in group_names(trace) and "returns" in group(trace, "log_likelihood"):
        by_day = group(trace, "log_likelihood")["returns"].transpose("chain", "draw", ...).values
        return by_day.reshape(*by_day.shape[:2], -1).sum(axis=-1)
    return np.array(
        [
            [latent.returns_logp.sum() for latent in histories(trace, spec, max_draws, chain)]
            for chain in range(group(trace, "posterior").sizes["chain"])
        ]
    )


def affordable_draws(spec: Spec, max_draws: int | None) -> int | None:
    """How many draws to use, where each costs a matrix over all pairs a day."""
    if max_draws is None:
        return max_draws
    return min(max_draws, max(_MATRIX_ENTRIES // (spec.n_days * spec.n_assets**2), _FEWEST_DRAWS))


def daily_draws(trace: Trace, spec: Spec) -> Sequence[Draw]:
    """The draws that are followed through all days. Sharing them gives a quantity one value."""
    return posterior_draws(trace, affordable_draws(spec, DAILY_DRAWS))


def day_step(spec: Spec, n_days: int) -> int:
    """How far apart to read so many days, if even the fewest draws cost too many matrices."""
    return math.ceil(_FEWEST_DRAWS * n_days * spec.n_assets**2 / (2 * _MATRIX_ENTRIES))
