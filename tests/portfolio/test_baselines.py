import numpy as np
import pytest

from dbnad_pymc import DataWarning, InputError
from dbnad_pymc.portfolio import baselines

RETURNS = np.random.default_rng(0).normal(size=(90, 3)) @ np.triu(np.ones((3, 3)))
TRAIN, TEST = RETURNS[:80], RETURNS[80:]


@pytest.mark.parametrize("name", baselines.COVARIANCES)
def test_a_day_is_forecast_from_earlier_days_alone(name):
    changed = np.vstack([TEST[:4], 5 * TEST[4:]])
    before, after = (baselines.COVARIANCES[name](TRAIN, test, False) for test in (TEST, changed))
    np.testing.assert_array_equal(before[:5], after[:5])
    assert np.array_equal(before[5], after[5]) == (name == "dcc_paper")


@pytest.mark.parametrize(("expanding", "start"), [(False, 3), (True, 0)])
def test_the_sample_window_moves_daily(expanding, start):
    days = RETURNS[start:83]
    np.testing.assert_allclose(
        baselines.sample(TRAIN, TEST, expanding)[3], days.T @ days / len(days)
    )


def test_ewma_matches_multiarch():
    from multiarch import ewma_covariance

    expected = ewma_covariance(RETURNS, init=TRAIN.T @ TRAIN / 80)[80:90]
    np.testing.assert_allclose(baselines.ewma(TRAIN, TEST, False), expected)


def test_missing_packages_are_named(monkeypatch):
    monkeypatch.setattr(baselines, "find_spec", lambda name: None)
    with pytest.warns(DataWarning, match="dcc, ledoit_wolf need"):
        assert baselines.choose_baselines(None, paper=False) == ["sample", "ewma", "equal"]
    with pytest.raises(InputError, match=r"dbnad-pymc\[baselines\]"):
        baselines.choose_baselines(["dcc"], paper=False)
