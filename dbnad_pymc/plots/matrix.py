"""One day's network as a matrix, which stays readable where a graph has too many links."""

from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.patches import Rectangle

from dbnad_pymc.analysis.days import Day
from dbnad_pymc.analysis.graph_statistics import skeleton
from dbnad_pymc.analysis.labels import ByAsset
from dbnad_pymc.analysis.links import Drawable, as_links
from dbnad_pymc.analysis.partials import least_partial
from dbnad_pymc.plots.canvas import (
    BLUE,
    GREY,
    NARROW,
    RED,
    SLATE,
    Canvas,
    Style,
    chosen_width,
    colour_bar,
    panels,
    plain,
    room,
    set_title,
)
from dbnad_pymc.plots.layout import Layout, circle_layout

_SIGNED = LinearSegmentedColormap.from_list("signed", ["#7a2e00", RED, "#e4e4e4", BLUE, "#06305c"])
_CORNERS = 0.46 * np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]])
_LEAST_SHOWN = 0.02


def plot_network_matrix(
    source: Drawable,
    day: Day = None,
    *,
    groups: ByAsset | None = None,
    partial: bool = False,
    ax: Canvas = None,
) -> Axes:
    """The network on one day, with a row and a column for each asset.

    A square's area is the probability that the two assets are connected, and its colour is the
    strength of that link. Assets that share a link or a factor stand side by side. Each factor
    has a further column, with the standardised loadings of `factor_loadings`.

    Parameters
    ----------
    source
        A trace, or an array of networks as for `plot_network`. An array has no strengths.
    day
        A date or a position. The default is the last day.
    groups
        A label for each asset, such as its sector, in a dict or a Series by asset name. Each
        group becomes a framed block.
    partial
        Draw the partial correlations of the returns themselves, as `to_networkx` gives them, in
        place of the links and the loadings.
    """
    links = as_links(source, [day], factors=True, partial=partial)
    layout = circle_layout(links, groups)
    forward = links.on(day)
    n, ordered = len(forward), np.ix_(layout.order, layout.order)
    connected, strengths = np.minimum(skeleton(forward), 1)[ordered], links.strengths_of(day)[0]
    rows, columns = np.nonzero(connected >= _LEAST_SHOWN)
    sides = np.sqrt(connected[rows, columns])[:, None, None]
    corners = np.column_stack([columns, rows])[:, None] + sides * _CORNERS

    factors, trading = links.factors, links.trading[links.position(day)][layout.order]
    places = n + 0.5 + np.arange(len(factors.names))
    across = n + len(places) + 0.5 * bool(len(places))
    side, beside = (
        np.clip(2.2 + 0.15 * n, 3.6, np.clip(n / 10, 9, 20)),
        0.9 + 0.8 * bool(layout.groups),
    )
    width = chosen_width(ax) or side * across / n + beside
    (panel,) = panels(ax, size=(width, min(width, side)))
    narrow = room(panel) < NARROW
    squares = PolyCollection(list(corners), facecolors=SLATE, linewidths=0)
    panel.add_collection(squares)
    if links.strengths is not None:
        reach = 0.5 if links.partial else 1
        squares.set(cmap=_SIGNED.with_extremes(bad=GREY), norm=Normalize(-reach, reach))
        squares.set_array(strengths[ordered][rows, columns])
        where: Style = {"location": "bottom"} if narrow else {"shrink": 0.6, "pad": 0.03}
        what, extend = "strength" + " or loading" * bool(len(places)), "neither"
        if links.partial:
            what, extend = "partial correlation of the returns", "both"
        colour_bar(panel, squares, what, aspect=25, extend=extend, **where)
    if len(places):
        loadings = np.where(trading[:, None], factors.loadings[layout.order], np.nan)
        cells = np.r_[places - 0.5, places[-1] + 0.5], np.arange(n + 1) - 0.5
        panel.pcolormesh(*cells, loadings, cmap=_SIGNED, vmin=-1, vmax=1)
    names = [plain(links.assets[k]) for k in layout.order]
    panel.set_xticks([*range(n), *places], [*names, *map(plain, factors.names)], rotation=90)
    panel.set_yticks(range(n), names)
    spacing = 72 * (room(panel) - (0.7 + 1.1 * bool(layout.groups) if narrow else beside)) / across
    panel.tick_params(length=0, labelsize=np.clip(spacing, 1.5, 8))
    for k in np.flatnonzero(~trading):
        for labels in (panel.get_xticklabels(), panel.get_yticklabels()):
            labels[k].set(color=GREY, style="italic")
    borders = np.arange(n + 1) - 0.5
    for lines in (panel.hlines, panel.vlines):
        lines(borders, -0.5, n - 0.5, color="#eceef1", linewidth=0.5, zorder=0)
    panel.spines[:].set_visible(False)
    panel.set(xlim=(-0.6, across - 0.4), ylim=(n - 0.4, -0.6))
    size = f" of {least_partial(n):g} or more" * links.partial
    title = [plain(links.label(day)), f"area is the probability{size}"]
    set_title(panel, ": ".join(filter(None, title)), fontsize=8 if narrow else 10)
    _frame_groups(panel, layout)
    return panel


def _frame_groups(panel: Axes, layout: Layout) -> None:
    if layout.groups is None:
        return
    start, middles = -0.5, {}
    for name, members in groupby(layout.groups[position] for position in layout.order):
        size = len(list(members))
        style: Style = {"fill": False, "edgecolor": layout.legend[name], "linewidth": 1.5}
        panel.add_patch(Rectangle((start, start), size, size, **style))
        middles[name] = start + size / 2
        start += size
    right = panel.secondary_yaxis("right")
    right.set_yticks(list(middles.values()), [plain(name) for name in middles])
    right.tick_params(length=0, labelsize=6 if room(panel) < NARROW else 8)
    right.spines[:].set_visible(False)
