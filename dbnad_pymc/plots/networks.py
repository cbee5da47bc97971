"""The network on chosen days, and as an animation."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from dbnad_pymc.analysis.export import to_networkx
from dbnad_pymc.analysis.links import as_links
from dbnad_pymc.analysis.verdict import CLEAR_DIRECTION
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import PARENT, TIME
from dbnad_pymc.plots.canvas import BLUE, GREY, RED, SLATE, one_or_many, panels, plain
from dbnad_pymc.plots.layout import Layout, circle_layout

_NEW: dict[str, Any] = {"color": "#f0e442", "alpha": 0.75}
_GONE: dict[str, Any] = {"color": GREY, "linewidth": 0.9, "linestyle": (0, (3, 3))}


def plot_network(
    source: Any,
    day: Any = None,
    *,
    threshold: float = 0.5,
    groups: Any = None,
    positions: Mapping[Any, Any] | None = None,
    ax: Any = None,
) -> Any:
    """The network on one day or, side by side in one layout, on several.

    An edge's width is its strength, and it is blue if that is positive and red if negative. A
    less likely edge is fainter, and a node grows with its edges. An edge has an arrow only if it
    points that way in 90% of the draws that have it. From the second panel on, edges that the
    panel before lacks are marked in yellow, and those that it has lost are dashed. Such an edge
    may only have drifted across the threshold: `edge_changes` says which changes are credible.

    Parameters
    ----------
    source
        A trace, or an array (time, parent, child) such as ``map_path(trace)``,
        ``edge_probabilities(trace)`` or a simulation's ``network``. An array has no strengths,
        so its edges are grey.
    day
        A date or a position, or a list of them. The default is the last day.
    threshold
        The least probability at which two assets are drawn as connected.
    groups
        A label for each asset, such as its sector, in a dict or a Series by asset name. The
        assets of a group share a colour and stand together.
    positions
        A point for each asset, as networkx's layouts give, in place of the circle.
    """
    days = list(day) if pd.api.types.is_list_like(day) else [day]
    if not days:
        raise InputError("Name at least one day, or leave day out for the last.")
    links = as_links(source, days)
    graphs = [to_networkx(links, one, threshold=threshold) for one in days]
    layout = _layout(links.networks, groups, positions)
    side = max(5.5 if len(days) == 1 else 4.0, len(layout.order) / 7)
    size = (side, side + _legend_height(layout))
    axes = panels(ax, len(days), columns=2 if len(days) == 4 else 3, size=size)
    for panel, graph, before in zip(axes, graphs, [None, *graphs], strict=False):
        _draw(panel, graph, layout, before)
    _legend(axes[min(len(axes) - 1, max(len(axes) - 2, 1))], graphs, layout)
    return one_or_many(axes)


def animate_network(
    source: Any,
    *,
    step: int = 5,
    interval: float = 300,
    threshold: float = 0.5,
    groups: Any = None,
    positions: Mapping[Any, Any] | None = None,
    ax: Any = None,
) -> FuncAnimation:
    """`plot_network` on every `step`-th day and the last, a frame each `interval` milliseconds.

    Write it with ``.save("network.gif", writer="pillow")``, or show ``.to_jshtml()``.
    """
    if not isinstance(step, int | np.integer) or step < 1:
        raise InputError(f"step must be a whole number of days above 0, not {step!r}.")
    links = as_links(source)
    if TIME not in links.networks.dims:
        raise InputError("An animation needs networks with a time dim.")
    index = links.networks.get_index(TIME)
    graphs = [to_networkx(links, day, threshold=threshold) for day in (*index[:-1:step], index[-1])]
    layout = _layout(links.networks, groups, positions)
    side = max(5.5, len(layout.order) / 7)
    (panel,) = panels(ax, size=(side, side + _legend_height(layout)))

    def frame(number: int) -> tuple[()]:
        panel.clear()
        _draw(panel, graphs[number], layout, graphs[number - 1] if number else None)
        _legend(panel, graphs, layout)
        return ()

    return FuncAnimation(panel.get_figure(), frame, len(graphs), interval=interval)


def _layout(networks: xr.DataArray, groups: Any, positions: Mapping[Any, Any] | None) -> Layout:
    layout, assets = circle_layout(networks, groups), networks.get_index(PARENT).tolist()
    if positions is None:
        return layout
    for asset in assets:
        if asset not in positions or np.shape(positions[asset]) != (2,):
            raise InputError(f"positions needs a point (x, y) for {asset!r}.")
    points = np.array([positions[asset] for asset in assets], dtype=float)
    points -= (points.max(axis=0) + points.min(axis=0)) / 2
    return layout._replace(points=points / (np.abs(points).max() or 1), bend=0.0)


def _line(strength: float | None) -> dict[str, Any]:
    if strength is None:
        return {"color": SLATE, "linewidth": 1.0}
    return {"color": BLUE if strength >= 0 else RED, "linewidth": 0.3 + 6 * abs(strength)}


def _draw(ax: Axes, graph: nx.DiGraph, layout: Layout, before: nx.DiGraph | None) -> None:
    points = dict(zip(graph, layout.points, strict=True))

    def link(parent: Any, child: Any, arrow: bool = False, **style: Any) -> None:
        start, end = points[parent], points[child]
        (x, y), (dx, dy) = (start + end) / 2, end - start
        bow = layout.bend * (y * dx - x * dy) / (np.hypot(dx, dy) or 1)
        style |= {"arrowstyle": "-|>" if arrow else "-", "connectionstyle": f"arc3,rad={bow:f}"}
        style |= {"mutation_scale": 8 + style["linewidth"], "shrinkA": 0, "shrinkB": 6 * arrow}
        patch = FancyArrowPatch(tuple(start), tuple(end), joinstyle="miter", **style)
        patch.set_in_layout(False)  # It lies inside the axes, and measuring it is slow.
        ax.add_artist(patch)

    earlier, now = (graph if before is None else before).to_undirected(), graph.to_undirected()
    for parent, child, facts in sorted(graph.edges.data(), key=lambda edge: edge[2]["probability"]):
        line = _line(facts.get("strength"))
        if not earlier.has_edge(parent, child):
            link(parent, child, linewidth=line["linewidth"] + 4, zorder=0, **_NEW)
        arrow = facts["direction_probability"] >= CLEAR_DIRECTION
        link(parent, child, arrow, alpha=0.08 + 0.82 * facts["probability"] ** 2, **line)
    for pair in earlier.edges:
        if not now.has_edge(*pair):
            link(*pair, zorder=0, **_GONE)

    sizes = 45 + 300 * np.array([graph.degree[asset] for asset in graph]) / max(len(graph) - 1, 12)
    x, y = layout.points.T
    ax.scatter(x, y, s=sizes, c=layout.colours, edgecolors="white", zorder=3)
    for asset, point in points.items():
        _name(ax, asset, point, radial=len(points) > 24)
    count = graph.number_of_edges()
    title = [plain(graph.graph["day"]), f"{count} edge{'' if count == 1 else 's'}"]
    ax.set_title(": ".join(filter(None, title)), fontsize=10)
    ax.set(xlim=(-1.3, 1.3), ylim=(-1.25, 1.25), aspect="equal", anchor="S")
    ax.set_axis_off()


def _legend_height(layout: Layout) -> float:
    return 0.2 * np.ceil((len(layout.legend) + 5) / 3)


def _legend(ax: Axes, graphs: list[nx.DiGraph], layout: Layout) -> None:
    """Explain, below the panel, those marks that any of the graphs has."""
    strengths = [s for graph in graphs for *_, s in graph.edges.data("strength") if s is not None]
    keys = []
    if strengths:
        shown = (0.2, 0.6, -0.2) if min(strengths) < 0 else (0.2, 0.6)
        keys += [(f"strength {s:+g}".replace("-", "−"), _line(s)) for s in shown]
    if len(graphs) > 1:
        keys += [("new", {"linewidth": 5, **_NEW}), ("gone", _GONE)]
    for name, colour in layout.legend.items():
        keys.append((plain(name), {"color": colour, "marker": "o", "linestyle": ""}))
    if keys:
        lines, labels = [Line2D([], [], **style) for _, style in keys], [name for name, _ in keys]
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0)}
        ax.legend(lines, labels, fontsize=8, frameon=False, ncols=3, columnspacing=1, **place)


def _name(ax: Axes, asset: Any, point: np.ndarray, radial: bool) -> None:
    """Write the name on the node's outer side, along the radius where nodes are crowded."""
    angle = np.arctan2(point[1], point[0])
    x, y = np.cos(angle), np.sin(angle)
    ax.annotate(
        plain(asset),
        tuple(point),
        xytext=(9 * x, 9 * y) if radial else (10 * x, 13 * y),
        textcoords="offset points",
        ha="center" if abs(x) < 0.3 and not radial else "left" if x >= 0 else "right",
        va="center",
        rotation=np.degrees(angle) + 180 * (x < 0) if radial else 0,
        rotation_mode="anchor",
        fontsize=8,
    )
