"""Graphs of the same form are compiled once, and each keeps its own numbers."""

import numpy as np
import pytensor
import pytensor.tensor as pt

from dbnad_pymc.sampling.graphs import compiled_graph


def squares(centre, weight):
    x = pt.tensor("x", shape=(3,))
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        return compiled_graph([x], [weight * ((x - np.array(centre)) ** 2).sum()])


def test_only_graphs_that_differ_in_nothing_but_their_data_are_shared():
    graphs = [squares([1.0, 2, 3], 2.0), squares([0.5, 1, 4], 2.0), squares([1.0, 2, 3], 3.0)]
    assert graphs[0][0] is graphs[1][0] is not graphs[2][0]
    values = [graph.function(np.zeros(3), *arrays)[0] for graph, arrays in graphs]
    np.testing.assert_allclose(values, [28, 34.5, 42])
