"""The correlations of the returns themselves on each day, which factors and links give together."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from dbnad_pymc.analysis.draws import daily_draws, day_step
from dbnad_pymc.analysis.intervals import STATISTIC, STATISTICS, RunningInterval
from dbnad_pymc.analysis.trading import trading_days
from dbnad_pymc.arguments import column_name
from dbnad_pymc.compat import Trace
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.covariances import as_correlation
from dbnad_pymc.model.dims import TIME
from dbnad_pymc.model.law import Law
from dbnad_pymc.model.replay import History, trajectory_of
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.progress import with_progress
from dbnad_pymc.validation import listing

# How many entries of covariance matrices are held at once.
_BLOCK = 10**6


def positions_of(assets: Iterable[str] | None, spec: Spec) -> np.ndarray:
    """The positions of two or more named assets, or of all."""
    if assets is None:
        return np.arange(spec.n_assets)
    many = isinstance(assets, Iterable) and not isinstance(assets, str)
    names = list(dict.fromkeys(map(column_name, assets if many else [assets])))
    if unknown := [name for name in names if name not in spec.assets]:
        raise InputError(f"There is no asset {listing(unknown)} among {listing(spec.assets, 20)}.")
    if len(names) < 2:
        raise InputError(f"assets must name two or more, as in {list(spec.assets[:2])}.")
    return np.array([spec.assets.index(name) for name in names])


def laws_in_blocks(history: History, days: np.ndarray) -> Iterator[tuple[np.ndarray, Law]]:
    """Some of the days at a time, with their laws, so that their matrices fit in memory."""
    size = max(_BLOCK // history.spec.n_assets**2, 1)
    for start in range(0, len(days), size):
        yield days[start : start + size], history.law(days[start : start + size])


def one_day_returns(spec: Spec) -> np.ndarray:
    """Whether there is a return that spans no gap, by (day, asset)."""
    observed = spec.family.observed
    return observed & np.vstack([observed[:1], observed[:-1]])


def moments(values: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's sum of products, and the first asset's sum of squares on the days they share.

    The values are by (day, asset), and 0 where they are not seen.
    """
    return values.T @ values, values.T**2 @ seen


def sample_correlation(products: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """The correlations from the `moments` of some days. A pair without any spread has 0."""
    return products / np.sqrt(np.maximum(squares * squares.T, 1e-24))


def rolling_correlation(spec: Spec, assets: np.ndarray, days: np.ndarray, size: int) -> np.ndarray:
    """The mean sample correlation in the window up to each day, of pairs that share half of it."""
    seen, found = one_day_returns(spec)[:, assets].astype(float), np.full(len(days), np.nan)
    returns = np.where(seen, spec.returns[:, assets], 0.0)
    for place in np.flatnonzero(days >= size - 1):
        window = slice(days[place] + 1 - size, days[place] + 1)
        known, values = seen[window], returns[window]
        pairs = np.triu(2 * known.T @ known >= size, 1)
        if pairs.any():
            centred = (values - values.sum(axis=0) / known.sum(axis=0).clip(1)) * known
            found[place] = sample_correlation(*moments(centred, known))[pairs].mean()
    return found


def partial_correlation(covariance: np.ndarray) -> np.ndarray:
    """The correlation of each two returns given all the others, from matrices (..., n, n)."""
    return 2 * np.eye(covariance.shape[-1]) - as_correlation(np.linalg.inv(covariance))


def mean_correlation(
    trace: Trace, spec: Spec, assets: np.ndarray, probability: float
) -> xr.Dataset:
    """The mean ``correlation`` of the pairs that trade, and the part of it ``from_links``.

    A large fit gives evenly spaced days only.
    """
    draws, step = daily_draws(trace, spec), day_step(spec, spec.n_days)
    days = np.arange(spec.n_days)[::-step][::-1]
    trading = trading_days(spec) & np.isin(np.arange(spec.n_assets), assets)
    size = trading[days].sum(axis=1)
    pairs = np.where(size > 1, size * (size - 1), np.nan)
    running = RunningInterval(len(draws), probability)
    for draw in with_progress(draws, "Correlations"):
        blocks = laws_in_blocks(trajectory_of(spec, draw), days)
        running.add(np.hstack([_sums(law, trading[block]) for block, law in blocks]) / pairs)
    dims, (whole, links) = (STATISTIC, TIME), running.result().swapaxes(0, 1)
    return xr.Dataset(
        {"correlation": (dims, whole), "from_links": (dims, links)},
        {STATISTIC: STATISTICS, TIME: spec.index[days].rename(TIME)},
    )


def _sums(law: Law, chosen: np.ndarray) -> np.ndarray:
    """The sums (2, day) over the chosen pairs of their correlations, and of the links' parts."""
    covariance = law.covariance()
    weights = chosen / np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    whole = ((covariance @ weights[..., None])[..., 0] * weights).sum(axis=1) - chosen.sum(axis=1)
    loadings = law.exposure * weights[..., None]
    common = (loadings.sum(axis=1) ** 2).sum(axis=1) - (loadings**2).sum(axis=(1, 2))
    return np.array([whole, whole - common])
