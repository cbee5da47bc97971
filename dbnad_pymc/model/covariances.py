"""The volatilities and the correlations in covariance matrices (..., n, n)."""

import numpy as np


def volatilities(covariance: np.ndarray) -> np.ndarray:
    return np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))


def as_correlation(covariance: np.ndarray) -> np.ndarray:
    deviation = volatilities(covariance)
    return covariance / (deviation[..., :, None] * deviation[..., None, :])


def as_covariance(correlation: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Give the covariance matrices that have these correlations and variances."""
    sigma = np.sqrt(variance)
    return correlation * sigma[..., :, None] * sigma[..., None, :]
