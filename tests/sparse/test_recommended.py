"""The recommended model as a user meets it: gaps, shocks, changes, stored fits and PyMC."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import dbnad_pymc as dbn
from dbnad_pymc.analysis.mixing import edge_gap
from dbnad_pymc.analysis.steps import jumps
from dbnad_pymc.compat import group, group_names, make_trace
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.observations import observations
from tests.sparse import plain
from tests.sparse.stored import FITTED, FOLDER, last_covariances, market

QUIET = {"cores": 1, "progressbar": False}
pytestmark = pytest.mark.filterwarnings("ignore::dbnad_pymc.ConvergenceWarning")


def test_a_stored_fit_replays_its_covariances_and_its_likelihood(sparse_trace):
    np.testing.assert_allclose(last_covariances(sparse_trace), np.load(FOLDER / "covariance.npy"))
    draw = group(sparse_trace, "posterior").isel(chain=1, draw=7)
    logp = dbn.DBNAD.from_trace(sparse_trace).evaluate(draw)["returns_logp"]
    stored = xr.load_dataset(FOLDER / "trace.nc", group="log_likelihood", engine="h5netcdf")
    np.testing.assert_allclose(logp, stored["returns"][1, 7])


def test_a_stored_fit_goes_on(sparse_trace):
    longer = dbn.DBNAD.from_trace(sparse_trace).extend(sparse_trace, 2, **QUIET)
    assert group(longer, "posterior").sizes["draw"] == 52


def test_a_fit_finds_a_planted_change_and_resumes_exactly(tmp_path):
    returns, covariates = market()
    model = dbn.DBNAD.recommended(returns[:FITTED], covariates, factors=2)
    run = {"tune": 20, "chains": 1, "random_seed": 2, **QUIET}
    whole = model.fit(20, **run)
    model.fit(5, checkpoint=tmp_path / "run", **run)
    resumed = model.fit(20, checkpoint=tmp_path / "run", **run)
    assert group(resumed, "posterior").equals(group(whole, "posterior"))
    (change,) = dbn.edge_changes(whole).itertuples()
    assert (change.asset, change.other_asset) == ("S3", "S4") and change.after > 0.75
    assert abs(returns.index.get_loc(change.day) - 80) <= 8

    later = dbn.DBNAD.recommended(returns[20:170], covariates, factors=2)
    warm = later.fit(4, start=whole, **run | {"tune": 0})
    strength = dbn.edge_strengths(warm, skeleton=True).sel(parent="S3", child="S4")
    assert strength[0, -1] > 0.6


@pytest.mark.filterwarnings("ignore:The number of samples is too small")
def test_pymc_samples_it_and_draws_from_its_priors(python_backend):
    model = plain.problem(n_days=30, **plain.OPTIONS)[0]
    model.priors["link_probability"] = 0.5
    model = model.pymc_model
    options = {"tune": 3, "chains": 1, "compute_convergence_checks": False, **QUIET}
    trace = pm.sample(6, model=model, random_seed=1, **options)
    assert np.ptp(group(trace, "posterior")["links"].to_numpy(), axis=1).any()
    assert np.isnan(group(trace, "observed_data")["returns"]).sum() == 13
    assert dbn.edge_probabilities(trace).max() > 0
    prior = pm.sample_prior_predictive(3, model=model, random_seed=1)
    assert np.isfinite(group(prior, "prior_predictive")["returns"]).all()
    for drawn in group(prior, "prior")["links"].to_numpy()[0]:
        assert links.is_valid(drawn, np.arange(5), 30)


def test_a_jump_raises_its_own_forecast_and_leaves_the_others(sparse_trace):
    returns, covariates = market()
    day, options = returns[FITTED : FITTED + 1], {"n_paths": 100, "random_seed": 1}

    def volatility(new):
        tables = {"new_returns": new, "new_covariates": covariates, "check_data": False}
        return dbn.forecast(sparse_trace, 1, **tables, **options)["volatility"][0].to_pandas()

    usual = volatility(day)
    for asset in ("S1", "S4"):
        ratio = volatility(day.assign(**{asset: -50 * usual[asset]})) / usual
        assert ratio[asset] > 5 and ratio.drop(asset).max() < 1.2


def test_a_return_after_a_gap_spans_it_and_stale_prices_are_gaps():
    data = observations(plain.problem(**plain.OPTIONS)[0].spec)
    assert data.span[0, 5:8].tolist() == [0, 1, 1]
    assert data.span[1, 14:20].tolist() == [1, 0, 0, 0, 4, 1]
    assert data.span[4, 25:31].tolist() == [1, 0, 0, 0, 4, 1]
    assert (data.span[2] == 1).all()


def test_a_hard_peg_leaves_the_other_assets_as_they_are():
    returns = market()[0].iloc[:, :6]
    peg = np.where(np.arange(200) % 40 == 7, 0.01, 0.0)
    alone, beside = (
        observations(dbn.DBNAD.recommended(each, factors=1).spec).tracked.variance[0, :, :6]
        for each in (returns, returns.assign(peg=peg))
    )
    np.testing.assert_allclose(beside, alone, rtol=0.25)


def test_a_given_order_is_kept_and_checked():
    returns = market()[0]
    names = list(returns)[::-1]
    assert dbn.DBNAD.recommended(returns, order=names).spec.anchor.order[0] == 7
    with pytest.raises(dbn.InputError, match="each asset once, and does not for S1"):
        dbn.DBNAD.recommended(returns, order=names[:-1])


def test_it_takes_500_assets_and_the_others_200():
    returns = pd.DataFrame(np.random.default_rng(5).normal(size=(30, 501)))
    assert dbn.DBNAD.recommended(returns.iloc[:, :500], factors=1).spec.n_assets == 500
    with pytest.raises(dbn.InputError, match="the limit is 500"):
        dbn.DBNAD.recommended(returns)


def with_links(trace, events_of):
    """The trace with these events in each draw of each chain."""
    groups = {name: group(trace, name).copy(deep=True) for name in group_names(trace)}
    values = groups["posterior"]["links"].to_numpy()
    for chain, draw in np.ndindex(values.shape[:2]):
        rows = links.in_order(np.array(events_of(chain, draw)).reshape(-1, 4))
        values[chain, draw] = links.padded(rows, values.shape[2])
    return make_trace(groups)


def test_changes_have_four_kinds_with_their_strengths(sparse_trace):
    a, b, c = dbn.DBNAD.from_trace(sparse_trace).spec.anchor.order[:3]
    low, high, negative = links.nearest_level([0.4, 0.9, -0.5])
    story = [[a, b, 20, low], [a, b, 60, high], [a, b, 100, low], [a, b, 140, 0]]
    trace = with_links(sparse_trace, lambda chain, draw: [*story, [a, c, 130, negative]])
    table, days = dbn.edge_changes(trace), market()[0].index
    assert table["kind"].tolist() == ["addition", "stronger", "weaker", "addition", "deletion"]
    assert table["day"].tolist() == days[[20, 60, 100, 130, 140]].tolist()
    expected = [[0, 0.4], [0.4, 0.9], [0.9, 0.4], [0, -0.5], [0.4, 0]]
    np.testing.assert_allclose(table[["before", "after"]], expected, atol=0.03)
    assert len(dbn.edge_changes(trace, since=days[125])) == 2
    assert dbn.edge_changes(trace, since="2030-01-01").empty


def test_a_change_in_too_few_draws_is_not_listed():
    fisher = np.zeros((100, 50))
    fisher[:80, 25:] = 0.6
    assert not list(jumps(fisher, 0.9, 0.05))
    assert [(step.day, step.probability) for step in jumps(fisher, 0.8, 0.05)] == [(25, 0.8)]


def test_chains_that_differ_on_a_strength_or_on_a_change_fail(sparse_trace):
    a, b = dbn.DBNAD.from_trace(sparse_trace).spec.anchor.order[:2]

    def events(chain, draw):
        return [[a, b, 0, 30 + draw % 3], [a, b, 80, 45 + 10 * chain + draw % 2]]

    table = dbn.diagnose(with_links(sparse_trace, events)).table
    rows = table[table.index.str.match(r"(strength|change)\[")]
    assert len(rows) == 2 and (rows["r_hat"] > 1.5).all()
    assert table["passed"]["skeleton[per edge]"]


def test_the_gap_per_edge_does_not_shrink_with_the_number_of_pairs():
    connected = np.zeros((2, 80_000))
    connected[0, :100] = connected[1, 100:200] = 1
    assert edge_gap(connected) == 1


def test_no_direction_is_passed_off_as_a_finding(sparse_trace):
    assert dbn.diagnose(sparse_trace).groups["verdict"]["directions"] == "not a finding"
    assert "order" in dbn.edge_probabilities(sparse_trace).attrs["directions"]


def test_a_rise_in_two_stages_is_dated_by_the_first(sparse_trace):
    a, b = dbn.DBNAD.from_trace(sparse_trace).spec.anchor.order[:2]
    low, high, highest = links.nearest_level([0.2, 0.9, 0.998])

    def events(chain, draw):  # The second stage is the larger in Fisher's z, and its day is unsure.
        return [[a, b, 0, low], [a, b, 50, high], [a, b, 70 + draw, highest]]

    changes = dbn.edge_changes(with_links(sparse_trace, events))
    assert changes["day"].iloc[0] == market()[0].index[50]
