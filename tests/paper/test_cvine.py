import numpy as np
import pytest

from dbnad_pymc.paper.kernels import cvine
from tests.paper import reference
from tests.variants import central_differences


@pytest.fixture(params=[2, 5])
def free(request):
    return np.random.default_rng(0).normal(0, 0.7, request.param * (request.param - 1) // 2)


def test_free_values_are_the_c_vine_partial_correlations(free):
    matrix = cvine.to_matrix(free)
    pairs = zip(*np.tril_indices(len(matrix), -1), strict=True)
    partials = [reference.partial(matrix, i, j, range(j)) for i, j in pairs]
    np.testing.assert_allclose(partials, np.tanh(free), atol=1e-10)
    np.testing.assert_allclose(cvine.to_free(matrix), free, atol=1e-10)


def test_jacobian_and_pullback_match_finite_differences(free):
    slopes = central_differences(cvine.to_matrix, free)
    rows, columns = np.tril_indices(slopes.shape[1], -1)
    expected = np.linalg.slogdet(slopes[:, rows, columns])[1]
    assert cvine.log_jacobian(free) == pytest.approx(expected, abs=1e-6)
    weights = np.random.default_rng(1).normal(size=slopes.shape[1:])
    expected = (slopes * weights).sum(axis=(1, 2))
    np.testing.assert_allclose(cvine.pullback(free, weights), expected, atol=1e-7)
