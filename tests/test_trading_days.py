"""Gaps and carried prices, on their way from a file or a table to each model."""

import numpy as np
import pandas as pd
import pytest

import dbnad_pymc as dbn
from dbnad_pymc.forecasting.arguments import new_days
from dbnad_pymc.validation import check_returns
from tests.readers.invented import market, returns_of

pytestmark = pytest.mark.filterwarnings("ignore::dbnad_pymc.errors.DataWarning")

PRICES = market()
CARRIED = PRICES.drop(PRICES.index[30]).asfreq("D").ffill()
TRUE = returns_of(PRICES.drop(PRICES.index[30]))


def assert_same(returns, expected):
    assert list(returns.index) == list(expected.index)
    np.testing.assert_allclose(returns, expected, atol=1e-10)


def ragged(seed):
    rng = np.random.default_rng(seed)
    prices = PRICES.mask(rng.random(PRICES.shape) < 0.15)
    prices.iloc[: seed % 4, 0] = prices.iloc[80 - seed % 5 :, 1] = np.nan
    return prices


@pytest.mark.parametrize("seed", range(12))
def test_the_shared_days_have_the_returns_of_the_shared_prices(seed):
    prices = ragged(seed)
    assert_same(check_returns(dbn.read_returns(prices)), returns_of(prices))


def test_the_papers_model_says_what_it_uses_and_the_recommended_one_loses_nothing():
    prices = PRICES.copy()
    prices.iloc[[20, 21], 0] = prices.iloc[60:, 1] = np.nan
    returns = dbn.read_returns(prices)
    with pytest.warns(dbn.DataWarning, match=r"57 of 79 days.*BRAV \(20\), ALFA \(2\).*spans"):
        assert_same(dbn.DBNAD(returns).spec.frames()[0], returns_of(prices))
    assert dbn.DBNAD.recommended(returns).spec.n_days == 79


def test_a_missing_value_in_a_table_of_returns_costs_the_papers_model_that_day():
    returns = returns_of(PRICES)
    returns.iloc[7, 0] = np.nan
    assert_same(check_returns(returns), returns.dropna())


@pytest.mark.parametrize("start", [None, PRICES.index[50]])
def test_new_returns_continue_the_papers_fit_on_the_shared_days(start):
    prices = PRICES.copy()
    prices.iloc[[20, 50, 51], 0] = prices.iloc[[60, 79], 1] = np.nan
    spec = dbn.DBNAD(dbn.read_returns(prices[:50])).spec
    days = new_days(spec, dbn.read_returns(prices, start=start), None, None)
    assert_same(pd.DataFrame(days.returns, days.dates), returns_of(prices[49:]))


@pytest.mark.parametrize("missing", ["keep", "drop", "fill", "error"])
def test_the_reader_leaves_out_carried_days(missing):
    with pytest.warns(dbn.DataWarning, match="31 days .* no price moves"):
        assert_same(dbn.read_returns(CARRIED, missing=missing), TRUE)


def test_one_assets_carried_file_adds_no_days_to_the_others():
    returns = dbn.read_returns([CARRIED[["ALFA"]], CARRIED.loc[PRICES.index, ["BRAV", "CHAR"]]])
    assert_same(returns, TRUE)


def test_a_single_series_keeps_a_weekday_without_a_move():
    returns = dbn.read_returns(CARRIED[["ALFA"]])
    assert list(returns.index) == list(PRICES.index[1:])


@pytest.mark.parametrize("build", [dbn.DBNAD, dbn.DBNAD.recommended])
def test_a_model_leaves_out_carried_days_unless_it_is_told_not_to(build):
    returns = returns_of(CARRIED)
    with pytest.warns(dbn.DataWarning, match="no price moves"):
        assert_same(build(returns).spec.frames()[0], TRUE)
    assert build(returns, check_data=False).spec.n_days == len(returns)


def test_bare_covariates_lose_the_days_that_bare_returns_do():
    returns = returns_of(CARRIED).to_numpy()
    covariate = np.random.default_rng(0).normal(size=(len(returns), 1))
    kept = dbn.DBNAD(returns, covariate).spec.frames()[1]
    np.testing.assert_array_equal(kept, covariate[returns.any(axis=1)])


def test_stocks_beside_a_coin_have_gaps_at_weekends():
    coin = market(1, len(CARRIED), freq="D")["CHAR"].rename("COIN")
    returns = dbn.read_returns(PRICES.asfreq("D").ffill().join(coin))
    assert_same(returns[list(PRICES)].dropna(), returns_of(PRICES))
    assert_same(returns[["COIN"]], returns_of(coin))
    weekdays = returns_of(PRICES.join(coin))
    assert_same(check_returns(returns_of(PRICES.asfreq("D").ffill().join(coin))), weekdays)
    assert_same(dbn.read_returns(PRICES.asfreq("D").ffill().join(coin), missing="drop"), weekdays)


def test_a_holiday_of_most_assets_is_a_gap_for_them_alone():
    prices = pd.concat([PRICES, market(1)], axis=1).set_axis([*"ABCDEF"], axis=1)
    prices.iloc[40, :5] = np.nan
    expected = dbn.read_returns(prices)
    with pytest.warns(dbn.DataWarning, match="A, B, C, D, E are carried over 1 day"):
        assert_same(dbn.read_returns(prices.ffill()), expected)


def test_a_backtest_counts_only_trading_days():
    with pytest.raises(dbn.InputError, match="none of the 78 to test on"):
        dbn.backtest(returns_of(CARRIED), window=78)
