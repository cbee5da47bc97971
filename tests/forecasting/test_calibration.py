import numpy as np
import pytest
from scipy import stats

from dbnad_pymc.forecasting.calibration import RiskCalibration, calibration_factors

LEVELS = np.array([0.01, 0.025])
LIMIT = stats.norm.isf(LEVELS)


def factors(loss):
    return calibration_factors(loss, np.ones(len(loss)), np.tile(LIMIT, (len(loss), 1)), LEVELS)


@pytest.mark.parametrize("scale", [0.6, 1, 1.5])
def test_breaches_come_to_their_level_whatever_the_scale_and_tails(scale):
    loss = scale * np.random.default_rng(0).standard_t(4, 5000) / 2**0.5
    share = (loss[:, None] > LIMIT * factors(loss)).mean(axis=0)
    np.testing.assert_allclose(share, LEVELS, atol=0.0015)


def test_a_days_factor_comes_from_earlier_days_alone():
    loss = np.random.default_rng(0).normal(size=20)
    before, after = factors(loss), factors(np.where(np.arange(20) < 10, loss, 4))
    assert (before[0] == 1).all()
    np.testing.assert_array_equal(before[:11], after[:11])
    assert (after[11] > before[11]).all()


def test_bad_prices_and_days_without_trading_leave_a_usable_factor():
    found = factors(np.concatenate([[1e6], np.ones(200), np.zeros(1000), [np.nan, 1]]))
    assert 0.1 < found.min() < found.max() < 3


def test_the_response_to_a_loss_fades_over_the_days_ahead():
    calibration = RiskCalibration(LEVELS)
    calibration.update(3, 1, LIMIT)
    assert (calibration.factor(1) > 1.3 * calibration.factor(10)).all()
    assert (calibration.factor(10) > 1).all()
