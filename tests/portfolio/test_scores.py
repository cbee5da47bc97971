import numpy as np
import pytest

from dbnad_pymc.portfolio.scores import (
    block_resamples,
    coverage_tests,
    diebold_mariano,
    shortfall_test,
)


def test_coverage_tests_match_multiarch():
    multiarch = pytest.importorskip("multiarch")
    returns = np.random.default_rng(0).normal(size=500)
    theirs = multiarch.var_backtest(returns, np.full(500, 1.4), 0.05)
    ours = coverage_tests(returns < -1.4, 0.05)
    assert ours["kupiec_p"] == pytest.approx(theirs["kupiec_pvalue"])
    assert ours["christoffersen_p"] == pytest.approx(theirs["cc_pvalue"])


def test_clustered_breaches_pass_kupiec_and_fail_christoffersen():
    found = coverage_tests(np.isin(np.arange(500), range(100, 105)), 0.01)
    assert found["kupiec_p"] == pytest.approx(1)
    assert found["christoffersen_p"] < 1e-4


def test_no_breach_at_all_is_scored():
    found = coverage_tests(np.zeros(500, bool), 0.01)
    assert found["kupiec_p"] == pytest.approx(0.00152, abs=1e-5)
    assert found["independence_p"] == 1


def test_the_shortfall_test_has_its_size_and_sees_tails_that_the_breaches_hide():
    losses = np.random.default_rng(0).normal(size=(400, 1000))
    limit, shortfall = np.full(1000, 1.96), np.full(1000, 2.3378)
    right = [shortfall_test(loss, limit, shortfall, 0.025) for loss in losses]
    assert np.mean([each["shortfall_ratio"] for each in right]) == pytest.approx(1, abs=0.01)
    assert 0.02 < np.mean([each["shortfall_p"] < 0.05 for each in right]) < 0.08
    deeper = losses + 1.5 * np.maximum(losses - 1.96, 0)  # The same days are breached.
    wrong = [shortfall_test(loss, limit, shortfall, 0.025) for loss in deeper[:50]]
    assert np.mean([each["shortfall_p"] < 0.05 for each in wrong]) > 0.8


def test_a_few_days_without_a_breach_do_not_reject_the_shortfall():
    assert shortfall_test(np.zeros(30), np.ones(30), np.full(30, 2.0), 0.01)["shortfall_p"] == 1


def test_diebold_mariano_has_its_size_and_power():
    noise = np.random.default_rng(0).normal(size=(600, 250))
    assert np.mean([diebold_mariano(x) < 0.05 for x in noise]) == pytest.approx(0.05, abs=0.03)
    assert np.mean([diebold_mariano(x + 0.25) < 0.05 for x in noise]) > 0.9


def test_resamples_keep_blocks_and_favour_no_day():
    days = block_resamples(60, np.random.default_rng(0))
    assert (np.diff(days[:, :4]) % 60 == 1).all()
    np.testing.assert_allclose(np.bincount(days.ravel()), len(days), rtol=0.1)
