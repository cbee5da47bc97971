"""The network on chosen days, and as an animation."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from numpy.typing import ArrayLike

from dbnad_pymc.analysis.changes import ADDITION, CREDIBLE, DELETION, STRONGER, VERBS, WEAKER
from dbnad_pymc.analysis.days import Day
from dbnad_pymc.analysis.graph_statistics import skeleton
from dbnad_pymc.analysis.labels import ByAsset
from dbnad_pymc.analysis.links import RARE, Drawable, Links, as_links
from dbnad_pymc.analysis.verdict import CLEAR_DIRECTION
from dbnad_pymc.arguments import check_count
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import CHILD, PARENT
from dbnad_pymc.plots.canvas import (
    BLUE,
    COLOURS,
    COLUMN,
    GREEN,
    GREY,
    PURPLE,
    RED,
    SLATE,
    Canvas,
    Panels,
    Style,
    chosen_width,
    legend_columns,
    one_or_many,
    panels,
    plain,
    room,
    set_title,
)
from dbnad_pymc.plots.layout import Layout, circle_layout, hub_points

_MARKS: dict[str, Style] = {
    ADDITION: {"color": "#f0e442", "alpha": 0.75},
    DELETION: {"color": GREY, "linewidth": 1.2, "linestyle": (0, (3, 3))},
    STRONGER: {"color": GREEN, "alpha": 0.45},
    WEAKER: {"color": COLOURS[3], "alpha": 0.45},
}
_HUB: Style = {"boxstyle": "square,pad=0.3", "facecolor": "white", "edgecolor": PURPLE}
# The width in inches below which a figure may end up in a column.
_SMALL = 6.5
_AGAINST = (0, (1, 1.5))
_Keys = list[tuple[str, Style]]
# The kind of change of each pair of assets.
_Marks = dict[tuple[str, str], str]


class _Scene(NamedTuple):
    """What one panel shows: a day's name, its `Links.table`, who trades, and what changed."""

    day: str
    edges: pd.DataFrame
    trading: np.ndarray
    marks: _Marks


def plot_network(
    source: Drawable,
    day: Day | Sequence[Day] = None,
    *,
    threshold: float = 0.5,
    groups: ByAsset | None = None,
    positions: Mapping[str, ArrayLike] | None = None,
    partial: bool = False,
    ax: Canvas = None,
) -> Panels:
    """The network on one day or, side by side in one layout, on several.

    A link's width is its strength. It is blue if the two assets move together more than the factors
    and their other links imply, and red if less. A less likely link is fainter, and a node grows
    with its links. A link has an arrow only if it points that way in 90% of the draws that have it,
    and only if the data chose the directions. A box is a factor, with a spoke to each asset that it
    stands for unless it moves most of them. An asset that is not trading on the day is hollow.

    The changes of `edge_changes` are marked: in the first panel those whose interval holds its day,
    and in each other those since the panel before. In an array of networks, a link is marked if its
    probability differs by 0.9 from that in the panel before.

    Parameters
    ----------
    source
        A trace, or an array (time, parent, child) such as ``map_path(trace)``,
        ``edge_probabilities(trace)`` or a simulation's ``network``. An array has no strengths,
        so its links are grey.
    day
        A date or a position, or a list of them. The default is the last day.
    threshold
        The least probability at which two assets are drawn as connected.
    groups
        A label for each asset, such as its sector, in a dict or a Series by asset name. The
        assets of a group share a colour and stand together.
    positions
        A point for each asset, as networkx's layouts give, in place of the circle.
    partial
        Draw the partial correlations of the returns themselves, as `to_networkx` gives them, in
        place of the links and the factors. A sector then looks like a cluster.
    """
    days = list(day) if isinstance(day, Iterable) and not isinstance(day, str) else [day]
    if not days:
        raise InputError("Name at least one day, or leave day out for the last.")
    links, scenes = _scenes(source, days, threshold, partial)
    layout = _layout(links, groups, positions)
    keys = _keys(scenes, links, layout)
    size = _size(ax, 5.5 if len(days) == 1 else 4.0, layout, keys)
    axes = panels(ax, len(days), columns=2 if len(days) == 4 else 3, size=size)
    for panel, scene in zip(axes, scenes, strict=True):
        _draw(panel, scene, links, layout)
    stacked = room(axes[0]) == axes[0].figure.bbox.width / axes[0].figure.dpi
    _legend(axes[-1 if stacked else min(len(axes) - 1, max(len(axes) - 2, 1))], keys)
    return one_or_many(axes)


def animate_network(
    source: Drawable,
    *,
    step: int = 5,
    interval: float = 300,
    threshold: float = 0.5,
    groups: ByAsset | None = None,
    positions: Mapping[str, ArrayLike] | None = None,
    partial: bool = False,
    ax: Canvas = None,
) -> FuncAnimation:
    """`plot_network` on every `step`-th day and the last, a frame each `interval` milliseconds.

    Write it with ``.save("network.gif", writer="pillow")``, or show ``.to_jshtml()``.
    """
    check_count("step", step)
    plain_links = as_links(source, [])
    if not plain_links.has_days:
        raise InputError("An animation needs networks with a time dim.")
    days = [*plain_links.index[:-1:step], plain_links.index[-1]]
    links, scenes = _scenes(source, days, threshold, partial)
    layout = _layout(links, groups, positions)
    keys = _keys(scenes, links, layout)
    (panel,) = panels(ax, size=_size(ax, 5.5, layout, keys))

    def frame(number: int) -> tuple[()]:
        panel.clear()
        _draw(panel, scenes[number], links, layout)
        _legend(panel, keys)
        return ()

    return FuncAnimation(panel.get_figure(), frame, len(scenes), interval=interval)


def _scenes(
    source: Drawable, days: list[Day], threshold: float, partial: bool
) -> tuple[Links, list[_Scene]]:
    least = min(threshold, RARE)
    links = as_links(source, days, least=least, factors=True, changes=True, partial=partial)
    scenes = []
    for earlier, day in zip([days[0], *days], days, strict=False):
        edges, trading = links.table(day, threshold), links.trading[links.position(day)]
        scenes.append(_Scene(links.label(day), edges, trading, _marks(links, earlier, day)))
    return links, scenes


def _marks(links: Links, earlier: Day, day: Day) -> _Marks:
    """The kind of each pair's credible change since an earlier day, or else around this day."""
    if links.partial:
        return {}
    if links.changes is None:
        rise = np.triu(skeleton(links.on(day) - links.on(earlier)))
        return {
            (links.assets[i], links.assets[j]): ADDITION if rise[i, j] > 0 else DELETION
            for i, j in np.argwhere(np.abs(rise) >= CREDIBLE)
        }
    start, end, marks = links.position(earlier), links.position(day), {}
    for change in links.marks:
        around = change.earliest <= end <= change.latest
        if start < change.day <= end or (start == end and around):
            marks[change.pair] = change.kind
    return marks


def _size(ax: Canvas, least: float, layout: Layout, keys: _Keys) -> tuple[float, float]:
    """The size of one panel, with its legend."""
    side = min(max(least, len(layout.order) / 11), chosen_width(ax) or np.inf)
    return side, side + 0.17 * np.ceil(len(keys) / _columns(keys, side))


def _layout(
    links: Links, groups: ByAsset | None, positions: Mapping[str, ArrayLike] | None
) -> Layout:
    layout, assets = circle_layout(links, groups), links.assets
    if positions is None:
        return layout
    for asset in assets:
        if asset not in positions or np.shape(positions[asset]) != (2,):
            raise InputError(f"positions needs a point (x, y) for {asset!r}.")
    points = np.array([positions[asset] for asset in assets], dtype=float)
    points -= (points.max(axis=0) + points.min(axis=0)) / 2
    return layout._replace(points=points / (np.abs(points).max() or 1), bend=0.0)


def _line(strength: float) -> Style:
    if np.isnan(strength):
        return {"color": SLATE, "linewidth": 1.0}
    return {"color": BLUE if strength >= 0 else RED, "linewidth": 0.3 + 6 * abs(strength)}


def _draw(ax: Axes, scene: _Scene, links: Links, layout: Layout) -> None:
    points, trading = dict(zip(links.assets, layout.points, strict=True)), scene.trading
    # The points between two neighbours on the circle, which the marks must fit in.
    spacing = 72 * 2.2 * room(ax) / len(points)

    def link(parent: str, child: str, style: Style, arrow: bool = False) -> None:
        start, end = points[parent], points[child]
        (x, y), (dx, dy) = (start + end) / 2, end - start
        length = np.hypot(dx, dy) or 1
        bow = max(layout.bend * length, layout.least_bow) * (y * dx - x * dy) / length**2
        style |= {"arrowstyle": "-|>" if arrow else "-", "connectionstyle": f"arc3,rad={bow:f}"}
        style |= {"mutation_scale": 8 + style["linewidth"], "shrinkA": 0, "shrinkB": 6 * arrow}
        patch = FancyArrowPatch(tuple(start), tuple(end), joinstyle="miter", **style)
        patch.set_in_layout(False)  # It lies inside the axes, and measuring it is slow.
        ax.add_artist(patch)

    strengths = {}
    for edge in scene.edges.sort_values("probability", kind="stable").to_dict("records"):
        line = _line(edge["strength"]) | {"alpha": 0.08 + 0.82 * edge["probability"] ** 2}
        clear = edge.get("direction_probability", 0) >= CLEAR_DIRECTION
        link(edge[PARENT], edge[CHILD], line, clear)
        strengths[frozenset([edge[PARENT], edge[CHILD]])] = edge["strength"]
    for pair, kind in scene.marks.items():
        width = _line(strengths.get(frozenset(pair), np.nan))["linewidth"] + 5
        link(*pair, {"linewidth": width, "zorder": 0} | _MARKS[kind])

    degrees = np.array([sum(asset in pair for pair in strengths) for asset in points])
    sizes = 45 + 300 * degrees / max(len(points) - 1, 12)
    x, y = layout.points.T
    faces = np.where(trading, layout.colours, "white")
    rims = np.where(trading, "white", GREY).tolist()
    ax.scatter(x, y, s=sizes * min(spacing / 14, 1) ** 2, c=faces, edgecolors=rims, zorder=3)
    _draw_factors(ax, links, layout, trading)
    for (asset, point), is_trading in zip(points.items(), trading, strict=True):
        style = {} if is_trading else {"color": GREY, "style": "italic"}
        _name(ax, asset, point, len(points) > 24 or spacing < 30, min(0.9 * spacing, 8), style)
    count = len(scene.edges)
    what = f"{count} {'partial correlation' if links.partial else 'link'}{'s' * (count != 1)}"
    title = [plain(scene.day), what + " beyond the factors" * bool(links.factors.names)]
    set_title(ax, ": ".join(filter(None, title)))
    # The limits give way and not the box, so the layout finds room for the title and the legend.
    reach = 1.05 + 0.9 / min(room(ax), 8)
    ax.update_datalim([(-reach, -reach), (reach, reach)])
    ax.margins(0)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()


def _draw_factors(ax: Axes, links: Links, layout: Layout, trading: np.ndarray) -> None:
    factors = links.factors
    for k, (x, y) in enumerate(hub_points(factors, layout.points)):
        name = plain(factors.names[k].removeprefix("factor "))
        ax.text(x, y, name, size=8, color=PURPLE, ha="center", va="center", bbox=_HUB, zorder=4)
        members = np.flatnonzero(factors.members[:, k] & trading)
        if not factors.broad[k] and len(members):
            loadings = factors.loadings[members, k]
            spokes = LineCollection(
                [((x, y), point) for point in layout.points[members]],
                linewidths=4 * np.abs(loadings),
                linestyles=["solid" if loading > 0 else _AGAINST for loading in loadings],
                label=factors.names[k],
            )
            ax.add_collection(spokes).set(color=PURPLE, alpha=0.35, zorder=0.5)


def _keys(scenes: list[_Scene], links: Links, layout: Layout) -> _Keys:
    """The name and the look of those marks that any of the scenes has."""
    strengths = np.concatenate([scene.edges["strength"] for scene in scenes])
    keys: _Keys = []
    if np.isfinite(strengths).any():
        shown = (0.2, 0.6, -0.2) if (strengths < 0).any() else (0.2, 0.6)
        what = "partial" if links.partial else "strength"
        keys += [(f"{what} {s:+g}".replace("-", "−"), _line(s)) for s in shown]
    kinds = {kind for scene in scenes for kind in scene.marks.values()}
    keys += [
        (VERBS[kind], {"linewidth": 5} | look) for kind, look in _MARKS.items() if kind in kinds
    ]
    factors = links.factors
    narrow = np.flatnonzero(~factors.broad).tolist()
    for k in narrow:
        side = next(side for side in factors.sides(k) if len(side))
        group = factors.main_group(k, side, layout.groups)
        what = group or ", ".join(links.assets[i] for i in side[:2])
        name = f"{factors.names[k].removeprefix('factor ')}: {what}"
        keys.append((plain(name), {"color": PURPLE, "marker": "s", "markerfacecolor": "white"}))
    if (factors.members & (factors.loadings < 0))[:, narrow].any():
        keys.append(("against the factor", {"color": PURPLE, "linestyle": _AGAINST}))
    dot = {"marker": "o", "linestyle": ""}
    if not all(scene.trading.all() for scene in scenes):
        keys.append(("not trading", {"color": GREY, "markerfacecolor": "white", **dot}))
    return keys + [
        (plain(name), {"color": colour, **dot}) for name, colour in layout.legend.items()
    ]


def _columns(keys: _Keys, width: float) -> int:
    """A small figure's legend fits in a column, so it stays whole if the figure is shrunk."""
    return legend_columns(
        [name for name, _ in keys], min(width, COLUMN) if width < _SMALL else width
    )


def _legend(ax: Axes, keys: _Keys) -> None:
    if keys:
        lines, labels = [Line2D([], [], **style) for _, style in keys], [name for name, _ in keys]
        style: Style = {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}
        style["fontsize"] = 7 if room(ax) < _SMALL else 8
        style |= {"frameon": False, "columnspacing": 1, "handlelength": 1.5, "handletextpad": 0.5}
        ax.legend(lines, labels, ncols=_columns(keys, room(ax)), **style)


def _name(ax: Axes, asset: str, point: np.ndarray, radial: bool, size: float, style: Style) -> None:
    """Write the name on the node's outer side, along the radius where nodes are crowded."""
    angle = np.arctan2(point[1], point[0])
    x, y = np.cos(angle), np.sin(angle)
    ax.annotate(
        plain(asset),
        tuple(point),
        xytext=(1.1 * size * x, 1.1 * size * y) if radial else (10 * x, 13 * y),
        textcoords="offset points",
        ha="center" if abs(x) < 0.3 and not radial else "left" if x >= 0 else "right",
        va="center",
        rotation=np.degrees(angle) + 180 * (x < 0) if radial else 0,
        rotation_mode="anchor",
        fontsize=size,
        **style,
    )
