import networkx as nx
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import dbnad_pymc as dbn
from dbnad_pymc.analysis.days import day_position
from dbnad_pymc.analysis.graph_statistics import clustering, density
from dbnad_pymc.analysis.recovery import auroc
from dbnad_pymc.compat import group
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.trajectory import Trajectory
from tests.analysis.synthetic import ASSETS, DAYS, edited, synthetic_trace


@pytest.fixture(scope="module")
def trace():
    return synthetic_trace(draws=30)


@pytest.fixture(scope="module")
def latents(trace):
    spec = Spec.from_trace(trace)
    return [Trajectory(spec, draw) for draw in posterior_draws(trace)]


def test_edge_probabilities_average_the_paths(trace, latents):
    found = dbn.edge_probabilities(trace)
    assert found.dims == ("time", "parent", "child") and found.get_index("time").equals(DAYS)
    np.testing.assert_allclose(found, np.mean([latent.network for latent in latents], axis=0))
    by_chain = dbn.edge_probabilities(trace, by_chain=True, skeleton=True)
    first = group(trace, "posterior")["initial_network"].mean("draw").values
    np.testing.assert_allclose(by_chain[:, 0], first + first.swapaxes(1, 2))


def test_the_map_path_is_that_of_the_best_draw(trace, latents):
    best = int(group(trace, "sample_stats")["lp"].values.argmax())
    path = dbn.map_path(trace)
    assert (path.attrs["chain"], path.attrs["draw"]) == divmod(best, 30)
    np.testing.assert_array_equal(path, latents[best].network)
    bare = dbn.map_path(edited(trace, without=["sample_stats", "log_likelihood"]))
    best = np.argmax([latent.returns_logp.sum() for latent in latents])
    assert (bare.attrs["chain"], bare.attrs["draw"]) == divmod(best, 30)


@pytest.mark.parametrize("probability", [0.1, 0.95])
def test_latent_series_equal_plain_means_and_quantiles(trace, latents, probability):
    series = dbn.latent_series(trace, probability=probability)
    plain = {
        "volatility": [np.sqrt(latent.variance) for latent in latents],
        "activeness": [latent.activeness for latent in latents],
        "correlation": [latent.correlation for latent in latents],
        "deletion_rate": [latent.rates[:, 1] for latent in latents],
        "additions": [np.r_[0, draw["additions"]] for draw in posterior_draws(trace)],
        "deletions": [np.r_[0, draw["deletions"]] for draw in posterior_draws(trace)],
    }
    for name, draws in plain.items():
        bounds = np.quantile(draws, [(1 - probability) / 2, (1 + probability) / 2], axis=0)
        np.testing.assert_allclose(series[name], [np.mean(draws, axis=0), *bounds], atol=1e-12)


def test_the_summary_has_the_papers_rows(trace):
    table, draws = dbn.summary(trace), group(trace, "posterior")["change_beta"][..., 1].values
    assert table.index[0] == "dcc_a" and table.index[10] == "change_gamma[deletion, <i>VIX]"
    assert len(table) == 11 + 3 * 4 + 6 + 3  # The variances, the pairs and the free activeness.
    expected = [draws.mean(), *np.quantile(draws, [0.025, 0.975])]
    np.testing.assert_allclose(
        table.loc["change_beta[deletion]", ["mean", "lower", "upper"]], expected
    )


def test_graphml_keeps_names_and_probabilities(trace, tmp_path):
    dbn.write_graphml(trace, tmp_path / "g.graphml", "2022-01-03", threshold=0.2)
    graph = nx.read_graphml(tmp_path / "g.graphml")
    assert list(graph) == ASSETS and graph.graph["day"] == "2022-01-03"
    assert list(graph.edges) == [(ASSETS[i], ASSETS[i + 1]) for i in range(3)]
    share = group(trace, "posterior")["initial_network"][..., 2, 3].mean()
    assert graph.edges[ASSETS[2], ASSETS[3]]["probability"] == pytest.approx(share)
    assert dbn.to_networkx(trace, 0, threshold=1, directed=False).number_of_edges() == 2


def test_a_skeleton_is_not_counted_twice(trace):
    graphs = [
        dbn.to_networkx(dbn.edge_probabilities(trace, skeleton=s), directed=False) for s in (0, 1)
    ]
    assert nx.utils.graphs_equal(*graphs)


def test_indicators_are_those_of_networkx():
    dag = np.triu(np.random.default_rng(0).random((9, 9)) < 0.5, 1)
    graph = nx.from_numpy_array(dag)
    assert density(dag) == pytest.approx(nx.density(graph))
    assert clustering(dag) == pytest.approx(nx.transitivity(graph))


def test_auroc_is_that_of_scikit_learn():
    rng, pairs = np.random.default_rng(0), ~np.eye(8, dtype=bool)
    scores, truth = rng.random((8, 8)).round(1), np.triu(rng.random((8, 8)) < 0.4, 1)
    assert auroc(scores, truth) == pytest.approx(roc_auc_score(truth[pairs], scores[pairs]))
    upper = np.triu(pairs)
    expected = roc_auc_score(truth[upper], (scores + scores.T)[upper])
    assert auroc(scores, truth, directed=False) == pytest.approx(expected)
    assert np.isnan(auroc(scores, 0 * truth))


def test_days_are_found_by_date_label_or_position():
    assert [day_position(DAYS, day) for day in ("2022-01-04", 1, -1, None)] == [1, 1, 39, 39]
    assert [day_position(pd.RangeIndex(1, 9), day) for day in (1, -1)] == [0, 7]
    zoned = DAYS.tz_localize("Asia/Tokyo")
    assert [day_position(zoned, day) for day in (zoned[3], "2022-01-04")] == [3, 1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: dbn.to_networkx(t, "2022-01-08"), "the nearest is 2022-01-07"),
        (lambda t: dbn.to_networkx(t, "soon"), "not a date"),
        (lambda t: dbn.to_networkx(t, threshold=50), "from 0 to 1"),
        (lambda t: dbn.summary(t, "dcc_c"), "It has: .*dcc_a"),
        (lambda t: dbn.summary(t, probability=95), "such as 0.95"),
        (lambda t: dbn.latent_series(t, "sigma"), "Choose from: volatility"),
        (lambda t: dbn.edge_probabilities(t, max_draws=0), "max_draws"),
    ],
)
def test_bad_arguments_are_named(trace, call, message):
    with pytest.raises(dbn.InputError, match=message):
        call(trace)
