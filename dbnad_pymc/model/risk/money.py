"""What log returns do to the value of a holding."""

import math

import numpy as np

#: In a forecast, no price rises to more than this many times the last one. The exponential of a
#: Student-t has no mean, so a short position would have no expected shortfall without a bound.
HIGHEST_PRICE = 5.0


def gains(returns: np.ndarray) -> np.ndarray:
    """The percent changes in price that these percent log returns stand for."""
    return 100 * np.expm1(returns / 100)


def bounded_gains(returns: np.ndarray) -> np.ndarray:
    """The `gains` of forecast returns, of which none exceeds the `HIGHEST_PRICE`."""
    return gains(np.minimum(returns, 100 * math.log(HIGHEST_PRICE)))


def realised_loss(weights: np.ndarray, returns: np.ndarray) -> np.ndarray:
    """A portfolio's loss in percent of its value, along the last axis. A gap moves no price."""
    return -(weights * gains(np.nan_to_num(returns))).sum(axis=-1)


def forecast_loss(weights: np.ndarray, returns: np.ndarray) -> np.ndarray:
    """The loss (law, sample) of weights (asset,) or (law, asset) under (law, asset, sample)."""
    prices = np.multiply(returns, 0.01)
    np.exp(np.minimum(prices, math.log(HIGHEST_PRICE), out=prices), out=prices)
    prices -= 1
    return -100 * (weights[..., None, :] @ prices)[..., 0, :]
