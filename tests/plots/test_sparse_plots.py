"""Pictures, findings and exports of a sparse fit, with its factors, gaps and fixed order."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import dbnad_pymc as dbn
from dbnad_pymc.analysis import findings
from dbnad_pymc.analysis.factors import Factors
from dbnad_pymc.analysis.links import as_links
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.replay import trajectory_of
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.plots.edges import draw_edge_changes

SECTORS = {f"S{k}": f"Consumer Discretionary {k % 4}" for k in range(1, 9)}


@pytest.fixture(scope="module")
def links(sparse_trace):
    """The fit's links, with a second factor that carries the last three assets."""
    loadings = np.column_stack([np.full(8, 0.6), [0, 0, 0, 0, -0.4, 0.7, 0.6, 0.5]])
    return replace(
        as_links(sparse_trace), factors=Factors(("market", "factor 2"), loadings, np.full(8, 0.5))
    )


def changes_of(links):
    days = links.index[[40, 80, 120]]
    table = pd.DataFrame(
        {"asset": ["S1", "S1", "S3"], "other_asset": ["S2", "S2", "S4"], "probability": 0.95}
        | {"kind": ["stronger", "weaker", "addition"], "lag": 0}
        | {"before": [0.3, 0.8, 0], "after": [0.8, 0.4, -0.5]}
        | dict.fromkeys(("day", "earliest", "latest"), days)
    )  # fmt: skip
    table.attrs = {"probability": 0.9, "interval": 0.9}
    return table


def test_the_list_of_edges_counts_each_draws_networks(sparse_trace, links):
    spec = Spec.from_trace(sparse_trace)
    draws = [trajectory_of(spec, draw).network for draw in posterior_draws(sparse_trace)]
    np.testing.assert_allclose(dbn.edge_probabilities(sparse_trace), np.mean(draws, axis=0))
    np.testing.assert_allclose(links.on(90), np.mean(draws, axis=0)[90])
    expected = dbn.edge_strengths(sparse_trace, skeleton=True)[:, 90]
    np.testing.assert_allclose(links.strengths_of(90), expected)


def test_standardised_loadings_are_the_correlations_with_the_factors(sparse_trace):
    spec, every = Spec.from_trace(sparse_trace), dbn.factor_loadings(sparse_trace, top=None)
    laws = [trajectory_of(spec, draw).law() for draw in posterior_draws(sparse_trace)]
    each = [law.exposure[:, 0, 0] / np.sqrt(law.covariance()[:, 0, 0]) for law in laws]
    assert every.loc[("market", "S1"), "loading"] == pytest.approx(np.mean(each))
    top = dbn.factor_loadings(sparse_trace, SECTORS, top=2).loc["market"]
    assert top.index.tolist() == every.loc["market", "loading"].abs().nlargest(2).index.tolist()
    assert top["group"].tolist() == [SECTORS[asset] for asset in top.index]
    with pytest.raises(dbn.InputError, match="top must be"):
        dbn.factor_loadings(sparse_trace, top=0)


def test_returns_without_a_common_factor_are_said_to_have_none(sparse_trace, monkeypatch):
    spec = Spec.from_trace(sparse_trace)
    bare = replace(spec, anchor=replace(spec.anchor, loadings=0 * spec.anchor.loadings))
    monkeypatch.setattr(Spec, "from_trace", lambda _: bare)
    assert "The returns have no common factor" in " ".join(findings.find(sparse_trace).sentences)
    assert dbn.factor_loadings(sparse_trace).empty


def test_a_factor_is_drawn_and_named_by_its_cluster(links):
    groups = dict(zip(links.assets, ["Oil"] * 5 + ["Banks"] * 3, strict=True))
    ax = dbn.plot_network(links, groups=groups)
    nodes, spokes = ax.collections
    np.testing.assert_allclose([end for _, end in spokes.get_segments()], nodes.get_offsets()[4:])
    assert {"market", "2"} <= {text.get_text() for text in ax.texts}
    assert "2: Banks" in [text.get_text() for text in ax.get_legend().texts]
    words = findings.stands_for(links.factors, 1, links.assets, list(groups.values()))
    assert words == "mostly Banks (S6, S7, S8) against S5"
    cells = dbn.plot_network_matrix(links).collections[1].get_array()
    np.testing.assert_allclose(np.sort(cells[:, 1]), np.sort(links.factors.loadings[:, 1]))


def test_no_direction_is_shown_where_the_order_is_fixed(sparse_trace, tmp_path):
    for source in (sparse_trace, dbn.map_path(sparse_trace)):
        patches = dbn.plot_network(source).patches
        assert {type(patch.get_arrowstyle()).__name__ for patch in patches} == {"Curve"}
        dbn.write_graphml(source, tmp_path / "g.graphml")
        assert not nx.read_graphml(tmp_path / "g.graphml").is_directed()


def test_the_days_before_a_listing_are_not_drawn(sparse_trace, links):
    line = dbn.plot_volatility(sparse_trace, "S8").lines[0].get_ydata()
    assert np.isnan(line[:30]).all() and np.isfinite(line[31:]).all()
    strip = dbn.plot_edge_probabilities(links, [("S1", "S8")]).collections[0].get_array()[0]
    assert strip.mask[:30].all() and not strip.mask[31:].any()
    assert dbn.to_networkx(sparse_trace, 10, threshold=0).degree["S8"] == 0
    faces = dbn.plot_network(links, 10).collections[0].get_facecolors()
    assert (faces == 1).all(axis=1).tolist() == [False] * 7 + [True]


def test_changes_show_the_strengths_before_and_after(sparse_trace, links, monkeypatch):
    ax = draw_edge_changes(changes_of(links), links)
    assert [text.get_text() for text in ax.texts] == ["0.30 to 0.80", "0.80 to 0.40", "0 to −0.50"]
    assert {"grew stronger", "grew weaker"} < {text.get_text() for text in ax.get_legend().texts}
    monkeypatch.setattr(findings, "edge_changes", lambda *_: changes_of(links))
    sentence = findings.find(sparse_trace).sentences[0]
    assert "S1 – S2 grew weaker" in sentence and "from a strength of +0.80 to +0.40" in sentence


def test_a_network_without_edges_says_so(sparse_trace):
    ax = dbn.plot_edge_probabilities(0 * dbn.map_path(sparse_trace))
    assert ax.texts[0].get_text().startswith("No two assets")


@pytest.mark.parametrize("way", ["figure", "axes", "shrunk"])
@pytest.mark.parametrize(
    "plot",
    [
        lambda links, ax: dbn.plot_network(links, groups=SECTORS, ax=ax),
        lambda links, ax: dbn.plot_network_matrix(links, ax=ax),
        lambda links, ax: draw_edge_changes(changes_of(links), links, ax=ax),
    ],
    ids=["network", "matrix", "changes"],
)
def test_figures_stay_whole_at_a_columns_width(links, plot, way):
    size = (3.4, 4)
    if way == "axes":
        figure = plot(links, pyplot.subplots(figsize=size)[1]).figure
    else:
        figure = plot(links, Figure(size if way == "figure" else None)).figure
    if way == "shrunk":
        figure.set_size_inches(size)
    figure.draw_without_rendering()
    box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert width == 3.4 and min(box.x0, box.y0, width - box.x1, height - box.y1) > -0.01
