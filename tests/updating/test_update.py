"""An update gives a whole trace, sees what is new, and says when to fit again."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import dbnad_pymc as dbn
from dbnad_pymc import DataWarning, InputError, compat
from dbnad_pymc.model.draws import posterior_draws
from dbnad_pymc.model.spec import Spec, read_config, read_draws
from dbnad_pymc.sampling.recipes import new_target
from dbnad_pymc.sampling.runner.log_prior import LogPrior
from dbnad_pymc.sampling.runner.trace import stored_states
from dbnad_pymc.sparse import links
from dbnad_pymc.sparse.steps import carried_trace
from dbnad_pymc.sparse.steps.recentring import recentred
from dbnad_pymc.sparse.trajectory import SparseTrajectory
from dbnad_pymc.updating.assets import priors_for
from dbnad_pymc.updating.news import new_changes
from dbnad_pymc.updating.wear import advice_on
from dbnad_pymc.updating.window import Tables, next_window
from tests.sparse.stored import FITTED

QUIET = {"cores": 1, "progressbar": False}
pytestmark = [
    pytest.mark.usefixtures("uncompiled"),
    pytest.mark.filterwarnings("ignore::dbnad_pymc.ConvergenceWarning"),
]


@pytest.fixture(scope="module")
def updated(short, market):
    return dbn.update(short, *market, random_seed=1)


@pytest.fixture(scope="module")
def young(market, uncompiled):
    """A fit with today's default priors, which the stored ones need not have."""
    model = dbn.DBNAD.recommended(market[0][:FITTED], market[1])
    return model.fit(3, 3, 1, random_seed=0, **QUIET)


def test_the_cores_have_no_effect_on_an_update(short, market, monkeypatch):
    monkeypatch.setattr(carried_trace, "_WORTH_WORKERS", 0)
    monkeypatch.setattr(carried_trace, "_DRAWS_A_TASK", 3)
    days = [table[: FITTED + 1] for table in market]
    one, two = (dbn.update(short, *days, random_seed=1, cores=cores) for cores in (1, 2))
    assert compat.group(one, "posterior").equals(compat.group(two, "posterior"))


def pairs(changes):
    return [(row.asset, row.other_asset, row.kind) for row in changes.itertuples()]


def test_it_keeps_the_tails_and_takes_the_new_days(short, updated, market):
    old, new = read_draws(short), compat.group(updated, "posterior")
    assert list(new.data_vars) == list(old.data_vars)
    assert set(compat.group_names(updated)) == set(compat.group_names(short))
    xr.testing.assert_equal(new["degrees_of_freedom"], old["degrees_of_freedom"])
    returns, covariates, _ = Spec.from_trace(updated).frames()
    assert returns.index.equals(market[0].index) and old.sizes["time"] == FITTED
    np.testing.assert_allclose(returns, market[0], rtol=1e-9)
    np.testing.assert_allclose(covariates, market[1], rtol=1e-9)


def test_loadings_and_levels_follow_a_market_that_has_grown_wilder(young, market):
    returns = market[0].copy()
    returns.iloc[FITTED:] *= 3
    with pytest.warns(DataWarning):
        trace = dbn.update(young, returns, market[1], window=60, random_seed=0)
    ours, fresh = dbn.DBNAD.from_trace(trace), dbn.DBNAD.recommended(returns[-60:], market[1])
    np.testing.assert_allclose(ours.spec.anchor.loadings, fresh.spec.anchor.loadings, rtol=2e-3)
    assert ours.priors == fresh.priors
    old, new = (compat.group(each, "posterior") for each in (young, trace))
    assert (abs(new["factor_loading"]).mean() / abs(old["factor_loading"]).mean()) > 1.3
    assert (new["long_run_variance"].mean() / old["long_run_variance"].mean()) > 1.7


def test_its_priors_densities_and_its_states_are_those_of_its_draws(young, market):
    trace = dbn.update(young, market[0][:163], market[1], random_seed=0)
    model, posterior = dbn.DBNAD.from_trace(trace), compat.group(trace, "posterior")
    expected = LogPrior(model.pymc_model, model.spec.latent)(posterior)["log_prior"]
    xr.testing.assert_allclose(compat.group(trace, "log_prior"), expected, atol=1e-5)
    target = new_target(model.pymc_model, model.spec)
    target.load(stored_states(trace)[0][0].point)
    for name, value in target.parameters.items():
        np.testing.assert_allclose(value, posterior[name][0, -1], err_msg=name)


def test_a_prior_of_the_users_on_the_levels_holds_the_anchor(young, market):
    earlier, priors = Spec.from_trace(young), read_config(young)["priors"]
    spec = next_window(earlier, Tables(*market), None, False)[0]
    priors["long_run_variance"]["sigma"] = 0.1
    assert recentred(earlier, spec, priors, read_draws(young))[0] is spec


def test_it_finds_a_link_that_came_after_the_fit(short, updated, market):
    """The factors explain most of S5 and S6, so 35 days make their link probable, not certain."""
    before, after = (
        dbn.edge_probabilities(trace).sel(parent=["S5", "S6"], child=["S5", "S6"])[-1].sum()
        for trace in (short, updated)
    )
    assert before < 0.3 and after > 0.5


def test_a_new_change_is_reported_once(short, merger):
    trace = dbn.update(short, *merger, random_seed=0)
    found = new_changes(short, trace)
    assert pairs(found) == [("S7", "S8", "addition")]
    assert abs(merger[0].index.get_loc(found["day"][0]) - FITTED) <= 4 and found["after"][0] > 0.8
    # As after a day on which it was less probable than the threshold.
    lapsed = short.copy()
    lapsed["posterior"].attrs = trace["posterior"].attrs
    assert new_changes(lapsed, trace).empty


def test_its_derived_variables_and_its_likelihood_are_those_of_its_draws(updated):
    draw = compat.group(updated, "posterior").isel(chain=1, draw=3)
    series = dbn.DBNAD.from_trace(updated).evaluate(draw)
    stored = compat.group(updated, "log_likelihood")["returns"].isel(chain=1, draw=3)
    history = SparseTrajectory(Spec.from_trace(updated), {k: x.values for k, x in draw.items()})
    np.testing.assert_allclose(stored, history.forecast_logp)
    edges = series["network"].sum(["parent", "child"]).to_numpy().astype(int)
    np.testing.assert_array_equal(draw["additions"] - draw["deletions"], np.diff(edges))


def test_the_new_days_factors_leave_innovations_of_the_usual_size(updated):
    spec = Spec.from_trace(updated)
    shocks = np.abs([SparseTrajectory(spec, x).innovations for x in posterior_draws(updated)])
    assert shocks[..., FITTED:].mean() == pytest.approx(shocks[..., 30:FITTED].mean(), rel=0.15)


@pytest.mark.slow
def test_a_rolling_window_is_stored_and_sampled_on(sparse_trace, market, tmp_path):
    groups = {name: compat.group(sparse_trace, name) for name in compat.group_names(sparse_trace)}
    ends = {k: x.isel(draw=slice(-2, None), missing_dims="ignore") for k, x in groups.items()}
    returns, covariates = market
    trace = dbn.update(compat.make_trace(ends), returns[:163], covariates, window=150)
    trace = dbn.load(dbn.save(trace, tmp_path / "fit.nc"))
    trace = dbn.update(trace, returns[163:164], covariates, window=150)
    assert Spec.from_trace(trace).index.equals(returns.index[14:164])
    assert compat.group(trace, "posterior").sizes["event"] == links.capacity(8, 150)
    assert dbn.diagnose(trace).draws == 2
    assert dbn.forecast(trace, 1, n_paths=20).attrs["origin"] == f"{returns.index[163]:%Y-%m-%d}"
    model = dbn.DBNAD.from_trace(trace)
    assert compat.group(model.extend(trace, 1, **QUIET), "posterior").sizes["draw"] == 3
    fresh = model.fit(1, 1, 1, start=trace, **QUIET)
    assert "days_since_fit" not in compat.group(fresh, "posterior").attrs


def test_a_rolling_window_keeps_the_dates_of_old_changes(short, market):
    trace = dbn.update(short, market[0][:161], market[1], window=120, random_seed=0)
    change = dbn.edge_changes(trace).set_index("asset").loc["S3"]
    assert abs(market[0].index.get_loc(change["day"]) - 80) <= 8


def test_a_seed_repeats_it(tiny_fit, market):
    one, other = (dbn.update(tiny_fit, market[0][:161], market[1], random_seed=2) for _ in "12")
    xr.testing.assert_equal(compat.group(one, "posterior"), compat.group(other, "posterior"))


def test_with_no_new_day_it_says_so(tiny_fit, market, caplog):
    same = dbn.update(tiny_fit, market[0][:FITTED])
    assert "no day after the fit's last" in caplog.text
    xr.testing.assert_equal(compat.group(same, "posterior"), compat.group(tiny_fit, "posterior"))


def test_a_return_that_came_late_fills_its_gap(tiny_fit, market):
    returns, covariates = market
    early = returns[:161].copy()
    early.iloc[-1, 0] = np.nan
    with pytest.warns(DataWarning, match="no fresh price of S1"):
        trace = dbn.update(tiny_fit, early, covariates)
    trace = dbn.update(trace, returns[:162], covariates)
    # The stored fit's own returns differ from this machine's simulation by rounding.
    expected = np.vstack([Spec.from_trace(tiny_fit).returns, returns[FITTED:162]])
    np.testing.assert_array_equal(Spec.from_trace(trace).returns, expected)


def test_bad_input_is_refused(tiny_fit, market):
    returns, covariates = market
    for arguments, keywords, message in [
        ((returns,), {}, "pass them for the new days"),
        ((returns[FITTED:] / 100, covariates), {}, "as decimals"),
        ((returns.iloc[:, :3], covariates), {}, "lack most of the fit's assets"),
        ((returns.to_numpy(), covariates), {}, "must be a DataFrame"),
        ((returns[[*returns, "S1"]], covariates), {}, "two columns named 'S1'"),
        (market, {"window": 5}, "window"),
        (market, {"random_seed": -1}, "random_seed"),
    ]:
        with pytest.raises(InputError, match=message):
            dbn.update(tiny_fit, *arguments, **keywords)


def test_it_says_when_the_draws_have_worn_out(tiny_fit, market):
    returns, covariates = market
    trace = dbn.update(tiny_fit, returns[:180], covariates, window=100, random_seed=0)
    with pytest.warns(DataWarning, match="worn out.* 160 days, and have not seen the 26 days"):
        dbn.update(trace, returns[:186], covariates, window=100, random_seed=0)


def test_it_says_when_a_new_factor_has_come(short, updated, market):
    assert not advice_on(updated)
    returns = market[0].copy()
    common = np.random.default_rng(0).normal(0, 3, (len(returns) - FITTED, 1))
    returns.iloc[FITTED:] += common * np.array([1, -1, 1, -1, 0, 0, 1, -1])
    with pytest.warns(DataWarning) as caught:
        trace = dbn.update(short, returns, market[1], random_seed=0)
    assert "factors" in advice_on(trace)
    assert any("chooses the factors again" in str(each.message) for each in caught)


def test_assets_enter_and_leave(tiny_fit, market):
    returns, covariates = market[0][:165].drop(columns="S2"), market[1]
    noise = np.random.default_rng(0).normal(size=165)
    returns.insert(0, "new", (2 * returns["S1"] + noise).iloc[100:])
    returns["newer"] = returns["S3"].iloc[-5:]
    with pytest.warns(DataWarning) as caught:
        trace = dbn.update(tiny_fit, returns, covariates, random_seed=0, **QUIET)
    told = " ".join(str(each.message) for each in caught)
    assert "Entering: new. Leaving: S2." in told and "Left out for now: newer" in told
    old, new = Spec.from_trace(tiny_fit), Spec.from_trace(trace)
    orders = [[spec.assets[k] for k in spec.anchor.order] for spec in (old, new)]
    assert orders[1] == [*(name for name in orders[0] if name != "S2"), "new"]
    first = new.anchor.loadings[new.assets.index("S1"), 0]
    assert new.anchor.loadings[-1, 0] == pytest.approx(2 * first, rel=0.35)
    np.testing.assert_allclose(
        read_config(trace)["priors"]["factor_loading"]["mu"], new.anchor.loadings
    )
    assert compat.group(trace, "posterior")["garch_alpha"].shape == (2, 2, 8)


def test_an_asset_without_returns_stays_until_the_window_has_too_few(tiny_fit, market):
    returns, earlier = market[0].copy(), Spec.from_trace(tiny_fit)
    returns.iloc[FITTED:, 2] = np.nan
    assert "S3" in next_window(earlier, Tables(returns, market[1]), 60, True)[0].assets
    with pytest.warns(DataWarning, match="Leaving: S3"):
        assert "S3" not in next_window(earlier, Tables(returns, market[1]), 45, True)[0].assets


def test_a_users_priors_options_and_activeness_follow_the_assets(small_data):
    returns = small_data.returns
    priors = {
        "garch_alpha": {"S1": 0.02, "S2": 0.03},
        "garch_beta": dbn.Prior("Beta", alpha=[10, 20, 40], beta=2),
        "initial_network": dbn.Prior("SparseDAG", edge_weight={("S2", "S3"): 9.0}),
    }
    model = dbn.DBNAD(
        returns.iloc[:50, :3], priors=priors, activeness_data=returns.abs(), reference_asset="S1",
        forbidden_edges=[("S1", "S2"), ("S3", "S2")],
    )  # fmt: skip
    with pytest.warns(DataWarning, match="Entering: S4. Leaving: S1."):
        spec = next_window(model.spec, Tables(returns.iloc[:, 1:], None, returns.abs()), 55, True)[
            0
        ]
    assert spec.options.forbidden_edges == (("S3", "S2"),) and not spec.options.reference_asset
    np.testing.assert_array_equal(spec.activeness_data, returns.abs().iloc[5:, 1:])
    moved = priors_for(spec, model.spec, {name: x.to_dict() for name, x in model.priors.items()})
    assert list(moved["garch_alpha"]["entries"]) == ["S2"]
    assert moved["garch_beta"]["alpha"] == [20, 40, 20]
    assert moved["initial_network"]["edge_weight"][0][1] == 9
    assert dbn.DBNAD(spec.frames()[0], priors=moved).priors.keys() == moved.keys()


def test_a_fit_of_the_papers_model_is_sampled_again(small_data):
    returns, covariates = small_data.returns.iloc[:24, :3], small_data.covariates
    trace = dbn.DBNAD(returns[:20], covariates).fit(2, 1, 1, sampler="paper", **QUIET)
    later = dbn.update(trace, returns, covariates, window=22, **QUIET)
    assert Spec.from_trace(later).index.equals(pd.Index(returns.index[2:]))
    assert read_config(later) == read_config(trace)
    assert compat.group(later, "posterior")["additions"].shape == (1, 2, 21)
