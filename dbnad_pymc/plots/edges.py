"""Edge probabilities: through the days, with their changes, and chain against chain."""

from collections.abc import Sequence
from itertools import combinations, cycle
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from dbnad_pymc.analysis.changes import edge_changes, no_change
from dbnad_pymc.analysis.days import day_label, day_position
from dbnad_pymc.analysis.graph_statistics import skeleton
from dbnad_pymc.analysis.mixing import skeleton_gap
from dbnad_pymc.analysis.networks import as_networks, edge_probabilities
from dbnad_pymc.analysis.verdict import MAX_SKELETON_GAP
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import ASSET, CHANGES, OTHER_ASSET, PARENT, TIME
from dbnad_pymc.plots.canvas import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    RED,
    choose,
    panels,
    plain,
    time_axis,
)

_LIGHT_GREYS = LinearSegmentedColormap.from_list("light greys", ["white", "#aab2bd"])


def plot_edge_probabilities(
    source: Any,
    pairs: Sequence[tuple[Any, Any]] | None = None,
    *,
    max_pairs: int = 30,
    ax: Any = None,
) -> Axes:
    """The probability that two assets are connected: a row for each pair, a column for each day.

    `source` is a trace or an array (time, parent, child). Without `pairs` of asset names, it
    shows the `max_pairs` whose probability varies most, those that fade above those that appear.
    """
    networks = as_networks(source)
    if TIME not in networks.dims:
        raise InputError("Edge probabilities over time need networks with a time dim.")
    assets, connected = networks.get_index(PARENT).tolist(), skeleton(networks.values)
    if pairs is None:
        rows, columns = _most_changed(connected, max_pairs)
    elif len(pairs) == 0 or any(isinstance(pair, str) or len(pair) != 2 for pair in pairs):
        raise InputError(f"pairs must be a list such as {[tuple(assets[:2])]}, not {pairs!r}.")
    else:
        rows, columns = np.transpose(
            [[assets.index(name) for name in choose(pair, assets, "asset")] for pair in pairs]
        )
    (panel,) = panels(ax, size=(9, 1.2 + 0.17 * len(rows)))
    _strips(panel, networks, rows, columns, "Blues")
    return panel


def plot_edge_changes(
    trace: Any, probability: float = 0.9, *, max_pairs: int = 40, ax: Any = None
) -> Axes:
    """A timeline of `edge_changes`, with a row for each pair whose connection credibly changed.

    A triangle marks the likeliest day of a change, and its bar the 90% interval. The shade behind
    them is the probability that the pair is connected. If more than `max_pairs` pairs changed,
    those with the likeliest changes are shown. If none did, the plot says so.
    """
    changes = edge_changes(trace, probability)
    return draw_edge_changes(changes, edge_probabilities(trace), max_pairs, ax=ax)


def draw_edge_changes(
    changes: pd.DataFrame, networks: xr.DataArray, max_pairs: int = 40, *, ax: Any = None
) -> Axes:
    """`plot_edge_changes` from the results of `edge_changes` and `edge_probabilities`."""
    _check_max_pairs(max_pairs)
    index, assets, ends = networks.get_index(TIME), networks.get_index(PARENT), [ASSET, OTHER_ASSET]
    surest = changes.groupby(ends, sort=False)["probability"].max()
    pairs = surest.index[surest.rank(method="first", ascending=False) <= max_pairs]
    (panel,) = panels(ax, size=(9, 1.2 + 0.24 * len(pairs)))
    if changes.empty:
        panel.set(xlim=time_axis(panel, index)[[0, -1]], yticks=[])
        words = no_change(changes.attrs["probability"])
        panel.text(0.5, 0.5, words, ha="center", va="center", transform=panel.transAxes)
        return panel
    rows, columns = (assets.get_indexer(pairs.get_level_values(end)) for end in ends)
    x = _strips(panel, networks, rows, columns, _LIGHT_GREYS)
    y = pairs.get_indexer(pd.MultiIndex.from_frame(changes[ends]))
    for kind, label, colour, marker in zip(
        CHANGES, ("appeared", "went"), (GREEN, RED), "^v", strict=True
    ):
        if (shown := (y >= 0) & (changes["kind"] == kind).to_numpy()).any():
            day, earliest, latest = (
                x[index.get_indexer(changes[name][shown])] for name in ("day", "earliest", "latest")
            )
            panel.hlines(y[shown], earliest, latest, color=colour, linewidth=2.5)
            style = {"color": colour, "marker": marker, "edgecolors": "white", "zorder": 3}
            panel.scatter(day, y[shown], 90, label=label, **style)
    panel.legend(fontsize=8, frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
    title = f"Changes with probability {changes.attrs['probability']:g} or more"
    if len(pairs) < len(surest):
        title += f": the likeliest {len(pairs)} of {len(surest)} pairs"
    panel.set_title(title, fontsize=10, loc="left")
    return panel


def _strips(
    panel: Axes, networks: xr.DataArray, rows: np.ndarray, columns: np.ndarray, colours: Any
) -> np.ndarray:
    """Shade a strip for each pair by its probability, and return where the days stand."""
    assets, values = networks.get_index(PARENT), networks.values
    x, y = time_axis(panel, networks.get_index(TIME)), np.arange(len(rows))
    half_day = np.diff(x).min() / 2 if len(x) > 1 else 0.5
    mesh = panel.pcolormesh(
        np.r_[x[0] - half_day, (x[1:] + x[:-1]) / 2, x[-1] + half_day],
        np.arange(len(rows) + 1) - 0.5,
        (values[:, rows, columns] + values[:, columns, rows]).T,
        cmap=colours,
        vmin=0,
        vmax=1,
        rasterized=True,
    )
    names = [plain(f"{assets[i]} – {assets[j]}") for i, j in zip(rows, columns, strict=True)]
    panel.set_yticks(y, names)
    panel.set_ylim(len(rows) - 0.5, -0.5)
    aspect = np.clip(len(rows) + 8, 10, 30)
    bar = panel.figure.colorbar(mesh, ax=panel, aspect=aspect, pad=0.02)
    bar.set_label("probability of an edge", fontsize=8)
    bar.ax.tick_params(labelsize=8)
    return x


def _check_max_pairs(count: int) -> None:
    if not isinstance(count, int | np.integer) or count < 1:
        raise InputError(f"max_pairs must be a whole number above 0, not {count!r}.")


def _most_changed(connected: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    _check_max_pairs(count)
    rows, columns = np.triu_indices(connected.shape[-1], 1)
    series = connected[:, rows, columns]
    kept = np.lexsort((-series.mean(axis=0), -np.ptp(series, axis=0)))[:count]
    rising = series[-1, kept] > series[0, kept]
    order = kept[np.lexsort((-series[:, kept].mean(axis=0), rising))]
    return rows[order], columns[order]


def plot_chain_agreement(
    trace: Any, day: Any = None, *, max_draws: int | None = None, ax: Any = None
) -> np.ndarray:
    """Whether chains find the same network, in two panels.

    The first sets one chain's probability that two assets are connected on `day` (by default
    the last) against another's: agreeing chains lie on the diagonal. The second gives their
    mean difference on every day, beside the limit that `diagnose` sets for the last.
    """
    by_chain = edge_probabilities(trace, by_chain=True, max_draws=max_draws)
    if by_chain.sizes["chain"] < 2:
        raise InputError("Comparing chains takes at least 2, and this trace has 1.")
    index, names = by_chain.get_index(TIME), by_chain.get_index("chain")
    position = day_position(index, day)
    rows, columns = np.triu_indices(by_chain.shape[-1], 1)
    connected = skeleton(by_chain.values[:, position])[:, rows, columns]

    scatter, gaps = axes = panels(ax, 2, columns=2, size=(4.6, 3.8))
    scatter.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
    for (one, other), colour in zip(combinations(range(len(names)), 2), cycle(COLOURS)):
        label = f"{names[one]} and {names[other]}"
        scatter.scatter(*connected[[one, other]], s=10, alpha=0.6, color=colour, lw=0, label=label)
    if len(names) <= 4:
        scatter.legend(title="chains", fontsize=7, title_fontsize=7, loc="upper left")
    scatter.set(xlabel="one chain", ylabel="the other chain")
    scatter.set_title(f"Edge probabilities, {plain(day_label(index[position]))}", fontsize=10)

    gaps.plot(time_axis(gaps, index, 6), skeleton_gap(by_chain), color=BLUE)
    gaps.axhline(MAX_SKELETON_GAP, color=RED, linestyle="--", linewidth=1, label="limit")
    gaps.set_ylim(0, 1.15 * gaps.get_ylim()[1])
    gaps.set_title("Mean difference between chains", fontsize=10)
    gaps.legend(fontsize=8, frameon=False)
    return axes
