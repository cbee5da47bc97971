from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import dbnad_pymc as dbn


@pytest.fixture(scope="module")
def result():
    return dbn.load_backtest(Path(__file__).parents[1] / "portfolio" / "format_1")


def test_wealth_shows_each_model_or_the_chosen_portfolios(result):
    assert [line.get_label() for line in dbn.plot_wealth(result).lines] == result.models
    (line,) = dbn.plot_wealth(result, "dbnad: density", lookback=2, cost=10).lines
    np.testing.assert_allclose(line.get_ydata(), result.wealth(2, 10)["dbnad: density"])


def test_a_window_that_did_not_converge_is_hollow(result):
    windows = result.windows.assign(converged=result.windows.index > 0)
    _, ax = dbn.plot_window_parameters(replace(result, windows=windows), "change_beta")
    means = result.parameters.query("parameter == 'change_beta[deletion]'")["mean"]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), means)
    white = (ax.collections[-1].get_facecolors() == 1).all(axis=1)
    np.testing.assert_array_equal(white, ~windows["converged"])


def test_calibration_lines_end_at_the_excess_of_breaches(result):
    coverage = result.coverage()
    for ax, level in zip(dbn.plot_calibration(result), (0.01, 0.025), strict=True):
        ends = {line.get_label(): line.get_ydata()[-1] for line in ax.lines}
        excess = (coverage["breaches"] - coverage["expected"]).xs(level, level="level")
        assert ends == pytest.approx(excess.to_dict())
