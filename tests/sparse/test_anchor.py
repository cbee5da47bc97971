"""The anchor: which factors it keeps, how steady it is, and the funds that it finds."""

import numpy as np
import pandas as pd
import pytest

import dbnad_pymc as dbn
from dbnad_pymc.analysis.findings import find
from dbnad_pymc.sparse.history import SparseHistory


def market(n=20, days=500, seed=0, cluster=0):
    """A market factor, and another that the first ``cluster`` assets share."""
    rng = np.random.default_rng(seed)
    returns = rng.normal(size=(days, 1)) + rng.normal(size=(days, n))
    returns[:, :cluster] += 1.2 * rng.normal(size=(days, 1))
    return pd.DataFrame(returns, pd.bdate_range("2020-01-01", periods=days)).add_prefix("S")


def spec_of(returns, **options):
    return dbn.DBNAD.recommended(returns, **options).spec


@pytest.mark.parametrize("count", [0, 1, 3])
def test_the_factors_that_the_data_do_not_call_for_fade_out(count):
    options = {"factors": count, "innovations": "student_t", "volatility": "score"}
    parameters = {"links": [("S1", "S2", 0, 0.9), ("S3", "S4", 0, 0.7)], "long_run_variance": 1}
    spec = spec_of(dbn.simulate(24, 400, parameters=parameters, random_seed=4, **options).returns)
    assert len(spec.factor_names) == 4 and len(spec.family.active_factors) == count


@pytest.mark.parametrize(("members", "factors"), [(2, 1), (3, 1), (7, 2)])
def test_a_small_cluster_is_left_to_the_links(members, factors):
    assert len(spec_of(market(cluster=members)).family.active_factors) == factors


@pytest.mark.parametrize("members", [4, 5, 6])
def test_the_anchor_follows_neither_the_columns_order_nor_a_few_days(members):
    returns = market(days=250, cluster=members)
    turn = np.random.default_rng(0).permutation(20)

    def common(table):
        anchor = spec_of(table).anchor
        shares = anchor.loadings / anchor.size[:, None]
        return pd.DataFrame(shares @ shares.T, table.columns, table.columns)

    assert (common(returns) - common(returns.iloc[:, turn])).abs().max(axis=None) < 1e-3
    assert (common(returns) - common(returns.iloc[3:])).abs().max(axis=None) < 0.06


def with_fund(returns, noise=0.05):
    weights = np.r_[np.full(8, 0.1), 0.2, np.zeros(returns.shape[1] - 9)]
    left = noise * np.random.default_rng(1).normal(size=len(returns))
    return returns.assign(fund=returns @ weights + left), weights


def test_a_fund_is_found_with_its_weights_and_no_other_column_is():
    returns, weights = with_fund(market(12, cluster=5))
    returns["twin"] = returns["S11"] + 0.2 * np.random.default_rng(2).normal(size=len(returns))
    returns.iloc[[40, 41, 300], 12] = returns.iloc[100, 3] = np.nan
    anchor = spec_of(returns).anchor
    assert anchor.funds.tolist() == [12]
    np.testing.assert_allclose(anchor.holdings[0, :11], weights[:11], atol=0.012)
    assert not spec_of(returns.drop(columns="fund")).anchor.funds.size


def test_a_funds_return_after_a_gap_spans_its_holdings_returns():
    returns = with_fund(market(10))[0]
    returns.iloc[202, 10], returns.iloc[200:202, 10] = returns.iloc[200:203, 10].sum(), np.nan
    model = dbn.DBNAD.recommended(returns)
    assert np.abs(SparseHistory(model.spec, {}).data.returns[10]).max() < 0.25


@pytest.mark.filterwarnings("ignore::dbnad_pymc.ConvergenceWarning")
def test_a_hedge_of_a_fund_with_its_holdings_has_the_risk_of_what_they_leave(python_backend):
    returns, weights = with_fund(market(10, 300))
    trace = dbn.DBNAD.recommended(returns).fit(10, 15, 1, 1, random_seed=1, progressbar=False)
    hedge = pd.Series(np.r_[weights, -1], returns.columns)
    ahead = dbn.forecast(trace, 2, weights=hedge, n_paths=400, random_seed=1)
    covariance = ahead["covariance"].to_numpy()[0]
    assert np.sqrt(hedge @ covariance @ hedge) == pytest.approx(0.05, rel=0.25)
    assert ahead["value_at_risk"].sel(level=0.01)[0] == pytest.approx(2.4 * 0.05, rel=0.3)
    assert np.sqrt(covariance[-1, -1]) == pytest.approx(returns["fund"].std(), rel=0.3)
    volatility = (
        dbn.latent_series(trace, "volatility")["volatility"].sel(statistic="mean").mean("time")
    )
    assert volatility.sel(asset="fund") == pytest.approx(returns["fund"].std(), rel=0.15)
    assert any(each.startswith("fund is nearly a weighted sum") for each in find(trace).sentences)
