"""One day's network for other programs."""

import os
from typing import Any

import networkx as nx
import numpy as np

from dbnad_pymc.analysis.graph_statistics import skeleton
from dbnad_pymc.analysis.networks import as_networks, network_on
from dbnad_pymc.errors import InputError
from dbnad_pymc.io.atomic import atomic_path
from dbnad_pymc.model.dims import PARENT


def to_networkx(
    source: Any, day: Any = None, *, threshold: float = 0.5, directed: bool = True
) -> nx.Graph:
    """One day's network as a networkx graph, with the assets as its nodes.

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
        cycle; that of ``map_path`` never does.
    """
    if not 0 <= threshold <= 1:
        raise InputError(f"threshold is a probability, from 0 to 1, not {threshold!r}.")
    networks = as_networks(source)
    forward, label = network_on(networks, day)
    connected = np.minimum(skeleton(forward), 1)
    assets = networks.get_index(PARENT).tolist()

    graph = nx.DiGraph(day=label) if directed else nx.Graph(day=label)
    graph.add_nodes_from(assets)
    for i, j in np.argwhere(np.triu((connected >= threshold - 1e-12) & (connected > 0), 1)):
        parent, child = (i, j) if forward[i, j] >= forward[j, i] else (j, i)
        facts = {"probability": float(connected[i, j])}
        if directed:
            facts["direction_probability"] = float(forward[parent, child] / connected[i, j])
        graph.add_edge(assets[parent], assets[child], **facts)
    return graph


def write_graphml(
    source: Any,
    path: str | os.PathLike[str],
    day: Any = None,
    *,
    threshold: float = 0.5,
    directed: bool = True,
) -> None:
    """Write the graph of `to_networkx` as GraphML, which Gephi, Cytoscape and igraph read."""
    graph = to_networkx(source, day, threshold=threshold, directed=directed)
    with atomic_path(path) as temporary:
        nx.write_graphml(graph, temporary)
