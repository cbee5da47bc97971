"""Strengths, centralities and exports, against plain computations and other libraries."""

from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import dbnad_pymc as dbn
from dbnad_pymc.analysis import graph_statistics
from dbnad_pymc.analysis.findings import find
from dbnad_pymc.analysis.intervals import RunningInterval
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.spec import Spec
from dbnad_pymc.paper.trajectory import Trajectory
from dbnad_pymc.sparse.links import STRENGTH
from tests.analysis.synthetic import (
    ASSETS,
    GROUPS,
    networks_of,
    repeated_trace,
    simulated_trace,
    synthetic_trace,
)
from tests.variants import problem

FAT = {"innovations": "student_t", "mean": "constant"}
VARIANTS = {
    "paper": {},
    "plain": {"volatility": "constant", "correlation": "static", "covariates": False},
    "fat": {"network": "static", "volatility": "gjr", **FAT},
    "market": {"factors": "market", "volatility": "score", **FAT},
    "lasting": {"factors": 0, "network": "static"},
}
STORED = sorted(Path(__file__).parents[1].glob("*/format_1/[pt]*.nc"))


@pytest.fixture(scope="module")
def trace():
    return synthetic_trace(draws=10)


def trajectories(trace):
    return [Trajectory(Spec.from_trace(trace), draw) for draw in posterior_draws(trace)]


def correlation_given(matrix, pair, given):
    """The correlation of what regressions on `given` leave of the pair."""
    across = matrix[np.ix_(given, pair)]
    left = matrix[np.ix_(pair, pair)] - across.T @ np.linalg.solve(
        matrix[np.ix_(given, given)], across
    )
    return left[0, 1] / np.sqrt(left[0, 0] * left[1, 1])


def plain_strengths(trajectory):
    strengths = np.full(trajectory.network.shape, np.nan)
    for day, parent, child in np.argwhere(trajectory.network):
        others = np.setdiff1d(np.flatnonzero(trajectory.network[day, :, child]), parent)
        matrix = trajectory.correlation[day]
        strengths[day, parent, child] = correlation_given(matrix, [parent, child], others)
    return strengths


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_variant_answers_every_question(variant):
    trace, truth = simulated_trace(5, 30, **VARIANTS[variant])
    covariance, strengths = truth.covariance[-1], np.where(networks_of(truth), 0.0, np.nan)
    if "factors" in VARIANTS[variant]:
        strengths[:, *truth.edges[:2]] += STRENGTH[truth.edges.level].T
    else:
        strengths = plain_strengths(truth)
    np.testing.assert_allclose(dbn.edge_strengths(trace)[0], strengths)

    series = dbn.latent_series(trace).isel(statistic=0, time=-1)
    np.testing.assert_allclose(series["covariance"], covariance)
    np.testing.assert_allclose(series["volatility"] ** 2, np.diag(covariance))
    expected = correlation_given(covariance, [1, 3], [0, 2, 4])
    assert series["partial_correlation"][3, 1] == pytest.approx(expected)
    sizes = np.abs(np.nan_to_num(strengths[-1]))
    np.testing.assert_allclose(series["strength"], (sizes + sizes.T).sum(axis=0))
    assert ("loadings" in series) == (variant == "market")
    assert ("activeness" in series) == ("network" not in VARIANTS[variant])
    if "loadings" in series:
        law = truth.law([-1])
        np.testing.assert_allclose(series["loadings"], law.loadings[0])
        common = law.loadings[0] ** 2 @ law.factor_variance[0]
        np.testing.assert_allclose(series["factor_share"], common / np.diag(covariance))

    means = [dbn.stress(trace, {"S2": shock}, -1)["mean"] for shock in (0, 1)]
    if variant != "market":  # A sum of Student-t shocks has no linear regression.
        np.testing.assert_allclose(means[1] - means[0], covariance[1] / covariance[1, 1])
    assert np.isfinite(dbn.systemic_risk(trace).to_dataarray()).all()
    connected = (networks_of(truth) | networks_of(truth).mT).astype(int)
    assert len(dbn.edge_changes(trace)) == np.abs(np.diff(connected, axis=0)).sum() / 2
    assert find(trace).sentences[-1].endswith(".")


@pytest.mark.parametrize("variant", VARIANTS)
def test_pgmpy_has_our_network_mean_and_covariance(variant):
    trace, truth = simulated_trace(5, 30, **VARIANTS[variant])
    network, assets = dbn.to_pgmpy(trace, 6), truth.spec.assets
    mean, covariance = network.to_joint_gaussian()
    order = [list(nx.topological_sort(network)).index(asset) for asset in assets]
    assert network.check_model()
    np.testing.assert_allclose(covariance[np.ix_(order, order)], truth.covariance[6], atol=1e-7)
    np.testing.assert_allclose(mean[order], truth.law().mean[6], atol=1e-7)
    edges = [[network.has_edge(parent, child) for child in assets] for parent in assets]
    np.testing.assert_array_equal(edges, networks_of(truth)[6])


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_stored_fits_answer_too(path):
    trace = dbn.load(path)
    absent = dbn.edge_probabilities(trace) == 0
    np.testing.assert_array_equal(dbn.edge_strengths(trace)[0].isnull(), absent)
    assert np.isfinite(dbn.systemic_risk(trace).isel(time=-1).to_dataarray()).all()
    assert np.isfinite(dbn.stress(trace, {absent["parent"].item(0): -5})).all(axis=None)
    assets = absent["parent"].values.tolist()
    edges = [edge for edge in dbn.to_pgmpy(trace).edges if edge[0] in assets]
    assert len(edges) == dbn.map_path(trace)[-1].sum()
    assert find(trace).sentences


@pytest.mark.filterwarnings("ignore:(All-NaN|Mean of empty) slice")
def test_strengths_rest_on_the_draws_that_hold_the_edge(trace):
    draws = np.array([plain_strengths(each) for each in trajectories(trace)])[:, -1]
    for skeleton, values in ((False, draws), (True, np.fmax(draws, draws.mT))):
        expected = [np.nanmean(values, axis=0), *np.nanquantile(values, [0.1, 0.9], axis=0)]
        found = dbn.edge_strengths(trace, skeleton=skeleton, probability=0.8)
        np.testing.assert_allclose(found[:, -1], expected)


def test_running_intervals_skip_what_is_missing():
    rng = np.random.default_rng(0)
    values = np.where(
        rng.random((200, 30)) < np.linspace(0.05, 1, 30), rng.normal(size=(200, 30)), np.nan
    )
    running = RunningInterval(200, 0.9)
    for row in values:
        running.add(row)
    np.testing.assert_allclose(running.result()[1:], np.nanquantile(values, [0.05, 0.95], axis=0))


def test_series_by_draw_keep_the_traces_labels(trace):
    series = dbn.latent_series(trace, ["covariance", "degree"], by_draw=True, max_draws=4)
    assert series["degree"].dims == ("chain", "draw", "time", "asset")
    assert series["draw"].values.tolist() == [2, 7]
    seventh = trajectories(trace)[17]
    np.testing.assert_allclose(series["covariance"].sel(chain=1, draw=7), seventh.covariance)
    assert "covariance" not in dbn.latent_series(trace, by_draw=True)


@pytest.mark.parametrize("density", [0.15, 0.3, 0.7])
def test_centralities_are_those_of_networkx(density):
    dag = np.triu(np.random.default_rng(0).random((12, 12)) < density, 1)
    graph = nx.from_numpy_array(dag)
    expected = nx.betweenness_centrality(graph), nx.eigenvector_centrality(graph, 5000, 1e-10)
    for name, values in zip(("betweenness", "eigenvector_centrality"), expected, strict=True):
        found = getattr(graph_statistics, name)(dag[None])[0]
        np.testing.assert_allclose(found, list(values.values()), atol=1e-6)


def test_graphml_carries_strengths_and_groups(trace, tmp_path):
    dbn.write_graphml(trace, tmp_path / "g.graphml", 0, groups=GROUPS)
    graph = nx.read_graphml(tmp_path / "g.graphml")
    edge = graph.edges[ASSETS[0], ASSETS[1]]
    found = [edge[f"strength{end}"] for end in ("", "_lower", "_upper")]
    np.testing.assert_allclose(found, dbn.edge_strengths(trace)[:, 0, 0, 1])
    assert graph.nodes[ASSETS[3]]["group"] == r"Oil\x07"


def test_control_characters_give_valid_graphml_and_merge_no_assets(trace, tmp_path):
    names = ["a\x00a", r"a\x00a", "b\x1b[0m", "c\td"]
    networks = dbn.map_path(trace).assign_coords(parent=names, child=names)
    dbn.write_graphml(networks, tmp_path / "g.graphml")
    graph = nx.read_graphml(tmp_path / "g.graphml")
    assert list(graph) == [r"a\x00a'", r"a\x00a", r"b\x1b[0m", "c\td"]
    assert graph.number_of_edges() == networks[-1].sum()


def test_the_findings_name_the_strongest_link_and_count_those_within_groups():
    chain = np.eye(4, k=1, dtype=int)
    long_run = np.eye(4) + np.diag([0.2, -0.6, 0.4], 1) + np.diag([0.2, -0.6, 0.4], -1)
    fixed = {
        "initial_network": chain,
        "long_run_correlation": long_run,
        "additions": 0,
        "deletions": 0,
    }
    spec, data = problem(parameters=fixed, correlation="static")
    groups = pd.Series(list("aabbc"), ["S1", "S2", "S3", "S4", "another"])
    count, strongest, central, *_ = find(repeated_trace(spec, data.parameters), groups).sentences
    assert "3 of the 6 pairs" in count and "2 of them within a group" in count
    assert "S2 – S3 (-0.60), S3 – S4 (+0.40) and S1 – S2 (+0.20)" in strongest
    assert "may still be positively correlated" in strongest
    assert "S3, S2 and S4 are the most central" in central


def test_assets_without_a_group_are_named(trace):
    with pytest.warns(dbn.DataWarning, match="leaves out _KO"):
        graph = dbn.to_networkx(trace, groups=dict.fromkeys(ASSETS[:3], 1))
    assert [group for _, group in graph.nodes.data("group")] == ["1", "1", "1", "no group"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: dbn.stress(t, {"IBM": -5}), "shocks name IBM, but the fit has"),
        (lambda t: dbn.stress(t, {}), "at least one shock"),
        (lambda t: dbn.stress(t, [-5]), "dict or a Series"),
        (lambda t: dbn.stress(t, {"_KO": np.nan}), "finite numbers"),
        (lambda t: dbn.systemic_risk(t, [1, 2]), "4 numbers"),
        (lambda t: dbn.systemic_risk(t, {"_KO": 0}), "all zero"),
        (lambda t: dbn.systemic_risk(t, level=0.95), "such as 0.01"),
        (lambda t: dbn.edge_changes(t, 90), "at most 1"),
        (lambda t: dbn.latent_series(t, "loadings"), "needs factors"),
        (lambda t: dbn.to_pgmpy(t, draw=(2, 0)), r"to \(1, 9\)"),
        (lambda t: dbn.to_networkx(t, groups={"Banks": ASSETS}), "names none of the assets"),
    ],
)
def test_bad_arguments_are_named(trace, call, message):
    with pytest.raises(dbn.InputError, match=message):
        call(trace)
