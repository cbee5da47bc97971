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
from dbnad_pymc.analysis.networks import as_networks
from dbnad_pymc.analysis.verdict import CLEAR_DIRECTION
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import PARENT, TIME
from dbnad_pymc.plots.canvas import BLUE, GREEN, RED, one_or_many, panels, plain
from dbnad_pymc.plots.layout import circle_layout

_EDGE = "#4b5563"


def plot_network(
    source: Any,
    day: Any = None,
    *,
    threshold: float = 0.5,
    positions: Mapping[Any, Any] | None = None,
    ax: Any = None,
) -> Any:
    """The network on one day or, side by side in one layout, on several.

    A likelier edge is darker, and a node grows with its edges. An edge has an arrow only if it
    points that way in 90% of the draws that have it. From the second panel on, edges that the
    panel before lacks are green, and those that it has lost are dashed red.

    Parameters
    ----------
    source
        A trace, or an array (time, parent, child) such as ``map_path(trace)``,
        ``edge_probabilities(trace)`` or a simulation's ``network``.
    day
        A date or a position, or a list of them. The default is the last day.
    threshold
        The least probability at which two assets are drawn as connected.
    positions
        A point for each asset, as networkx's layouts give, in place of the circle.
    """
    networks = as_networks(source)
    days = list(day) if pd.api.types.is_list_like(day) else [day]
    if not days:
        raise InputError("Name at least one day, or leave day out for the last.")
    graphs = [to_networkx(networks, one, threshold=threshold) for one in days]
    points = _points(networks, positions)
    side = max(5.5 if len(days) == 1 else 4.0, len(points) / 9)
    axes = panels(ax, len(days), columns=2 if len(days) == 4 else 3, size=(side, side))
    for panel, graph, before in zip(axes, graphs, [None, *graphs], strict=False):
        _draw(panel, graph, points, before)
    return one_or_many(axes)


def animate_network(
    source: Any,
    *,
    step: int = 5,
    interval: float = 300,
    threshold: float = 0.5,
    positions: Mapping[Any, Any] | None = None,
    ax: Any = None,
) -> FuncAnimation:
    """`plot_network` on every `step`-th day and the last, a frame each `interval` milliseconds.

    Write it with ``.save("network.gif", writer="pillow")``, or show ``.to_jshtml()``.
    """
    networks = as_networks(source)
    if TIME not in networks.dims:
        raise InputError("An animation needs networks with a time dim.")
    if not isinstance(step, int | np.integer) or step < 1:
        raise InputError(f"step must be a whole number of days above 0, not {step!r}.")
    last = networks.sizes[TIME] - 1
    graphs = [
        to_networkx(networks.isel({TIME: position}), threshold=threshold)
        for position in [*range(0, last, step), last]
    ]
    points = _points(networks, positions)
    side = max(5.5, len(points) / 9)
    (panel,) = panels(ax, size=(side, side))

    def frame(number: int) -> tuple[()]:
        panel.clear()
        _draw(panel, graphs[number], points, graphs[number - 1] if number else None)
        return ()

    return FuncAnimation(panel.get_figure(), frame, len(graphs), interval=interval)


def _points(networks: xr.DataArray, positions: Mapping[Any, Any] | None) -> dict[Any, np.ndarray]:
    assets = networks.get_index(PARENT).tolist()
    if positions is None:
        return dict(zip(assets, circle_layout(networks), strict=True))
    for asset in assets:
        if asset not in positions or np.shape(positions[asset]) != (2,):
            raise InputError(f"positions needs a point (x, y) for {asset!r}.")
    points = np.array([positions[asset] for asset in assets], dtype=float)
    points -= (points.max(axis=0) + points.min(axis=0)) / 2
    return dict(zip(assets, points / (np.abs(points).max() or 1), strict=True))


def _draw(
    ax: Axes, graph: nx.DiGraph, points: dict[Any, np.ndarray], before: nx.DiGraph | None
) -> None:
    def link(parent: Any, child: Any, arrow: bool = False, **style: Any) -> None:
        style |= {"arrowstyle": "-|>" if arrow else "-", "mutation_scale": 9}
        start, end = tuple(points[parent]), tuple(points[child])
        ax.add_artist(FancyArrowPatch(start, end, shrinkA=5, shrinkB=6, **style))

    earlier, now = (graph if before is None else before).to_undirected(), graph.to_undirected()
    for parent, child, facts in graph.edges(data=True):
        new = not earlier.has_edge(parent, child)
        link(
            parent,
            child,
            arrow=facts["direction_probability"] >= CLEAR_DIRECTION,
            color=GREEN if new else _EDGE,
            linewidth=1.2 if new else 0.9,
            alpha=0.1 + 0.8 * facts["probability"] ** 2,
            zorder=2 if new else 1,
        )
    for pair in earlier.edges:
        if not now.has_edge(*pair):
            link(*pair, color=RED, linewidth=0.7, linestyle=(0, (3, 3)), alpha=0.5, zorder=0)
    for patch in ax.patches:
        patch.set_in_layout(False)  # They lie inside the axes, and measuring them is slow.

    degrees = np.array([graph.degree[asset] for asset in points])
    sizes = 20 + 260 * degrees / max(len(points) - 1, 12)
    x, y = np.transpose(list(points.values()))
    ax.scatter(x, y, s=sizes, color=BLUE, zorder=3)
    for asset, point in points.items():
        _name(ax, asset, point, radial=len(points) > 24)
    count = graph.number_of_edges()
    title = [plain(graph.graph["day"]), f"{count} edge{'' if count == 1 else 's'}"]
    ax.set_title(": ".join(filter(None, title)), fontsize=10)
    if before is not None:
        keys = [Line2D([], [], color=GREEN), Line2D([], [], color=RED, linestyle="--")]
        ax.legend(keys, ["new", "gone"], fontsize=8, frameon=False, loc=(0.82, 0))
    ax.set(xlim=(-1.3, 1.3), ylim=(-1.25, 1.25), aspect="equal")
    ax.set_axis_off()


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
