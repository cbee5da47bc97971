import numpy as np
import pytest

from dbnad_pymc.portfolio.strategies import invested_days, performance, trade


def log_returns(*growth):
    return 100 * np.log(growth)


def test_strategy_2_invests_below_the_average_of_earlier_days():
    invested = invested_days(np.array([1.0, 5.0, 2.0, 4.0, 3.0, 3.4]), lookback=2)
    assert invested.tolist() == [True, True, True, False, False, True]


def test_a_constant_indicator_is_never_below_its_average():
    assert not invested_days(np.full(50, 0.1), 7)[7:].any()


def test_wealth_compounds_simple_returns_and_pays_for_trades():
    weights = np.array([[0.5, 0.5], [0.5, 0.5], [0.0, 0.0]])
    ledger = trade(weights, log_returns([1.2, 1.0], [0.5, 0.5], [2.0, 2.0]), cost=100)
    np.testing.assert_allclose(ledger["turnover"], [1, 1 / 11, 1])
    first = 1000 * 0.99 * 1.1
    second = first * (1 - 0.01 / 11) * 0.5
    np.testing.assert_allclose(ledger["wealth"], [first, second, second * 0.99])
    scores = performance(ledger)
    assert scores["max_drawdown"] == pytest.approx(100 * (1 - second * 0.99 / first))
    assert scores["share_invested"] == pytest.approx(2 / 3)


def test_a_loss_on_the_first_day_is_a_drawdown():
    scores = performance(trade(np.ones((2, 1)), log_returns([0.9], [1.2]), 0))
    assert scores["max_drawdown"] == pytest.approx(10)
    assert scores["sharpe_ratio"] == pytest.approx(0.05 / np.std([-0.1, 0.2], ddof=1) * 252**0.5)


def test_ruin_is_final():
    ledger = trade(np.array([[3.0, -2.0]] * 2), log_returns([1.0, 2.0], [2.0, 1.0]), 0)
    assert ledger["wealth"].tolist() == [0, 0]
