import numpy as np
import pytest
from scipy import special

from dbnad_pymc.paper.kernels.counts import counts_logp
from tests.paper import reference


def logp(count, log_rate, capped):
    return counts_logp(np.array([[count]]), np.array([[float(log_rate)]]), np.array([[capped]]))


@pytest.mark.parametrize("rate", [0.01, 0.7, 6.0, 45.0])
@pytest.mark.parametrize("cap", [0, 1, 7, 40])
def test_censored_counts_match_scipy_and_sum_to_one(rate, cap):
    found = [logp(count, np.log(rate), count == cap) for count in range(cap + 1)]
    expected = reference.censored_poisson_logp(np.arange(cap + 1), rate, cap)
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-12)
    assert special.logsumexp(found) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("log_rate", [-np.inf, -1e4, 710, 1e300, np.inf])
def test_extreme_rates_never_give_nan(log_rate):
    found = [logp(count, log_rate, capped) for count in (0, 3) for capped in (False, True)]
    assert all(value <= 0 for value in found)
