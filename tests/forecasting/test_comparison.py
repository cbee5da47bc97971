import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, stats

from dbnad_pymc import InputError, compare
from dbnad_pymc.forecasting.comparison import standard_error_of_mean


def scored(scores, start=0, assets=("A", "B")):
    returns = np.zeros((len(scores), len(assets)))
    return xr.Dataset(
        {"log_score": ("time", scores), "returns": (("time", "asset"), returns)},
        {"time": start + np.arange(len(scores)), "asset": list(assets)},
    )


def test_the_true_model_wins_and_takes_the_weight():
    x = np.random.default_rng(0).normal(size=400)
    wide, true = stats.norm.logpdf(x, scale=2), stats.norm.logpdf(x)
    table = compare({"wide": scored(wide), "true": scored(true)})
    assert list(table.index) == ["true", "wide"]
    assert table.loc["wide", "elpd_diff"] == pytest.approx((true - wide).sum())
    assert table.loc["wide", "dse"] == pytest.approx(20 * (true - wide).std(), rel=0.2)
    assert table.loc["true", "weight"] > 0.95


def test_stacking_finds_a_mixture():
    rng = np.random.default_rng(0)
    x = rng.normal(size=2000) + 6 * (rng.random(2000) < 0.3)
    table = compare({mean: scored(stats.norm.logpdf(x, mean)) for mean in (0, 6)})
    assert table.loc[6, "weight"] == pytest.approx(0.3, abs=0.03)


def test_only_common_days_count():
    table = compare({"a": scored([-100.0, -1, -1]), "b": scored([-2.0, -2, 100], start=1)})
    pd.testing.assert_series_equal(table["elpd"], pd.Series({"a": -2.0, "b": -4.0}, name="elpd"))


def test_autocorrelation_widens_the_standard_error():
    series = signal.lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=5000))
    assert standard_error_of_mean(series) == pytest.approx(2 / np.sqrt(5000), rel=0.15)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({}, "at least two"),
        ({"b": scored([1.0, 2], start=5)}, "in common"),
        ({"b": scored([1.0, 2], assets=("A", "C"))}, "different assets"),
        ({"b": object()}, "pass the returns"),
    ],
)
def test_what_cannot_be_compared_is_refused(other, message):
    with pytest.raises(InputError, match=message):
        compare({"a": scored([1.0, 2]), **other})
