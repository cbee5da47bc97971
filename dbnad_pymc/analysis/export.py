"""One day's network as a graph, for networkx and for programs that read GraphML."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dbnad_pymc.analysis.days import Day
from dbnad_pymc.analysis.graph_statistics import skeleton
from dbnad_pymc.analysis.labels import ByAsset, asset_groups, xml_text
from dbnad_pymc.analysis.links import Drawable, as_links
from dbnad_pymc.analysis.networks import DIRECTIONS, NOTES, Source, directions_of
from dbnad_pymc.errors import InputError
from dbnad_pymc.model.dims import CHILD, PARENT
from dbnad_pymc.storage.atomic import atomic_path, check_writable

if TYPE_CHECKING:
    import networkx as nx

STRENGTHS = ("strength", "strength_lower", "strength_upper")


def to_networkx(
    source: Drawable,
    day: Day = None,
    *,
    threshold: float = 0.5,
    directed: bool = True,
    groups: ByAsset | None = None,
    partial: bool = False,
) -> nx.Graph:
    """One day's network as a networkx graph, with the assets as its nodes.

    From a trace, each edge also holds the mean and 95% interval of `edge_strengths`, as
    ``strength``, ``strength_lower`` and ``strength_upper``. They are those of the edge's own
    direction in a directed graph, and of both directions otherwise. An edge too rare to be among
    the 500 draws behind the strengths has none. An asset has no edge while it is not trading,
    as before its listing.

    Parameters
    ----------
    source
        A trace, or an array (time, parent, child) such as ``map_path(trace)``,
        ``edge_probabilities(trace)`` or a simulation's ``network``.
    day
        A date or a position. The default is the last day.
    threshold
        Two assets get an edge if they are connected, in either direction, with at least this
        probability. The edge holds it as ``probability``.
    directed
        Point each edge in its likelier direction, and record as ``direction_probability`` how
        likely that is given the edge. Edges are judged one by one, so the graph may hold a
        cycle; that of ``map_path`` never does. Under ``order=`` the data favour neither direction,
        so that probability is 0.5, and the graph's attribute ``directions`` says why. Links that
        have no direction, as the sparse model's by default, always give an undirected graph.
    groups
        A label for each asset, such as its sector, in a dict or a Series by asset name. The
        nodes hold it as ``group``.
    partial
        Give the network of the returns themselves, in which a factor's members form a cluster. Two
        assets are then joined if their partial correlation given all the others is at least
        0.3 / √n in size, for n assets, or 0.1 if that is less. It is also their strength.
    """
    if not 0 <= threshold <= 1:
        raise InputError(f"threshold is a probability, from 0 to 1, not {threshold!r}.")
    links = as_links(source, [day], skeleton=not directed, least=threshold, partial=partial)
    forward, label = links.on(day)
    connected = np.minimum(skeleton(forward), 1)
    assets, sizes, fixed = links.assets, links.strengths_of(day), links.directions == "given"
    directed = directed and links.directions != "absent"

    import networkx as nx  # It is slow to import, and the other analyses do without it.

    graph = nx.DiGraph(day=label) if directed else nx.Graph(day=label)
    graph.add_nodes_from(assets)
    if links.partial:
        graph.graph["shows"] = "partial correlations of the returns"
    if fixed and directed:
        graph.graph[DIRECTIONS] = NOTES["given"]
    if labels := asset_groups(groups, assets):
        nx.set_node_attributes(graph, dict(zip(assets, labels, strict=True)), "group")
    for i, j in np.argwhere(np.triu((connected >= threshold - 1e-12) & (connected > 0), 1)):
        parent, child = (i, j) if forward[i, j] >= forward[j, i] else (j, i)
        facts = {"probability": float(connected[i, j])}
        if directed:
            share = 0.5 if fixed else forward[parent, child] / connected[i, j]
            facts["direction_probability"] = float(share)
        if not np.isnan(sizes[0, parent, child]):
            facts |= zip(STRENGTHS, sizes[:, parent, child].tolist(), strict=True)
        graph.add_edge(assets[parent], assets[child], **facts)
    return graph


def edge_table(graph: nx.Graph) -> pd.DataFrame:
    """A row for each edge of a graph from `to_networkx`, the likeliest first."""
    direction = ["direction_probability"] * graph.is_directed()
    table = pd.DataFrame(
        [{PARENT: parent, CHILD: child, **facts} for parent, child, facts in graph.edges.data()],
        columns=[PARENT, CHILD, "probability", *direction, *STRENGTHS],
    )
    if DIRECTIONS in graph.graph:
        table[DIRECTIONS] = graph.graph[DIRECTIONS]
    return table.set_index([PARENT, CHILD]).sort_values("probability", ascending=False)


def write_graphml(
    source: Source,
    path: str | os.PathLike[str],
    day: Day = None,
    *,
    threshold: float = 0.5,
    directed: bool | None = None,
    groups: ByAsset | None = None,
    partial: bool = False,
) -> None:
    r"""Write the graph of `to_networkx` as GraphML, which Gephi, Cytoscape and igraph read.

    Those programs draw an arrow for each directed edge. So unless `directed` is given, the graph
    is directed only if the data chose the directions.

    XML cannot hold control characters, so one in a name is spelled out, as in ``\x07``.
    """
    import networkx as nx

    check_writable(path)
    if directed is None:
        directed = directions_of(source) == "learned"
    graph = to_networkx(
        source, day, threshold=threshold, directed=directed, groups=groups, partial=partial
    )
    for facts in (graph.graph, *(facts for _, facts in graph.nodes.data())):
        facts.update({key: xml_text(text) for key, text in facts.items()})
    names = {asset: str(asset) for asset in graph}
    for asset in graph:
        if (name := xml_text(asset)) != names[asset]:
            while name in names.values():  # Two assets must not become one node.
                name += "'"
            names[asset] = name
    with atomic_path(path) as temporary:
        nx.write_graphml(nx.relabel_nodes(graph, names), temporary)
