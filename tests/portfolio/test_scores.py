import numpy as np
import pytest

from dbnad_pymc.portfolio.scores import block_resamples, coverage_tests, diebold_mariano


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


def test_diebold_mariano_has_its_size_and_power():
    noise = np.random.default_rng(0).normal(size=(600, 250))
    assert np.mean([diebold_mariano(x) < 0.05 for x in noise]) == pytest.approx(0.05, abs=0.03)
    assert np.mean([diebold_mariano(x + 0.25) < 0.05 for x in noise]) > 0.9


def test_resamples_keep_blocks_and_favour_no_day():
    days = block_resamples(60, np.random.default_rng(0))
    assert (np.diff(days[:, :4]) % 60 == 1).all()
    np.testing.assert_allclose(np.bincount(days.ravel()), len(days), rtol=0.1)
