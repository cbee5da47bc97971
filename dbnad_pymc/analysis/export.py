"""One day's network as a graph, for networkx and for programs that read GraphML."""

import os

import networkx as nx
import pandas as pd

from dbnad_pymc.analysis.days import Day
from dbnad_pymc.analysis.labels import ByAsset, asset_groups, xml_text
from dbnad_pymc.analysis.links import Drawable, as_links
from dbnad_pymc.analysis.networks import DIRECTIONS, NOTES, Source, directions_of
from dbnad_pymc.model.dims import CHILD, PARENT
from dbnad_pymc.storage.atomic import atomic_path, check_writable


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
    links = as_links(source, [day], skeleton=not directed, least=threshold, partial=partial)
    edges = links.table(day, threshold, directed)
    graph = nx.DiGraph() if "direction_probability" in edges else nx.Graph()
    graph.graph["day"] = links.label(day)
    graph.add_nodes_from(links.assets)
    if links.partial:
        graph.graph["shows"] = "partial correlations of the returns"
    if links.directions == "given" and directed:
        graph.graph[DIRECTIONS] = NOTES["given"]
    if labels := asset_groups(groups, links.assets):
        nx.set_node_attributes(graph, dict(zip(links.assets, labels, strict=True)), "group")
    for edge in edges.to_dict("records"):
        ends = edge.pop(PARENT), edge.pop(CHILD)
        graph.add_edge(*ends, **{str(name): x for name, x in edge.items() if pd.notna(x)})
    return graph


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
