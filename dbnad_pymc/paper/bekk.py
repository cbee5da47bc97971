"""The covariance of factors whose returns the user gives.

It follows a scalar BEKK recursion (Engle and Kroner, 1995) with fixed coefficients, from the
factors' mean square. The likelihood is that of the assets given the factors, so this covariance
matters mostly in forecasts.
"""

from typing import NamedTuple

import numpy as np

NEWS, PERSISTENCE = 0.08, 0.9


class History(NamedTuple):
    """The covariance H before each day and after the last, and each day's f'H⁻¹f."""

    covariance: np.ndarray
    quadratic: np.ndarray


def next_covariance(covariance: np.ndarray, returns: np.ndarray, level: np.ndarray) -> np.ndarray:
    square = returns[..., :, None] * returns[..., None, :]
    return (1 - NEWS - PERSISTENCE) * level + NEWS * square + PERSISTENCE * covariance


def quadratic(covariance: np.ndarray, returns: np.ndarray) -> np.ndarray:
    return (returns * np.linalg.solve(covariance, returns[..., None])[..., 0]).sum(axis=-1)


def history(returns: np.ndarray) -> History:
    days = [returns.T @ returns / len(returns)]
    for today in returns:
        days.append(next_covariance(days[-1], today, days[0]))
    covariance = np.array(days)
    return History(covariance, quadratic(covariance[:-1], returns))
