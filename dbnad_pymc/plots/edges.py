"""Edge probabilities: through the days, with their changes, and chain against chain."""

from collections.abc import Sequence
from itertools import combinations, cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap
from numpy.typing import ArrayLike

from dbnad_pymc.analysis.changes import (
    ADDITION,
    CREDIBLE,
    DELETION,
    STRONGER,
    VERBS,
    WEAKER,
    edge_changes,
    link_name,
    no_change,
)
from dbnad_pymc.analysis.days import Day, day_label, day_position
from dbnad_pymc.analysis.links import RARE, Drawable, Links, as_links
from dbnad_pymc.analysis.mixing import chain_gaps, edge_gap
from dbnad_pymc.analysis.networks import edge_list
from dbnad_pymc.analysis.verdict import MAX_EDGE_GAP, MAX_SKELETON_GAP
from dbnad_pymc.arguments import check_count
from dbnad_pymc.compat import Trace, group
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import ASSET, OTHER_ASSET
from dbnad_pymc.model.edges import n_pairs
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.plots.canvas import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    NARROW,
    RED,
    Canvas,
    Style,
    choose,
    chosen_width,
    colour_bar,
    panels,
    plain,
    room,
    set_title,
    time_axis,
)

_LIGHT_GREYS = LinearSegmentedColormap.from_list("light greys", ["white", "#aab2bd"])
_MARKS = {
    ADDITION: (GREEN, "^"),
    DELETION: (RED, "v"),
    STRONGER: (BLUE, "P"),
    WEAKER: (COLOURS[4], "X"),
}


def plot_edge_probabilities(
    source: Drawable,
    pairs: Sequence[tuple[str, str]] | None = None,
    *,
    max_pairs: int = 30,
    ax: Canvas = None,
) -> Axes:
    """The probability that two assets are connected: a row for each pair, a column for each day.

    `source` is a trace or an array (time, parent, child). Without `pairs` of asset names, it
    shows the `max_pairs` whose probability varies most, those that fade above those that appear.
    Days on which either asset is not trading are hatched.
    """
    links = as_links(source, [], least=RARE if pairs is None else 0)
    if not links.has_days:
        raise InputError("Link probabilities over time need networks with a time dim.")
    assets = links.assets
    if pairs is None:
        rows, columns = _most_changed(links, check_count("max_pairs", max_pairs))
    elif len(pairs) == 0 or any(isinstance(pair, str) or len(pair) != 2 for pair in pairs):
        raise InputError(f"pairs must be a list such as {[tuple(assets[:2])]}, not {pairs!r}.")
    else:
        rows, columns = np.transpose(
            [[assets.index(name) for name in choose(pair, assets, "asset")] for pair in pairs]
        )
    panel = _panel(ax, 0.17 * len(rows))
    if len(rows):
        _strips(panel, links, rows, columns, "Blues")
    else:
        _say(panel, links, "No two assets are connected on any day.")
    return panel


def plot_edge_changes(
    trace: Trace, probability: float = CREDIBLE, *, max_pairs: int = 40, ax: Canvas = None
) -> Axes:
    """A timeline of `edge_changes`, with a row for each pair whose link credibly changed.

    A mark stands on the likeliest day of a change, with its 90% interval as a bar and the strengths
    before and after it above. The shade behind them is the probability that the pair is connected.
    If more than `max_pairs` pairs changed, those with the likeliest changes are shown. If none did,
    the plot says so. A lagged link has an arrow from the series that leads.
    """
    changes = edge_changes(trace, probability)
    return draw_edge_changes(changes, as_links(trace, []), max_pairs, ax=ax)


def draw_edge_changes(
    changes: pd.DataFrame, links: Links, max_pairs: int = 40, *, ax: Canvas = None
) -> Axes:
    """`plot_edge_changes` from the results of `edge_changes` and `as_links`."""
    check_count("max_pairs", max_pairs)
    index, assets, ends = links.index, pd.Index(links.assets), [ASSET, OTHER_ASSET, "lag"]
    surest = changes.groupby(ends, sort=False)["probability"].max()
    pairs = surest.index[surest.rank(method="first", ascending=False) <= max_pairs]
    panel = _panel(ax, 0.4 * len(pairs) + 0.3)
    if changes.empty:
        _say(panel, links, no_change(changes.attrs["probability"]))
        return panel
    rows, columns = (assets.get_indexer(pairs.get_level_values(end)) for end in ends[:2])
    x = _strips(panel, links, rows, columns, _LIGHT_GREYS, pairs.get_level_values("lag"))
    y = pairs.get_indexer(pd.MultiIndex.from_frame(changes[ends]))
    for kind, (colour, marker) in _MARKS.items():
        if (shown := (y >= 0) & (changes["kind"] == kind).to_numpy()).any():
            day, earliest, latest = (
                x[index.get_indexer(changes[name][shown])] for name in ("day", "earliest", "latest")
            )
            panel.hlines(y[shown], earliest, latest, color=colour, linewidth=2.5)
            style: Style = {"color": colour, "marker": marker, "edgecolors": "white", "zorder": 3}
            panel.scatter(day, y[shown], 80, label=VERBS[kind], **style)
    _write_strengths(panel, changes, x[index.get_indexer(changes["day"])], y)
    title = f"Changes with probability {changes.attrs['probability']:g} or more"
    if len(pairs) < len(surest):
        title += f": the likeliest {len(pairs)} of {len(surest)} pairs"
    narrow, kinds = room(panel) < NARROW, changes["kind"][y >= 0].nunique()
    place: Style = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    panel.legend(fontsize=8, frameon=False, ncols=2, columnspacing=0.8, handletextpad=0, **place)
    set_title(panel, title, loc="left", fontsize=9 if narrow else 10, pad=34 if kinds > 2 else 22)
    return panel


def _write_strengths(panel: Axes, changes: pd.DataFrame, x: np.ndarray, y: np.ndarray) -> None:
    """Write them above each mark, and below every second mark of the same pair."""
    turns = changes.groupby([ASSET, OTHER_ASSET, "lag"]).cumcount()
    first, last = panel.get_xlim()
    for day, row, turn, *sizes in zip(
        x, y, turns, changes["before"], changes["after"], strict=True
    ):
        if row >= 0:
            words = " to ".join(f"{size:.2f}".replace("-", "−") if size else "0" for size in sizes)
            side = ("left", "center", "center", "right")[int(3.99 * (day - first) / (last - first))]
            place: Style = {"ha": side, "va": "center", "textcoords": "offset points"}
            panel.annotate(words, (day, row), (0, -10 if turn % 2 else 9), fontsize=8, **place)


def _panel(ax: Canvas, height: float) -> Axes:
    """Narrow figures have their colour bar below, and so are taller."""
    return panels(ax, size=(9, 1.2 + height + 0.7 * ((chosen_width(ax) or 9) < NARROW)))[0]


def _say(panel: Axes, links: Links, words: str) -> None:
    panel.set(xlim=time_axis(panel, links.index)[[0, -1]], yticks=[])
    panel.text(0.5, 0.5, words, ha="center", va="center", wrap=True, transform=panel.transAxes)


def _strips(
    panel: Axes,
    links: Links,
    rows: np.ndarray,
    columns: np.ndarray,
    colours: str | Colormap,
    lags: ArrayLike = 0,
) -> np.ndarray:
    """Shade a strip for each pair by its probability, and return where the days stand."""
    assets, trading = links.assets, links.both_trading(rows, columns)
    x, y = time_axis(panel, links.index), np.arange(len(rows))
    half_day = np.diff(x).min() / 2 if len(x) > 1 else 0.5
    probability, lagged = links.connected(rows, columns), np.broadcast_to(lags, len(rows)) > 0
    if lagged.any():
        probability[lagged] = links.leading(rows[lagged], columns[lagged])
    mesh = panel.pcolormesh(
        np.r_[x[0] - half_day, (x[1:] + x[:-1]) / 2, x[-1] + half_day],
        np.arange(len(rows) + 1) - 0.5,
        np.where(trading, probability, np.nan),
        cmap=colours,
        vmin=0,
        vmax=1,
        rasterized=True,
    )
    if not trading.all():
        panel.patch.set(hatch="////", edgecolor="#c9ced6")
    names = [
        plain(link_name(assets[i], assets[j], lag))
        for i, j, lag in zip(rows, columns, lagged, strict=True)
    ]
    panel.set_yticks(y, names)
    panel.set_ylim(len(rows) - 0.5, -0.5)
    aspect = np.clip(len(rows) + 8, 10, 30)
    where = {"location": "bottom"} if room(panel) < NARROW else {"aspect": aspect, "pad": 0.02}
    colour_bar(panel, mesh, "probability of a link", **where)
    return x


def _most_changed(links: Links, count: int) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = links.pairs
    series = np.ma.masked_array(links.connected(rows, columns), ~links.both_trading(rows, columns))
    mean = np.asarray(series.mean(axis=1))
    kept = np.lexsort((-mean, -np.asarray(np.ma.ptp(series, axis=1))))[:count]
    rising = [row.compressed()[-1] > row.compressed()[0] for row in series[kept]]
    order = kept[np.lexsort((-mean[kept], np.array(rising, bool)))]
    return rows[order], columns[order]


def plot_chain_agreement(
    trace: Trace, day: Day = None, *, max_draws: int | None = None, ax: Canvas = None
) -> np.ndarray:
    """Whether chains find the same network, in two panels.

    The first sets one chain's probability that two assets are connected on `day` (by default
    the last) against another's: agreeing chains lie on the diagonal. The second gives their
    mean difference on every day, over all pairs and over the probable links, beside the limits
    that `diagnose` sets for the last.
    """
    spec, names = Spec.from_trace(trace), group(trace, "posterior").get_index("chain")
    if len(names) < 2:
        raise InputError("Comparing chains takes at least 2, and this trace has 1.")
    index, pairs = spec.index, n_pairs(spec.n_assets)
    position = day_position(index, day)
    by_chain = _connected_by_chain(trace, spec, len(names), max_draws)
    # The pairs that no chain connects all lie on one point, so a few stand for them.
    connected = np.pad(by_chain[..., position], [(0, 0), (0, min(pairs - by_chain.shape[1], 200))])

    scatter, gaps = axes = panels(ax, 2, columns=2, size=(4.6, 3.8))
    scatter.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
    for (one, other), colour in zip(combinations(range(len(names)), 2), cycle(COLOURS)):
        label = f"{names[one]} and {names[other]}"
        scatter.scatter(*connected[[one, other]], s=10, alpha=0.6, color=colour, lw=0, label=label)
    if len(names) <= 4:
        scatter.legend(title="chains", fontsize=7, title_fontsize=7, loc="upper left")
    scatter.set(xlabel="one chain", ylabel="the other chain")
    set_title(scatter, f"Link probabilities, {plain(day_label(index[position]))}")

    x, days = time_axis(gaps, index, 6), np.moveaxis(by_chain, -1, 0)
    over_pairs = [chain_gaps(each).sum() / pairs for each in days]
    gaps.plot(x, over_pairs, color=BLUE, label="all pairs")
    gaps.plot(x, [edge_gap(each) for each in days], color=RED, label="probable links")
    for limit, colour in ((MAX_SKELETON_GAP, BLUE), (MAX_EDGE_GAP, RED)):
        gaps.axhline(limit, color=colour, linestyle="--", linewidth=1, label="its limit")
    gaps.set_ylim(0, 1.3 * gaps.get_ylim()[1])
    set_title(gaps, "Mean difference between chains")
    gaps.legend(fontsize=8, frameon=False, ncols=2, loc="upper left", columnspacing=1)
    return axes


def _connected_by_chain(trace: Trace, spec: Spec, chains: int, max_draws: int | None) -> np.ndarray:
    """The probabilities (chain, pair, day) of the pairs that any chain ever connects."""
    lists = [edge_list(trace, spec, max_draws, chain) for chain in range(chains)]
    codes = [np.sort(edges[:2], axis=0).T @ [spec.n_assets, 1] for edges in lists]
    pairs = np.unique(np.concatenate(codes))
    connected = np.zeros((chains, len(pairs), spec.n_days), np.float32)
    for own, code, edges in zip(connected, codes, lists, strict=True):
        np.add.at(own, pairs.searchsorted(code), edges.probability.astype(np.float32))
    return connected
