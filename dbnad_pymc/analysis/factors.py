"""What each factor stands for: the assets that move with it most."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dbnad_pymc.analysis.draws import daily_draws
from dbnad_pymc.analysis.intervals import RunningInterval
from dbnad_pymc.analysis.labels import NO_GROUP, ByAsset, asset_groups
from dbnad_pymc.analysis.trading import trading_days
from dbnad_pymc.arguments import check_count
from dbnad_pymc.compat import Trace
from dbnad_pymc.model.dims import ASSET, FACTOR
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec

# An asset belongs to a factor if its loading reaches the first, or this share of the largest.
_CLEAR_LOADING, _SHARE_OF_LARGEST = 0.3, 0.5
# A factor that gives this share of the assets at least this loading marks no cluster.
_BROAD, _SLIGHT_LOADING = 0.75, 0.15


class Factors(NamedTuple):
    """Standardised loadings (asset, factor), and the share of each variance that they explain."""

    names: tuple[str, ...]
    loadings: np.ndarray
    shares: np.ndarray

    @property
    def members(self) -> np.ndarray:
        """Whether each asset is among those that each factor stands for, by (asset, factor)."""
        size = np.abs(self.loadings)
        return size >= np.minimum(_CLEAR_LOADING, _SHARE_OF_LARGEST * size.max(axis=0))

    @property
    def broad(self) -> np.ndarray:
        """Whether each factor moves most of the assets together."""
        return (self.loadings >= _SLIGHT_LOADING).mean(axis=0) >= _BROAD

    def sides(self, factor: int) -> tuple[np.ndarray, np.ndarray]:
        """The members that rise with a factor and those that fall, each with the largest first."""
        loadings = self.loadings[:, factor]
        order = np.argsort(-np.abs(loadings), kind="stable")
        order = order[self.members[order, factor]]
        return order[loadings[order] > 0], order[loadings[order] < 0]

    def main_group(self, factor: int, side: np.ndarray, groups: Sequence[str] | None) -> str | None:
        """The group that holds most of these members' squared loadings, if there is one."""
        if not groups or len(side) < 2:
            return None
        sizes = pd.Series(self.loadings[side, factor] ** 2).groupby(np.array(groups)[side]).sum()
        name = str(sizes.idxmax())
        return name if 2 * sizes.max() > sizes.sum() and name != NO_GROUP else None

    def table(self, assets: Sequence[str], groups: Sequence[str] | None, top: int) -> pd.DataFrame:
        rows = [
            (name, assets[i], self.loadings[i, k], groups[i] if groups else None)
            for k, name in enumerate(self.names)
            for i in np.argsort(-np.abs(self.loadings[:, k]), kind="stable")[:top]
        ]
        table = pd.DataFrame(rows, columns=[FACTOR, ASSET, "loading", "group"])
        table = table.astype({"loading": float}).set_index([FACTOR, ASSET])
        return table if groups else table.drop(columns="group")


def factor_loadings(
    trace: Trace, groups: ByAsset | None = None, *, top: int | None = 5
) -> pd.DataFrame:
    """What each factor stands for: the assets with the largest standardised loadings on it.

    A standardised loading is the slope on the factor, times the factor's volatility over the
    asset's. For a latent factor that is the correlation of the two, and its square is the share of
    the asset's variance that the factor explains. It is averaged over the days on which the asset
    is trading, and over at most 100 draws.

    Parameters
    ----------
    trace
        A fit.
    groups
        A label for each asset, such as its sector, in a dict or a Series by asset name.
    top
        How many assets to give for each factor, or None for all.

    Returns
    -------
    pandas.DataFrame
        A row for each factor and asset, with the ``loading`` and, if given, the ``group``. It has
        no row if the model has no factor, or if the returns have no common factor.
    """
    spec = Spec.from_trace(trace)
    top = spec.n_assets if top is None else check_count("top", top)
    labels = asset_groups(groups, spec.assets)
    return find_factors(trace, spec).table(spec.assets, labels, top)


def no_factors(n_assets: int) -> Factors:
    return Factors((), np.zeros((n_assets, 0)), np.zeros(n_assets))


def find_factors(trace: Trace, spec: Spec) -> Factors:
    """The factors of a fit. Any that has faded out is left out."""
    if not (active := list(spec.family.active_factors)):
        return no_factors(spec.n_assets)
    trading = trading_days(spec)
    weights, loadings, shares = trading / trading.sum(axis=0), [], []
    for draw in daily_draws(trace, spec):
        history = trajectory_of(spec, draw)
        exposure, total = history.law().exposure, history.total_variance
        common = (exposure**2).sum(axis=-1)
        loadings.append(np.einsum("ti,tik->ik", weights / np.sqrt(total), exposure))
        shares.append((weights * common / total).sum(axis=0))
    names = tuple(spec.factor_names[k] for k in active)
    return Factors(names, np.mean(loadings, axis=0)[:, active], np.mean(shares, axis=0))


def daily_loadings(
    trace: Trace, spec: Spec, members: Mapping[str, Sequence[str]], probability: float
) -> dict[str, np.ndarray]:
    """For each named factor, some assets' standardised loadings by (statistic, day, asset)."""
    draws = daily_draws(trace, spec)
    running = {name: RunningInterval(len(draws), probability) for name in members}
    trading = np.where(trading_days(spec), 1.0, np.nan)
    for draw in draws:
        history = trajectory_of(spec, draw)
        loadings = history.law().exposure * (trading / np.sqrt(history.total_variance))[..., None]
        for name, assets in members.items():
            columns = [spec.assets.index(asset) for asset in assets]
            running[name].add(loadings[:, columns, spec.factor_names.index(name)])
    return {name: interval.result() for name, interval in running.items()}
