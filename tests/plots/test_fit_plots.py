"""Each test reads the numbers back from the axes. Asset names would break matplotlib's maths."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates, pyplot
from matplotlib.colors import same_color
from PIL import Image

import dbnad_pymc as dbn
from dbnad_pymc.analysis.recovery import auroc
from dbnad_pymc.compat import group
from dbnad_pymc.plots.canvas import BLUE, GREEN, GREY, RED
from tests.analysis.synthetic import ASSETS, DAYS, edited, simulated_trace, synthetic_trace


@pytest.fixture(scope="module")
def trace():
    return synthetic_trace(draws=15)


def drawn(axes):
    """Render the figure, so that a label which cannot be set fails here."""
    np.ravel(axes)[0].figure.draw_without_rendering()
    return axes


def test_networks_keep_their_layout_and_mark_what_changed(trace):
    path = dbn.map_path(trace)
    first, second, third = drawn(dbn.plot_network(path, [0, 20, -1]))
    np.testing.assert_array_equal(*(ax.collections[0].get_offsets() for ax in (first, third)))
    assert first.get_title() == f"2022-01-03: {int(path[0].sum())} links"
    assert len(first.patches) == path[0].sum()

    def count(ax, colour):
        return sum(same_color(patch.get_edgecolor()[:3], colour) for patch in ax.patches)

    assert [(count(ax, "#f0e442"), count(ax, GREY)) for ax in (second, third)] == [(1, 0), (0, 1)]


def test_width_is_strength_colour_is_sign_and_a_doubtful_edge_is_faint(trace):
    def negate(posterior):
        signs = np.array([-1, 1, 1, 1])
        posterior["long_run_correlation"] *= np.outer(signs, signs)

    trace = edited(trace, negate)
    edges = dbn.to_networkx(trace, 0, directed=False).edges.data()
    facts = sorted((facts for *_, facts in edges), key=lambda facts: facts["probability"])
    patches = drawn(dbn.plot_network(trace, 0)).patches
    for patch, edge in zip(patches, facts, strict=True):
        assert patch.get_linewidth() == pytest.approx(0.3 + 6 * abs(edge["strength"]))
        assert same_color(patch.get_edgecolor()[:3], BLUE if edge["strength"] > 0 else RED)
    assert sum(edge["strength"] < 0 for edge in facts) == 1
    assert patches[0].get_alpha() < patches[-1].get_alpha()


def test_groups_share_a_colour_and_stand_together(trace):
    ax = drawn(dbn.plot_network(trace, groups=dict(zip(ASSETS, ["_a", "$^$"] * 2, strict=True))))
    colours, (x, _) = ax.collections[0].get_facecolors(), ax.collections[0].get_offsets().T
    assert same_color(colours[:2], colours[2:]) and not same_color(*colours[:2])
    assert x[0] * x[2] > 0 and x[1] * x[3] > 0 and x[0] * x[1] < 0
    assert "_a" in [text.get_text() for text in ax.get_legend().texts]


def test_the_matrix_has_probability_as_area_and_strength_as_colour(trace):
    ax = drawn(dbn.plot_network_matrix(trace, 0, groups=dict(zip(ASSETS, "dcba", strict=True))))
    assert ax.get_yticklabels()[0].get_text() == ASSETS[-1]
    connected = dbn.edge_probabilities(trace, skeleton=True).values[0, ::-1, ::-1]
    strengths = dbn.edge_strengths(trace, skeleton=True).values[0, 0, ::-1, ::-1]
    squares = ax.collections[0]
    areas = np.array([np.prod(path.get_extents().size) for path in squares.get_paths()])
    np.testing.assert_allclose(areas / areas.max(), connected[connected > 0])
    np.testing.assert_allclose(squares.get_array(), strengths[connected > 0])
    assert not drawn(dbn.plot_network_matrix(0 * dbn.map_path(trace))).collections[0].get_paths()


def test_the_timeline_marks_each_change_or_says_that_there_is_none(trace):
    changes, ax = dbn.edge_changes(trace, 0.6), drawn(dbn.plot_edge_changes(trace, 0.6))
    marks = {each.get_label(): each for each in ax.collections}
    for label, kind, colour in (("appeared", "addition", GREEN), ("went", "deletion", RED)):
        days = dates.date2num(changes["day"][changes["kind"] == kind])
        np.testing.assert_allclose(marks[label].get_offsets()[:, 0], days)
        assert same_color(marks[label].get_facecolor()[0], colour)
    assert "1 of 2 pairs" in dbn.plot_edge_changes(trace, 0.6, max_pairs=1).get_title("left")
    still = edited(trace, lambda p: p.update({k: 0 * p[k] for k in ("additions", "deletions")}))
    assert drawn(dbn.plot_edge_changes(still)).texts[0].get_text().startswith("No link changed")


@pytest.mark.parametrize(("skeleton", "style"), [(False, "CurveFilledB"), (True, "Curve")])
def test_only_clear_directions_get_arrows(trace, skeleton, style):
    _, given = pyplot.subplots()
    ax = dbn.plot_network(dbn.edge_probabilities(trace, skeleton=skeleton), 0, ax=given)
    assert ax is given
    assert {type(patch.get_arrowstyle()).__name__ for patch in ax.patches} == {style}


def test_an_animation_ends_on_the_last_day(trace, tmp_path):
    _, ax = pyplot.subplots()
    dbn.animate_network(trace, step=20, ax=ax).save(tmp_path / "a.gif", writer="pillow", dpi=30)
    with Image.open(tmp_path / "a.gif") as image:
        assert image.n_frames == 3
    assert ax.get_title().startswith(str(DAYS[-1].date()))


def test_the_heat_map_shows_chosen_pairs_or_those_that_change_most(trace):
    connected = dbn.edge_probabilities(trace, skeleton=True).values
    chosen = drawn(dbn.plot_edge_probabilities(trace, [(ASSETS[3], ASSETS[2])]))
    np.testing.assert_allclose(chosen.collections[0].get_array()[0], connected[:, 2, 3])
    most = dbn.plot_edge_probabilities(trace, max_pairs=1).collections[0].get_array()
    assert np.ptp(most) == np.ptp(connected, axis=0).max()


def test_chain_agreement_shows_the_gap_that_diagnose_measures(trace):
    scatter, gaps = drawn(dbn.plot_chain_agreement(trace))
    gap = np.abs(np.diff(scatter.collections[0].get_offsets())).mean()
    assert gap == pytest.approx(dbn.diagnose(trace).skeleton_gap)
    assert gap == pytest.approx(gaps.lines[0].get_ydata()[-1])


@pytest.mark.parametrize("name", ["activeness", "volatility"])
def test_each_asset_gets_its_own_series(trace, name):
    axes = drawn(getattr(dbn, f"plot_{name}")(trace, ASSETS[::-1]))
    means = dbn.latent_series(trace, name)[name].values[0, :, ::-1]
    np.testing.assert_allclose([ax.lines[0].get_ydata() for ax in axes], means.T)


@pytest.mark.parametrize("index", [DAYS, pd.RangeIndex(40), pd.Index([f"t{i}" for i in range(40)])])
def test_changes_stand_above_the_covariate_on_any_index(index):
    trace = synthetic_trace(draws=5, index=index)
    axes = drawn(dbn.plot_changes(trace))
    np.testing.assert_allclose(axes[2].lines[0].get_ydata(), dbn.latent_series(trace)["density"][0])
    covariate = group(trace, "constant_data")["covariates"][:, 0]
    np.testing.assert_allclose(axes[3].lines[0].get_ydata(), covariate)


def test_a_static_network_has_no_rates_to_draw():
    trace, truth = simulated_trace(3, 30, network="static")
    additions, _, density, *_ = drawn(dbn.plot_changes(trace))
    assert not additions.lines and set(density.lines[0].get_ydata()) == {
        len(truth.edges.parent) / 3
    }
    with pytest.raises(dbn.InputError, match="needs a network that changes"):
        dbn.plot_activeness(trace)


def test_auroc_is_drawn_from_a_trace_or_from_replications(trace):
    truth = dbn.map_path(trace)
    line = drawn(dbn.plot_auroc(trace, truth)).lines[0]
    np.testing.assert_allclose(line.get_ydata(), auroc(dbn.edge_probabilities(trace), truth))
    scores = np.random.default_rng(0).random((5, 9))
    np.testing.assert_allclose(dbn.plot_auroc(scores).lines[0].get_ydata(), np.median(scores, 0))


def test_correlations_are_ordered_by_their_truth():
    truth = np.array([[1, 0.5, 0.1], [0.5, 1, 0.3], [0.1, 0.3, 1]])
    medians, true = drawn(dbn.plot_correlation_recovery([truth / 2] * 3, truth)).lines
    np.testing.assert_allclose(true.get_ydata(), [0.1, 0.3, 0.5])
    np.testing.assert_allclose(medians.get_ydata(), [0.05, 0.15, 0.25])


def test_priors_are_drawn_from_the_model_and_an_improper_one_is_named():
    priors = {
        "activeness_rate": {"distribution": "Uniform", "lower": 0.6, "upper": 0.9},
        "change_gamma": {"distribution": "Flat"},
    }
    rate, flat, _ = drawn(dbn.plot_prior_posterior(synthetic_trace(priors=priors), list(priors)))
    prior, posterior = (patch.get_data().edges for patch in rate.patches)
    np.testing.assert_allclose(prior[[0, -1]], [0.6, 0.9], atol=0.01)
    assert posterior[0] < 0.2 < posterior[-1]
    assert [text.get_text() for text in flat.texts] == ["no prior draws"]


@pytest.mark.parametrize("horizon", [1, 4])
def test_fans_follow_the_paths(trace, horizon):
    forecast = dbn.forecast(trace, horizon, n_paths=30, random_seed=1, weights=[0, 1, 0, 0])
    total = forecast["returns"][..., 1].sum("step").median()
    for assets in (None, ASSETS[1]):
        left, _ = drawn(dbn.plot_forecast(forecast, assets))
        assert left.lines[0].get_ydata()[-1] == pytest.approx(total)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: dbn.plot_volatility(t, "IBM"), "no asset 'IBM'"),
        (lambda t: dbn.plot_volatility(t, ax=pyplot.gca()), "needs 4 matplotlib axes"),
        (lambda t: dbn.plot_network(t, positions={}), "positions needs a point"),
        (lambda t: dbn.plot_edge_probabilities(t, ASSETS[:2]), "pairs must be a list"),
        (lambda t: dbn.plot_chain_agreement(synthetic_trace(1, 3)), "at least 2"),
        (lambda t: dbn.animate_network(t, step=0), "step"),
        (lambda t: dbn.plot_auroc(t), "true networks"),
        (lambda t: dbn.plot_forecast(t), "result of forecast"),
        (lambda t: dbn.plot_wealth(t), "result of backtest"),
    ],
)
def test_bad_arguments_are_named(trace, call, message):
    with pytest.raises(dbn.InputError, match=message):
        call(trace)
