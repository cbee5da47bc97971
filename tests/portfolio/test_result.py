"""The stored folder of format 1, a short run on simulated returns, must stay readable."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from dbnad_pymc import DataWarning, InputError, compare, load_backtest

STORED = Path(__file__).parent / "format_1"


@pytest.fixture(scope="module")
def result():
    return load_backtest(STORED)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "copy")


def test_the_papers_eight_portfolios_are_there(result):
    ours = ["", ": density", ": clustering", ": VaR 2.5%", ": VaR 1%"]
    names = [f"dbnad_paper{x}" for x in ours] + [f"dcc_paper{x}" for x in ["", *ours[3:]]]
    assert sorted(result.wealth().filter(like="_paper")) == sorted(names)


def test_the_summary_follows_from_the_stored_forecasts(result):
    weights = np.linalg.inv(result.covariance).sum(axis=-1)
    daily = (weights * np.expm1(result.returns / 100)).sum(axis=1) / weights.sum(axis=1)
    row = result.summary().loc["dbnad"]
    assert row["final_wealth"] == pytest.approx(1000 * (1 + daily).prod())
    assert row["volatility"] == pytest.approx(100 * np.std(daily.values, ddof=1) * 252**0.5)
    assert row["log_score"] == pytest.approx(result.log_score.mean())
    assert result.summary(cost=10).loc["dbnad", "final_wealth"] < row["final_wealth"]


def test_strategy_2_holds_cash_when_risk_is_high(result):
    risk = result.forecasts["value_at_risk"].sel(model="dbnad", level=0.01).values
    moved = result.wealth(lookback=1)["dbnad: VaR 1%"].diff()[1:] != 0
    np.testing.assert_array_equal(moved, risk[1:] < risk[:-1])


def test_differences_are_those_of_the_summary(result):
    summary = result.summary()
    for (baseline, score), row in result.differences().iterrows():
        expected = summary.loc["dbnad", score] - summary.loc[baseline, score]
        assert row["difference"] == pytest.approx(expected)
        assert row["lower"] < expected < row["upper"]


def test_breaches_are_losses_beyond_the_value_at_risk(folder):
    result = load_backtest(folder)
    result.forecasts["value_at_risk"][:] = 0
    losing = (result.wealth()["ewma"].diff().fillna(result.wealth()["ewma"] - 1000) < 0).sum()
    assert result.coverage().loc[("ewma", 0.01), "breaches"] == losing


def test_calibration_can_be_added_to_any_model_and_taken_off_again(result):
    plain, risks = result.forecasts, ["value_at_risk", "expected_shortfall"]
    changed = result.with_calibration(["ewma", "equal"])
    moved = abs(changed.forecasts["value_at_risk"] - plain["value_at_risk"]) > 0
    assert moved["model"][moved.any(["time", "level"])].values.tolist() == ["ewma"]
    xr.testing.assert_allclose(changed.with_calibration([]).forecasts[risks], plain[risks])
    with pytest.raises(InputError, match="'ewma'"):
        result.with_calibration("garch")


def test_variance_ratios_follow_from_the_stored_forecasts(result):
    returns, covariance = result.returns.to_numpy(), result.covariance.values
    direction = np.linalg.inv(covariance).sum(axis=-1)
    own = np.mean((direction * returns).sum(axis=1) ** 2 / direction.sum(axis=1))
    fixed = np.mean(returns.sum(axis=1) ** 2 / covariance.sum(axis=(1, 2)))
    np.testing.assert_allclose(result.variance_ratios().loc["dbnad"], [fixed, own, own / fixed])


def test_a_notebook_shows_the_verdict_and_the_scores(result):
    page = result._repr_html_()
    assert "2 windows: 0 passed diagnose" in page
    assert f"<td>{result.summary().loc['ewma', 'volatility']:.3f}</td>" in page


def test_parameters_are_listed_by_window(result):
    rows = result.parameters.query("parameter == 'dcc_a'")
    assert rows["train_end"].tolist() == result.windows["train_end"].tolist()
    assert (rows["lower"] <= rows["upper"]).all()


def test_backtests_can_be_compared(result):
    assert compare({"a": result, "b": result})["elpd"].tolist() == pytest.approx(
        [result.log_score.sum()] * 2
    )


def test_a_damaged_window_is_left_out(folder):
    file = folder / "window-001.nc"
    file.write_bytes(file.read_bytes()[:2000])
    with pytest.warns(DataWarning, match="missing"):
        assert "damaged" in load_backtest(folder).failures[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [(json.dumps({"format": 3}), "Upgrade"), ("{", "damaged"), ("[]", "damaged")],
)
def test_a_newer_or_foreign_folder_is_refused(folder, text, message):
    (folder / "backtest.json").write_text(text)
    with pytest.raises(InputError, match=message):
        load_backtest(folder)


def test_windows_of_another_run_are_not_mixed_in(folder):
    manifest = json.loads((folder / "backtest.json").read_text())
    manifest["settings"]["random_seed"] += 1
    (folder / "backtest.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match="another window or run"):
        load_backtest(folder)


def test_another_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a backtest folder"):
        load_backtest(tmp_path)
