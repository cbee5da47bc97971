"""Small pieces of adaptation that the steps share. They are called only while tuning."""

import numpy as np


def rate(count: int) -> float:
    """The weight of the update after ``count`` earlier ones."""
    return (count + 5.0) ** -0.6


def track(mean: np.ndarray, covariance: np.ndarray, value: np.ndarray, count: int) -> None:
    """Update a running mean and covariance that forget the early part of tuning."""
    weight = 3 / (count + 30)
    gap = value - mean if count else np.zeros(value.shape)
    mean[...] = mean + weight * gap if count else value
    covariance += weight * (np.outer(gap, gap) - covariance)
