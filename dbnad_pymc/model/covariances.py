"""The volatilities and the correlations in covariance matrices (..., n, n)."""

import numpy as np


def volatilities(covariance: np.ndarray) -> np.ndarray:
    return np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))


def as_correlation(covariance: np.ndarray) -> np.ndarray:
    deviation = volatilities(covariance)
    return covariance / (deviation[..., :, None] * deviation[..., None, :])
