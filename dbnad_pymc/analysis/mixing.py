"""Figures that compare chains: R-hat and ESS of numbers, and gaps between their networks."""

import warnings
from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc.analysis.graph_statistics import skeleton


def r_hat_and_ess(quantities: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """ArviZ's rank R-hat and bulk ESS of each (chain, draw) array, and whether it is constant.

    Both figures are NaN where they do not exist: for a constant, for draws that are not finite,
    with under four draws, and for R-hat with one chain.
    """
    import arviz as az  # Slow to import, and the rest of this package can do without it.

    rows = {}
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        for name, given in quantities.items():
            draws = np.asarray(given, dtype=float)
            finite = bool(np.isfinite(draws).all())
            constant = finite and bool(np.ptp(draws) <= 1e-12 * np.abs(draws).max())
            r_hat = ess = np.nan
            if finite and not constant and draws.shape[1] >= 4:
                if not np.ptp(draws, axis=1).any():  # Each chain is stuck at a value of its own.
                    r_hat, ess = np.inf, len(draws)
                else:
                    r_hat = az.rhat(draws, method="rank") if len(draws) > 1 else np.nan
                    ess = az.ess(draws, method="bulk")
            rows[name] = (float(r_hat), float(ess), constant)
    return pd.DataFrame.from_dict(rows, orient="index", columns=["r_hat", "ess_bulk", "constant"])


def chain_gaps(connected: np.ndarray) -> np.ndarray:
    """The absolute difference of two chains' values (chain, ...), averaged over pairs of chains."""
    gaps = [np.abs(one - other) for one, other in combinations(connected, 2)]
    return np.mean(gaps, axis=0) if gaps else np.full(connected.shape[1:], np.nan)


def skeleton_gap(by_chain: np.ndarray | xr.DataArray) -> np.ndarray:
    """How far two chains differ on whether two assets are connected.

    From directed probabilities (chain, ..., n, n): the mean of `chain_gaps` over pairs of assets.
    NaN with one chain.
    """
    connected = skeleton(np.asarray(by_chain))
    return chain_gaps(connected[..., *np.triu_indices(connected.shape[-1], 1)]).mean(axis=-1)


def edge_gap(connected: np.ndarray) -> float:
    """The mean of `chain_gaps` (chain, pair) over the pairs that any chain finds probable.

    Unlike a mean over all pairs, it does not shrink as the assets grow in number.
    """
    probable = connected.max(axis=0) >= 0.5
    return float(chain_gaps(connected[:, probable]).mean()) if probable.any() else 0.0


def direction_gap(by_chain: np.ndarray) -> float:
    """How far two chains differ on which way an edge points, given that it is there.

    From probabilities (chain, direction, pair). A pair of assets weighs as much as the lesser of
    the two chains' probabilities that it is connected. NaN if the chains share no edge.
    """
    connected = by_chain.sum(axis=1)
    forward = by_chain[:, 0] / np.where(connected > 0, connected, 1)
    gap = weight = 0.0
    for one, other in combinations(range(len(by_chain)), 2):
        shared = np.minimum(connected[one], connected[other])
        gap += (shared * np.abs(forward[one] - forward[other])).sum()
        weight += shared.sum()
    return float(gap / weight) if weight else np.nan
