"""The probability and the strength of the edges together, as exports and pictures need them.

They are kept as a list of edges, so a matrix over all pairs is formed for one day at a time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from dbnad_pymc.analysis.changes import edge_changes
from dbnad_pymc.analysis.days import Day, day_label, day_position
from dbnad_pymc.analysis.factors import Factors, find_factors, no_factors
from dbnad_pymc.analysis.graph_statistics import skeleton
from dbnad_pymc.analysis.lags import lagged_edge_list
from dbnad_pymc.analysis.networks import EdgeList, Source, as_networks, directions_of, edge_list
from dbnad_pymc.analysis.partials import partial_edges
from dbnad_pymc.analysis.strengths import strengths_of_edges
from dbnad_pymc.analysis.trading import trading_days
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import ASSET, CHILD, OTHER_ASSET, PARENT, TIME
from dbnad_pymc.model.family import Directions
from dbnad_pymc.model.spec import Spec

#: Pictures leave out a pair that a smaller share of the draws ever links.
RARE = 0.01
STRENGTHS = ("strength", "strength_lower", "strength_upper")


class Mark(NamedTuple):
    """A listed change of a pair's link, with positions for its likeliest day and its interval."""

    pair: tuple[str, str]
    kind: str
    day: int
    earliest: int
    latest: int


@dataclass(frozen=True, eq=False)
class Links:
    """The edges of a trace or of an array of networks. An array without days has one, unnamed.

    ``trading`` is by (day, asset), and an edge has no probability while either end is not trading.
    ``strengths`` are by (statistic, edge, day), on the days at the positions ``strength_days``.
    With ``partial``, they are the partial correlations of the returns, and not the model's links.
    ``changes`` is the table of `edge_changes`, if the pictures are to mark those.
    ``lagged`` holds the lagged links of a model with memory.
    """

    assets: list[str]
    index: pd.Index
    edges: EdgeList
    trading: np.ndarray
    factors: Factors
    directions: Directions
    has_days: bool = True
    strengths: np.ndarray | None = None
    strength_days: Sequence[int] = ()
    partial: bool = False
    changes: pd.DataFrame | None = None
    lagged: EdgeList | None = None

    def position(self, day: Day) -> int:
        if day is not None and not self.has_days:
            raise InputError(f"This network has no time dim in which to find {day!r}.")
        return day_position(self.index, day)

    def label(self, day: Day) -> str:
        return day_label(self.index[self.position(day)])

    def on(self, day: Day) -> np.ndarray:
        """One day's directed probabilities (parent, child)."""
        return self._matrix(self.edges.probability[:, self.position(day)])

    def strengths_of(self, day: Day) -> np.ndarray:
        """One day's mean, lower and upper strengths (3, n, n), with NaN where none is known."""
        found = np.full((3, len(self.assets), len(self.assets)), np.nan)
        if self.strengths is not None:
            values = self.strengths[..., self.strength_days.index(self.position(day))]
            parent, child, _ = self.edges
            found[:, child, parent] = values  # An edge that never turns round has one strength.
            found[:, parent, child] = values
        return found

    def table(self, day: Day = None, threshold: float = 0.5, directed: bool = True) -> pd.DataFrame:
        """A row for each edge that `to_networkx` gives, with its assets, the likeliest first."""
        if not 0 <= threshold <= 1:
            raise InputError(f"threshold is a probability, from 0 to 1, not {threshold!r}.")
        forward = self.on(day)
        connected = np.minimum(skeleton(forward), 1)
        one, other = np.nonzero(np.triu((connected >= threshold - 1e-12) & (connected > 0), 1))
        order = np.argsort(-connected[one, other], kind="stable")
        one, other = one[order], other[order]
        turned = forward[one, other] < forward[other, one]
        parent, child = np.where(turned, other, one), np.where(turned, one, other)
        facts = {"probability": connected[one, other].astype(float)}
        if directed and self.directions != "absent":
            one, other = parent, child
            share = forward[parent, child] / facts["probability"]
            facts["direction_probability"] = np.where(self.directions == "given", 0.5, share)
        facts |= zip(STRENGTHS, self.strengths_of(day)[:, parent, child], strict=True)
        assets = np.array(self.assets, object)
        return pd.DataFrame({PARENT: assets[one], CHILD: assets[other], **facts})

    @cached_property
    def marks(self) -> list[Mark]:
        """The ``changes`` of links within a day, which the pictures mark."""
        if self.changes is None:
            return []
        within = self.changes[self.changes["lag"] == 0]
        days = (self.index.get_indexer(within[x]).tolist() for x in ("day", "earliest", "latest"))
        pairs = zip(within[ASSET], within[OTHER_ASSET], strict=True)
        return list(map(Mark, pairs, within["kind"], *days))

    @cached_property
    def usual(self) -> np.ndarray:
        """The probability (n, n) that two assets are connected, averaged over the days."""
        return skeleton(self._matrix(self.edges.probability.mean(axis=1)))

    @cached_property
    def pairs(self) -> np.ndarray:
        """The positions (2, pair) of the assets that are ever connected, the lesser first."""
        return np.array(np.nonzero(np.triu(self.usual, 1)))

    def forward(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The probabilities (pair, day) of the edges from `rows` to `columns`."""
        return self._take(self.edges.probability, rows, columns, 0.0)

    def connected(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self.forward(rows, columns) + self.forward(columns, rows)

    def leading(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The probabilities (pair, day) of the lagged links from `rows` to `columns`."""
        assert self.lagged is not None
        return replace(self, edges=self.lagged).forward(rows, columns)

    def mean_strengths(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The mean strengths (pair, day) of some pairs, which pool both directions."""
        assert self.strengths is not None
        ends = (rows, columns), (columns, rows)
        return np.fmax(*(self._take(self.strengths[0], *each, np.nan) for each in ends))

    def both_trading(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self.trading.T[rows] & self.trading.T[columns]

    def _matrix(self, values: np.ndarray) -> np.ndarray:
        matrix = np.zeros((len(self.assets),) * 2, values.dtype)
        matrix[self.edges.parent, self.edges.child] = values
        return matrix

    def _take(
        self, values: np.ndarray, rows: np.ndarray, columns: np.ndarray, missing: float
    ) -> np.ndarray:
        place = self._matrix(np.arange(1, len(values) + 1))[rows, columns] - 1
        taken = np.full((len(place), values.shape[1]), missing)
        taken[place >= 0] = values[place[place >= 0]]
        return taken


#: What pictures and exports take: a trace, an array of networks, or their `Links`.
Drawable: TypeAlias = "Source | Links"


def as_links(
    source: Drawable,
    days: Sequence[Day] | None = None,
    skeleton: bool = True,
    *,
    least: float = RARE,
    factors: bool = False,
    changes: bool = False,
    partial: bool = False,
) -> Links:
    """The links of a trace or of an array of networks, with strengths on `days` or on all days.

    With `partial`, they are the partial correlations of the returns, which hold the factors' part.
    """
    if partial and isinstance(source, xr.DataArray):
        raise InputError("partial=True needs a trace, since networks alone hold no correlations.")
    if isinstance(source, Links):
        return source
    if isinstance(source, xr.DataArray):
        return _of_array(as_networks(source))
    spec = Spec.from_trace(source)
    every = range(spec.n_days)
    chosen = sorted(every if days is None else {day_position(spec.index, day) for day in days})
    strengths: np.ndarray | None
    if partial:
        edges, strengths = partial_edges(source, spec, np.array(chosen), least)
    else:
        edges = edge_list(source, spec, least=least)
        ends = edges.parent, edges.child
        strengths = strengths_of_edges(source, *ends, chosen, skeleton) if chosen else None
    trading = trading_days(spec)
    edges.probability[~(trading.T[edges.parent] & trading.T[edges.child])] = 0
    return Links(
        list(spec.assets),
        spec.index,
        edges,
        trading,
        find_factors(source, spec) if factors and not partial else no_factors(spec.n_assets),
        "absent" if partial else spec.family.directions,
        strengths=strengths,
        strength_days=chosen,
        partial=partial,
        changes=edge_changes(source) if changes and not partial else None,
        lagged=lagged_edge_list(source, spec) if spec.anchor.lags and not partial else None,
    )


def total_strengths(edges: pd.DataFrame) -> pd.DataFrame:
    """Each asset's ``links`` in a `Links.table` and their ``strength`` unsigned, greatest first."""
    sizes = edges["strength"].abs().repeat(2).set_axis(edges[[PARENT, CHILD]].to_numpy().ravel())
    totals = sizes.groupby(level=0, sort=False).agg(links="size", strength="sum")
    return totals.sort_values("strength", ascending=False, kind="stable").rename_axis(ASSET)


def _of_array(networks: xr.DataArray) -> Links:
    directions, has_days = directions_of(networks), TIME in networks.dims
    if not has_days:
        networks = networks.expand_dims(TIME if TIME in networks.coords else {TIME: [""]})
    values, assets = networks.values, networks.get_index(PARENT).tolist()
    parent, child = np.nonzero(values.any(axis=0))
    edges = EdgeList(parent, child, values[:, parent, child].T)
    trading, index = np.ones(values.shape[:2], bool), networks.get_index(TIME)
    return Links(assets, index, edges, trading, no_factors(len(assets)), directions, has_days)
