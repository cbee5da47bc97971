"""Links that have no direction, in every result that shows them."""

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import dbnad_pymc as dbn
from dbnad_pymc.analysis.findings import find
from dbnad_pymc.analysis.links import as_links
from dbnad_pymc.analysis.recovery import auroc
from dbnad_pymc.report.slider import network_slider
from dbnad_pymc.sparse.family import Sparse


@pytest.fixture(scope="module")
def ordered(sparse_trace):
    """What the fit gives with its order, before `trace` takes that away."""
    return {
        "edges": dbn.edge_probabilities(sparse_trace),
        "strengths": dbn.edge_strengths(sparse_trace, skeleton=True),
        "graph": dbn.to_networkx(sparse_trace, directed=False),
        "path": dbn.map_path(sparse_trace),
    }


@pytest.fixture
def trace(sparse_trace, ordered, monkeypatch):
    monkeypatch.setattr(Sparse, "directions", "absent")
    return sparse_trace


def test_each_pair_has_one_number_whichever_asset_comes_first(trace, ordered):
    edges, path = ordered["edges"].values, ordered["path"].values
    np.testing.assert_allclose(dbn.edge_probabilities(trace), edges + edges.mT)
    np.testing.assert_allclose(dbn.edge_probabilities(trace, skeleton=True), edges + edges.mT)
    np.testing.assert_allclose(dbn.edge_strengths(trace), ordered["strengths"])
    np.testing.assert_array_equal(dbn.map_path(trace), path + path.mT)
    ahead = dbn.forecast(trace, 1, n_paths=100, random_seed=0).isel(step=0)
    np.testing.assert_allclose(ahead["edge_probability"], (edges + edges.mT)[-1], atol=0.05)
    assert ahead["density"] == pytest.approx(float(ahead["edge_probability"].sum()) / 2 / 28)


def test_counts_count_a_pair_once(trace, ordered):
    counted = dbn.latent_series(trace, "edges")["edges"][0]
    np.testing.assert_allclose(counted, ordered["edges"].sum(["parent", "child"]))
    sentence = next(each for each in find(trace).sentences if "of the 28 pairs" in each)
    assert f", {ordered['graph'].number_of_edges()} of" in sentence and "no direction" in sentence


def test_graphs_are_undirected(trace, ordered, tmp_path):
    assert nx.utils.graphs_equal(dbn.to_networkx(trace), ordered["graph"])
    assert "direction_probability" not in as_links(trace).table()
    for source in (trace, dbn.edge_probabilities(trace), dbn.map_path(trace)):
        dbn.write_graphml(source, tmp_path / "g.graphml")
        graph = nx.read_graphml(tmp_path / "g.graphml")
        assert not graph.is_directed() and graph.edges["S4", "S3"]["probability"] == 1


def test_pictures_and_words_show_no_arrow(trace):
    patches = dbn.plot_network(trace, ax=Figure()).patches
    assert {type(patch.get_arrowstyle()).__name__ for patch in patches} == {"Curve"}
    assert "Links have no direction" in network_slider(trace)
    assert dbn.diagnose(trace).groups["finding"]["directions"] == "The links have no direction."


def test_recovery_is_scored_by_pair(trace, ordered):
    expected = auroc(ordered["edges"], ordered["path"], directed=False)
    np.testing.assert_allclose(auroc(dbn.edge_probabilities(trace), ordered["path"]), expected)
    legend = dbn.plot_auroc(trace, ordered["path"], ax=Figure()).get_legend()
    assert [text.get_text() for text in legend.texts] == ["skeleton"]


def test_a_bayesian_network_needs_an_order(trace):
    with pytest.raises(dbn.InputError, match="order="):
        dbn.to_pgmpy(trace)
