"""Monte Carlo errors cover the truth where chains do not mix, and the results show them."""

import numpy as np
import pytest
from scipy.special import expit

import dbnad_pymc as dbn
from dbnad_pymc.analysis.monte_carlo import MARGIN, error_of_mean, spread_error
from dbnad_pymc.compat import group, group_names, make_trace


def chains_of(trace, chosen):
    groups = {name: group(trace, name) for name in group_names(trace)}
    return make_trace(
        {
            name: x.isel(chain=chosen).assign_coords(chain=range(len(chosen)))
            if "chain" in x.dims
            else x
            for name, x in groups.items()
        }
    )


@pytest.mark.parametrize("chains", [3, 4, 16])
@pytest.mark.parametrize("kind", ["number", "probability"])
def test_intervals_cover_the_truth_when_each_chain_stays_apart(chains, kind):
    rng, covered, widths = np.random.default_rng(0), [], []
    for _ in range(200):
        offsets = np.repeat(rng.normal(size=(chains, 10)) * np.linspace(0.3, 1.5, 10), 50, axis=0)
        draws, truth = offsets + rng.normal(size=offsets.shape), 0.0
        if kind == "probability":
            draws, truth = rng.random(draws.shape) < expit(draws), 0.5
        error, miss = error_of_mean(draws, chains), abs(draws.mean(axis=0) - truth)
        covered.append(miss <= MARGIN * error)
        widths.append(error.mean() / np.sqrt((miss**2).mean()))
    assert np.mean(covered) > 0.93 and np.median(widths) < 2


def test_a_probability_that_no_draw_contradicts_has_an_error():
    assert 0 < spread_error(np.ones((4, 1)), None, 100)[0] < 0.01


@pytest.mark.parametrize("name", ["small_trace", "sparse_trace"])
def test_they_follow_the_gap_between_two_chains(request, name):
    trace = request.getfixturevalue(name)
    errors = dbn.monte_carlo_errors(trace)
    series = dbn.latent_series(trace, ["volatility", "correlation"], by_draw=True, max_draws=None)
    means = dict(series.isel(time=-1).mean("draw"))
    means["edge_probability"] = dbn.edge_probabilities(trace, by_chain=True, skeleton=True)[:, -1]
    for answer, (one, other) in means.items():
        half = abs(one - other).to_numpy() / 2
        assert (errors[answer].to_numpy() >= half - 1e-12).all()
        assert errors[answer].max() < 4 * half.max() + 0.05
    twins = dbn.monte_carlo_errors(chains_of(trace, [0, 0]))
    assert twins["volatility"].mean() < errors["volatility"].mean()
    assert errors["correlation"].dims == ("asset", "other_asset")
    with pytest.raises(dbn.InputError, match="at least 2 chains"):
        dbn.monte_carlo_errors(chains_of(trace, [0]))


def test_results_carry_them(sparse_trace):
    largest = dbn.monte_carlo_errors(sparse_trace)["edge_probability"].max()
    found = dbn.edge_probabilities(sparse_trace, skeleton=True).attrs["monte_carlo_error"]
    assert found == pytest.approx(float(largest))
    assert dbn.edge_changes(sparse_trace)["error"].between(1e-6, 0.3).all()
    forecast = dbn.forecast(sparse_trace, 2, n_paths=100, random_seed=1)
    share = forecast["volatility_error"] / forecast["volatility"]
    assert ((share > 0) & (share < 0.2)).all()
    assert "error" not in dbn.edge_changes(chains_of(sparse_trace, [0]))


def test_diagnose_keeps_its_verdict_and_says_what_is_steady(sparse_trace):
    diagnosis = dbn.diagnose(sparse_trace)
    assert diagnosis.status == "not converged"
    assert diagnosis.steady["answers"].tolist() == [28, 28, 8]
    text = " ".join(str(diagnosis).split())
    assert "of 8 volatilities are good to +/-5.0%" in text and "may share a bias" in text
    assert "share a bias" in diagnosis._repr_html_()
    assert dbn.diagnose(chains_of(sparse_trace, [0])).steady is None
