from dataclasses import replace

import numpy as np
import pandas as pd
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


def test_dcc_is_rmgarchs():
    from multiarch import DCC

    expected = DCC(TRAIN, mean="zero", convention="rmgarch").fit(se=None).forecast(1)["covariance"]
    np.testing.assert_allclose(baselines.dcc(TRAIN, TEST[:1], False), expected)


@pytest.mark.parametrize("name", ["dcc", "dcc_paper"])
def test_a_dcc_variance_that_ignores_the_returns_does_not_decay_to_nothing(name, monkeypatch):
    from multiarch import DCC

    decaying = [0.1, 0.05, 0.85, 1e-9, 0.0, 0.99, 0.3, 0.05, 0.85, 0.01, 0.9]
    monkeypatch.setattr(DCC, "fit", lambda model, se: model.fix(decaying))
    with pytest.warns(baselines.FitWarning, match="degenerate"):
        found = baselines.COVARIANCES[name](TRAIN, np.tile(TEST, (30, 1)), False)
    ratio = found[:, 1, 1] / (TRAIN[:, 1] ** 2).mean()
    np.testing.assert_allclose(ratio[:58], 0.99 ** np.arange(80, 138), rtol=1e-5)
    np.testing.assert_allclose(ratio[58:], 1)


def test_a_dcc_fit_that_did_not_converge_says_so(monkeypatch):
    from multiarch import DCC

    fit = DCC.fit
    monkeypatch.setattr(DCC, "fit", lambda *a, **k: replace(fit(*a, **k), converged=False))
    with pytest.warns(baselines.FitWarning, match="did not converge"):
        assert np.isfinite(baselines.dcc(TRAIN, TEST, False)).all()


def test_ewma_matches_multiarch():
    from multiarch import ewma_covariance

    expected = ewma_covariance(RETURNS, init=TRAIN.T @ TRAIN / 80)[80:90]
    np.testing.assert_allclose(baselines.ewma(TRAIN, TEST, False), expected)


def test_cm_iewma_is_its_makers_forecast_of_the_evening_before():
    from cvx.covariance.combination import from_ewmas, from_sigmas

    pairs = [(10, 21), (21, 63), (63, 125), (125, 250), (250, 500)]
    returns = pd.DataFrame(RETURNS.copy())
    returns.iloc[70, 0] = 30  # A bad price, which they clip.
    experts = from_ewmas(returns, pairs, 20, 9, clip_at=4.2).sigmas
    experts["10-21"] = {t: c * (1 + 0.05 * np.eye(3)) for t, c in experts["10-21"].items()}
    solved = from_sigmas(experts, returns).solve(10, times=[79, 80])
    expected = [result.covariance for result in solved]
    found = baselines.cm_iewma(returns.to_numpy()[:80], TEST[:2], False)
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    with pytest.raises(ValueError, match="too short for 3 assets"):
        baselines.cm_iewma(TRAIN[:15], TEST, False)


@pytest.mark.parametrize("name", ["regime_adjusted", "nonlinear_shrinkage"])
def test_a_baseline_is_in_the_units_of_the_returns(name):
    forecast = baselines.COVARIANCES[name](TRAIN, TEST[:1], False)[0]
    np.testing.assert_allclose(np.diag(forecast), TRAIN.var(axis=0), rtol=0.5)


def test_missing_packages_are_named(monkeypatch):
    monkeypatch.setattr(baselines, "find_spec", lambda name: None)
    with pytest.warns(DataWarning, match="dcc, cm_iewma, regime_adjusted, ledoit_wolf, nonl"):
        assert baselines.choose_baselines(None, paper=False) == ["sample", "ewma", "equal"]
    with pytest.raises(InputError, match=r"dbnad-pymc\[baselines\]"):
        baselines.choose_baselines(["dcc"], paper=False)
