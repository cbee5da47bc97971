"""Twins are found, and their coordinates give back the values and the gradient."""

import numpy as np

from dbnad_pymc.sparse.steps.twins import Shear, find_twins


def test_twins_follow_one_leader_and_other_assets_follow_none():
    rng = np.random.default_rng(0)
    residuals = rng.normal(size=(300, 5))
    residuals[:, 2] = residuals[:, 0] + 0.1 * residuals[:, 2]
    residuals[:, 4] = -residuals[:, 0] + 0.3 * residuals[:, 4]
    leader, correlation = find_twins(residuals)
    assert leader.tolist() == [0, 1, 0, 3, 0]
    np.testing.assert_allclose(correlation, [0, 0, 0.995, 0, -0.958], atol=0.01)


def test_the_shear_keeps_volumes_and_pulls_a_gradient_back():
    shear = Shear(np.array([0, 0, 2, 0]), np.array([0, 0.9, 0, -2.0]))
    matrix = np.column_stack([shear.values(unit) for unit in np.eye(4)])
    x = np.array([1.0, 2.0, 3.0, 4.0])
    np.testing.assert_allclose(np.linalg.det(matrix), 1)
    np.testing.assert_allclose(shear.values(shear.coordinates(x)), x)
    np.testing.assert_allclose(shear.pull_back(x), x @ matrix)
